"""The viewer's controls, and what each does to the view. All open pages share one panel."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import viser

from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.gripper import Gripper, load_gripper, preset_names
from grasp_common.types.request import Target
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_planners.registry import planner_names, traits_of
from graspline.cli.install_hints import install_hint
from graspline.pictures import parts
from graspline.pictures.kinds import legend_of
from graspline.pictures.viewpoints import natural_view, unobstructed
from graspline.viewer import report
from graspline.viewer.box_editor import BoxEditor
from graspline.viewer.grasp_browser import GraspBrowser
from graspline.viewer.scene_view import SceneView
from graspline.viewer.sources import Answer, Choice, Source, in_cloud
from graspline.viewer.teacher import Teacher


class Panel:
    """The controls beside the 3-D view.

    Args:
        server: The server whose pages show the panel.
        source: Where plans come from.
        first: What the controls say at first.
        models: The folder that taught models are saved in, or "" for the default one.
    """

    def __init__(self, server: viser.ViserServer, source: Source, first: Choice, models: str = "") -> None:
        self.view = SceneView(server)
        self._source = source
        self._target = first.target
        self._grippers: dict[str, Gripper] = {name: load_gripper(name) for name in preset_names()}
        self._grippers[first.gripper.name] = first.gripper
        self._answer: Answer | None = None
        self._lock = threading.RLock()
        self._add_controls(server.gui, first, models)
        self._connect_controls(server)
        self._describe_target("the one given")

    @property
    def teaching(self) -> bool:
        """Whether the view shows an object's regions in place of the grasps."""
        return self._teacher.active

    def plan(self) -> None:
        """Plans with what the controls say, and shows the answer."""
        with self.guarded():
            self.say("Planning...")
            self.show(self._source.plan(self._choice()))

    def show(self, answer: Answer) -> None:
        """Shows an answer, beginning with its best grasp."""
        with self.guarded():
            result = answer.result
            self._answer = answer
            self._browser.load(answer)
            self._rejections.content = report.rejection_report(result)
            self._draw()
            self.say(f"{answer.gripper.name}: {result.message}", alarm=result.status != Status.OK)

    def say(self, text: str, alarm: bool = False) -> None:
        """Replaces the status line. An alarm is red."""
        self._status.content = report.paragraph(text, alarm)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Lets one action run at a time, and turns its failure into a message on the page."""
        with self._lock:
            try:
                yield
            except GrasplineError as error:
                self.say(str(error), alarm=True)
            except ModuleNotFoundError as error:
                self.say(install_hint(error.name or ""), alarm=True)
            except Exception as error:
                logging.getLogger(__name__).exception("The viewer failed.")
                self.say(f"{type(error).__name__}: {error}", alarm=True)

    def _add_controls(self, gui: viser.GuiApi, first: Choice, models: str) -> None:
        """Adds the controls from the top of the panel to its bottom."""
        self._planner = gui.add_dropdown("Planner", ["auto", *planner_names()], initial_value=first.planner)
        self._gripper = gui.add_dropdown("Gripper", list(self._grippers), initial_value=first.gripper.name)
        asks_for_model = traits_of(first.planner).needs_model or bool(first.model)
        self._model: Any = gui.add_text("Model", first.model, visible=asks_for_model)
        self._preshape = gui.add_checkbox(
            "Preshape", first.preshape, hint="Also offer grasps that need the hand only partly open."
        )
        self._plan_button = gui.add_button("Plan")
        self._status = gui.add_html("")
        self._legend = gui.add_html("")
        with gui.add_folder("Target"):
            self._target_note = gui.add_html("")
            self._all_objects_button = gui.add_button("All objects")
        with gui.add_folder("Grasps"):
            self._browser = GraspBrowser(gui)
            self._show_outlines = gui.add_checkbox("All in outline", True)
            self._show_estimated = gui.add_checkbox("Unseen sides", True, hint="Points that are estimated.")
            self._show_unknown = gui.add_checkbox("Unknown space", True, hint="No camera saw through it.")
        with gui.add_folder("Workspace and fixtures"):
            self._box_editor = BoxEditor(gui, self.view)
        with gui.add_folder("Rejected candidates"):
            self._rejections = gui.add_html("")
        with gui.add_folder("Teach a grasp"):
            self._teacher = Teacher(gui, self.view, models)

    def _connect_controls(self, server: viser.ViserServer) -> None:
        self._planner.on_update(self._callback(self._on_planner_chosen))
        self._gripper.on_update(self._callback(lambda _: self.plan()))
        self._preshape.on_update(self._callback(lambda _: self.plan()))
        self._plan_button.on_click(self._callback(lambda _: self.plan()))
        self._all_objects_button.on_click(self._callback(lambda _: self._aim_at(None)))
        self._browser.list_choice.on_update(self._callback(self._on_list_chosen))
        self._browser.rank_slider.on_update(self._callback(lambda _: self._draw_selected_grasp()))
        self._browser.step_buttons.on_click(self._callback(self._on_step))
        self._show_outlines.on_update(self._callback(lambda _: self._draw()))
        self._show_estimated.on_update(self._callback(lambda _: self._draw()))
        self._show_unknown.on_update(self._callback(lambda _: self._draw()))
        self._connect_box_editor(self._box_editor)
        self._teacher.begin_button.on_click(self._callback(self._on_begin_teaching))
        self._teacher.save_button.on_click(self._callback(self._on_save_model))
        self._teacher.end_button.on_click(self._callback(lambda _: self._draw()))
        server.scene.on_click()(self._callback(self._on_scene_click))

    def _connect_box_editor(self, editor: BoxEditor) -> None:
        editor.workspace_button.on_click(self._callback(lambda _: editor.add_workspace()))
        editor.fixture_button.on_click(self._callback(lambda _: editor.add_fixture()))
        editor.remove_button.on_click(self._callback(lambda _: editor.remove()))
        editor.choice.on_update(self._callback(lambda _: editor.show_chosen()))
        for field in editor.fields:
            field.on_update(self._callback(lambda _: editor.read_fields()))
        editor.handle.on_update(self._callback(lambda _: editor.follow_handle()))
        editor.apply_button.on_click(self._callback(self._on_apply_boxes))

    def _callback(self, action: Callable[[Any], None]) -> Callable[[Any], None]:
        """Returns a guarded callback that acts on what a page does, but not on values that the panel sets."""

        def callback(event: Any) -> None:
            if event.client is not None:
                with self.guarded():
                    action(event)

        return callback

    def _on_planner_chosen(self, _: Any) -> None:
        self._model.visible = traits_of(self._planner.value).needs_model
        self.plan()

    def _on_list_chosen(self, _: Any) -> None:
        self._browser.rewind()
        self._draw()

    def _on_step(self, _: Any) -> None:
        self._browser.step()
        self._draw_selected_grasp()

    def _on_apply_boxes(self, _: Any) -> None:
        self._source.set_boxes(self._box_editor.boxes)
        self._box_editor.mark_applied()
        self.plan()

    def _on_scene_click(self, event: viser.SceneClickEvent) -> None:
        """Aims at the object under the pointer or, while teaching, chooses the region there."""
        if self._answer is None or (scene := self._answer.result.scene) is None or self.teaching:
            self._teacher.click(event)
            return
        shown_rows = np.flatnonzero(parts.surface_rows(scene, self._show_estimated.value))
        hit = self.view.clicked(event, scene.points[shown_rows], scene.spacing)
        if hit is None:
            return
        row = shown_rows[hit]
        if object_id := scene.labels[row]:
            point_in_cloud = transform_points(scene.T_cloud_scene, scene.points[row])
            self._aim_at(Target(point=self._answer.in_world(point_in_cloud)), f"object {object_id}")

    def _on_begin_teaching(self, _: Any) -> None:
        if self._answer is None or self._answer.result.scene is None:
            raise InputError("There is no scene to teach on. Press Plan first.")
        self.say("Meshing...")
        self._teacher.begin(self._answer.result.scene, in_cloud(self._target, self._answer.T_world_cloud))
        self.say("Teaching works best on a scan from all round.")

    def _on_save_model(self, _: Any) -> None:
        self._model.value = self._teacher.save(self._choice().gripper)
        self.say(f"Taught '{self._model.value}'.")

    def _choice(self) -> Choice:
        model = self._model.value.strip() if self._model.visible else ""
        gripper = self._grippers[self._gripper.value]
        return Choice(self._planner.value, gripper, self._target, model, self._preshape.value)

    def _aim_at(self, target: Target | None, name: str = "") -> None:
        self._target = target
        self._describe_target(name)
        self.plan()

    def _describe_target(self, name: str) -> None:
        note = f"Only {name}." if self._target else "Click an object to aim at it."
        self._target_note.content = report.paragraph(note)
        self._all_objects_button.disabled = self._target is None

    def _draw(self) -> None:
        """Draws the last answer afresh, which ends any teaching."""
        self._teacher.end()
        answer = self._answer
        if answer is not None:
            self._box_editor.load(answer)
        if answer is None or (scene := answer.result.scene) is None:
            self.view.clear()
            self._browser.describe(None)
            self._legend.content = ""
            return
        if answer.T_page_cloud is None:
            T_world_scene = np.eye(4)
        else:
            T_world_scene = answer.T_page_cloud @ scene.T_cloud_scene
        self.view.show_scene(answer.result, scene, T_world_scene, self._show_estimated.value)
        self.view.layer("unknown", parts.unknown_dots(scene) if self._show_unknown.value else None)
        self._legend.content = report.legend_report(legend_of(scene))
        outlined = self._show_outlines.value and not self._browser.rejected_by
        self.view.show_outlines(scene, answer.result.grasps if outlined else (), answer.gripper)
        self._draw_selected_grasp()
        if not self.view.framed and len(subject := parts.subject_points(scene)):
            view = unobstructed(natural_view(scene, subject), scene)
            toward, up = transform_vectors(T_world_scene, np.array(view))
            self.view.look_at(transform_points(T_world_scene, subject), toward, up)

    def _draw_selected_grasp(self) -> None:
        if self._answer and (scene := self._answer.result.scene) and not self.teaching:
            grasp = self._browser.selected
            self.view.show_hand(scene, grasp, self._answer.gripper, rejected=bool(self._browser.rejected_by))
            self._browser.describe(grasp)
