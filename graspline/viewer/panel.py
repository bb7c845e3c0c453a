"""The viewer's controls, and what each does to the view. All open pages share one panel."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import viser

from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.gripper import Gripper, load_gripper, preset_names
from grasp_common.types.grasp import Grasp
from grasp_common.types.request import Target
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_planners.registry import planner_names
from graspline.cli.app import install_hint
from graspline.pictures import parts
from graspline.viewer import report
from graspline.viewer.sources import Answer, Choice, Source, in_cloud
from graspline.viewer.stage import SceneView
from graspline.viewer.teacher import Teacher

ACCEPTED, REJECTED = "grasps", "rejected: "


class Panel:
    def __init__(self, server: viser.ViserServer, source: Source, first: Choice, models: str = "") -> None:
        self.stage, self._source, self._target = SceneView(server), source, first.target
        self._grippers: dict[str, Gripper] = {name: load_gripper(name) for name in preset_names()}
        self._grippers[first.gripper.name] = first.gripper
        self._answer: Answer | None = None
        self._lock = threading.RLock()
        gui = server.gui
        self._planner = gui.add_dropdown("Planner", ["auto", *planner_names()], initial_value=first.planner)
        self._gripper = gui.add_dropdown("Gripper", list(self._grippers), initial_value=first.gripper.name)
        self._model: Any = gui.add_text(
            "Model", first.model, visible=first.planner == "transfer" or bool(first.model)
        )
        self._plan, self._status = gui.add_button("Plan"), gui.add_html("")
        with gui.add_folder("Target"):
            self._aim, self._everything = gui.add_html(""), gui.add_button("All objects")
        with gui.add_folder("Grasps"):
            self._kind: Any = gui.add_dropdown("Show", [ACCEPTED], hint="Or some that a filter rejected.")
            self._rank: Any = gui.add_slider("Grasp", 1, 2, 1, 1, disabled=True)
            self._steps, self._details = gui.add_button_group("Step", ["Previous", "Next"]), gui.add_html("")
            self._outlines = gui.add_checkbox("All in outline", True)
            self._estimated = gui.add_checkbox("Unseen sides", True, hint="Points that are estimated.")
        with gui.add_folder("Rejected candidates"):
            self._rejections = gui.add_html("")
        with gui.add_folder("Teach a grasp"):
            self._teacher = Teacher(gui, self.stage, models)
        self._connect(server)
        self._say_target("the one given")

    @property
    def teaching(self) -> bool:
        return self._teacher.active

    def _connect(self, server: viser.ViserServer) -> None:
        for dropdown in (self._planner, self._gripper):
            dropdown.on_update(self._handler(self._choose))
        for control in (self._outlines, self._estimated):
            control.on_update(self._handler(lambda _: self._draw()))
        self._kind.on_update(self._handler(lambda _: self._rewind()))
        self._rank.on_update(self._handler(lambda _: self._draw_grasp()))
        self._plan.on_click(self._handler(lambda _: self.plan()))
        self._everything.on_click(self._handler(lambda _: self._aim_at(None)))
        self._steps.on_click(self._handler(self._step))
        self._teacher.begin_button.on_click(self._handler(self._begin_lesson))
        self._teacher.save_button.on_click(self._handler(self._save_lesson))
        self._teacher.end_button.on_click(self._handler(lambda _: self._draw()))
        server.scene.on_click()(self._handler(self._click))

    def _handler(self, action: Callable[[Any], None]) -> Callable[[Any], None]:
        """A callback for what a page does. A value that this process sets is no such event."""

        def callback(event: Any) -> None:
            if event.client is not None:
                with self.guarded():
                    action(event)

        return callback

    def plan(self) -> None:
        """Plans with what the controls say, and shows it."""
        with self.guarded():
            self.say("Planning...")
            self.show(self._source.plan(self._choice()))

    def show(self, answer: Answer) -> None:
        with self.guarded():
            self._answer, result = answer, answer.result
            self._kind.options = [ACCEPTED, *(REJECTED + name for name in result.rejected)]
            self._kind.value = ACCEPTED if result.grasps else self._kind.options[-1]
            self._rejections.content = report.rejection_report(result)
            self._rewind()
            self.say(f"{answer.gripper.name}: {result.message}", result.status != Status.OK)

    def say(self, text: str, alarm: bool = False) -> None:
        self._status.content = report.paragraph(text, alarm)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """One action at a time, and its failure on the page."""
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

    def _choice(self) -> Choice:
        choice = Choice(self._planner.value, self._grippers[self._gripper.value], self._target)
        return replace(choice, model=self._model.value.strip()) if self._model.visible else choice

    def _choose(self, event: Any) -> None:
        if event.target is self._planner:
            self._model.visible = self._planner.value == "transfer"
        self.plan()

    def _listed(self) -> tuple[Grasp, ...]:
        """The grasps, or the rejected candidates that "Show" asks for."""
        if self._answer is None:
            return ()
        result, gripper = self._answer.result, self._answer.gripper
        if self._kind.value == ACCEPTED:
            return result.grasps
        poses = result.rejected[self._kind.value.removeprefix(REJECTED)]
        return tuple(Grasp(pose, gripper.opening, 0.0, np.empty((0, 3)), 0, "") for pose in poses)

    def _rewind(self) -> None:
        count, self._rank.value = len(self._listed()), 1
        self._rank.max, self._rank.disabled = max(count, 2), count < 2
        self._draw()

    def _step(self, _: Any) -> None:
        if count := len(self._listed()):
            self._rank.value = (self._rank.value - 1 + (1 if self._steps.value == "Next" else -1)) % count + 1
            self._draw_grasp()

    def _click(self, event: viser.SceneClickEvent) -> None:
        if self._answer is None or (scene := self._answer.result.scene) is None or self.teaching:
            self._teacher.click(event)
            return
        rows = np.flatnonzero(self._estimated.value | ~scene.estimated)
        hit = self.stage.clicked(event, scene.points[rows], scene.spacing)
        if hit is not None and (label := scene.labels[rows[hit]]):
            point = transform_points(scene.T_cloud_scene, scene.points[rows[hit]])
            self._aim_at(Target(point=self._answer.in_world(point)), f"object {label}")

    def _begin_lesson(self, _: Any) -> None:
        if self._answer is None or self._answer.result.scene is None:
            raise InputError("There is no scene to teach on. Press Plan first.")
        self.say("Meshing...")
        self._teacher.begin(self._answer.result.scene, in_cloud(self._target, self._answer.T_world_cloud))
        self.say("Teaching works best on a scan from all round.")

    def _save_lesson(self, _: Any) -> None:
        self._model.value = self._teacher.save(self._choice().gripper)
        self.say(f"Taught '{self._model.value}'.")

    def _aim_at(self, target: Target | None, name: str = "") -> None:
        self._target = target
        self._say_target(name)
        self.plan()

    def _say_target(self, name: str) -> None:
        self._aim.content = report.paragraph(
            f"Only {name}." if self._target else "Click an object to aim at it."
        )
        self._everything.disabled = self._target is None

    def _draw(self) -> None:
        self._teacher.end()
        answer = self._answer
        if answer is None or (scene := answer.result.scene) is None:
            self.stage.clear()
            self._details.content = ""
            return
        T_world_scene = (
            np.eye(4) if answer.T_world_cloud is None else answer.T_world_cloud @ scene.T_cloud_scene
        )
        self.stage.show_scene(answer.result, scene, T_world_scene, self._estimated.value)
        outlined = self._outlines.value and self._kind.value == ACCEPTED
        self.stage.show_outlines(scene, answer.result.grasps if outlined else (), answer.gripper)
        self._draw_grasp()
        if not self.stage.framed and len(points := parts.subject_points(scene)):
            toward, up = transform_vectors(T_world_scene, np.array(parts.natural_view(scene)))
            self.stage.look_at(transform_points(T_world_scene, points), toward, up)

    def _draw_grasp(self) -> None:
        if self._answer and (scene := self._answer.result.scene) and not self.teaching:
            rank, grasps = int(self._rank.value), self._listed()
            grasp = grasps[rank - 1] if 0 < rank <= len(grasps) else None
            rejected_by = self._kind.value.partition(REJECTED)[2]
            self.stage.show_hand(scene, grasp, self._answer.gripper, bool(rejected_by))
            self._details.content = report.grasp_report(rank, grasp, rejected_by) if grasp else ""
