"""The viewer's part for teaching: an object's regions, the choice of one, and the saved grasp model."""

from typing import TYPE_CHECKING

import numpy as np
import viser

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.grasp import Grasp
from grasp_common.types.request import Target
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.target import focus
from graspline.pictures import parts
from graspline.viewer import report
from graspline.viewer.stage import SceneView

if TYPE_CHECKING:
    from grasp_planners.transfer.teaching_session import Lesson

FADED = (205, 205, 208)  # the regions that are not chosen
CLICK_SIZE = 0.004  # m around a vertex
SHOWN_GRASPS = 20


class Teacher:
    """`models` is the folder that models are saved in, or empty for the default one."""

    def __init__(self, gui: viser.GuiApi, stage: SceneView, models: str) -> None:
        self._stage, self._models = stage, models
        self._open: tuple[Lesson, Scene] | None = None
        self._region = 0
        self.begin_button = gui.add_button("Show regions", hint="Of the target, or of the largest object.")
        self._note = gui.add_html("")
        self._name = gui.add_text("Name", "", visible=False)
        self.save_button = gui.add_button("Save model", visible=False)
        self.end_button = gui.add_button("Back to grasps", visible=False)

    @property
    def active(self) -> bool:
        return self._open is not None

    def begin(self, scene: Scene, target: Target | None) -> None:
        from grasp_planners.transfer.teaching_session import Lesson

        self._open, self._region = (Lesson(focus(scene, target)), scene), 0
        self._stage.clear()
        self._stage.layer("table", parts.table_solid(scene))
        self._draw(*self._open)
        self._show_controls("Click the region to grasp.")

    def end(self) -> None:
        self._open = None
        self._stage.layer("regions")
        self._show_controls("")

    def click(self, event: viser.SceneClickEvent) -> None:
        if self._open is not None:
            lesson, scene = self._open
            hit = self._stage.clicked(event, _vertices(lesson, scene), CLICK_SIZE)
            self._region = 0 if hit is None else int(lesson.regions[hit])
            self._draw(lesson, scene)
            self._show_controls(
                f"Region {self._region}. Give it a name." if self._region else "Click a region."
            )

    def save(self, gripper: Gripper) -> str:
        """Teaches the chosen region, and returns the model's name. No model is ever replaced."""
        from grasp_planners.transfer.model import named

        if self._open is None or not self._region:
            raise InputError("Click a region first.")
        (lesson, scene), name = self._open, self._name.value.strip()
        if (path := named(name, self._models)).exists():
            raise InputError(f"The model '{name}' exists. Give another name, or delete {path}.")
        model = lesson.teach(self._region, gripper)
        model.save(path)
        T_cloud_model = scene.T_cloud_scene  # a model keeps the frame of the scene that it was taught in
        grasps = tuple(
            Grasp(T_cloud_model @ pose, 0.0, float(quality), transform_points(T_cloud_model, contacts), 0, "")
            for pose, contacts, quality in zip(model.poses, model.contacts, model.quality, strict=True)
        )
        self._stage.show_outlines(scene, grasps[:SHOWN_GRASPS], gripper)
        self._show_controls(f"Saved {len(grasps)} grasps as {path}. The planner transfer uses them.")
        return name

    def _draw(self, lesson: "Lesson", scene: Scene) -> None:
        vertices, owners = _vertices(lesson, scene), np.sort(lesson.regions[lesson.faces])[:, 1]
        shades = {int(n): object_colour(n) if self._region in (0, n) else FADED for n in np.unique(owners)}
        self._stage.layer("outlines")
        self._stage.layer(
            "regions", *(parts.ColouredMesh(vertices, lesson.faces[owners == n], shades[n]) for n in shades)
        )

    def _show_controls(self, note: str) -> None:
        self._note.content = report.paragraph(note) if note else ""
        self.begin_button.visible, self.end_button.visible = not self.active, self.active
        self._name.visible = self.save_button.visible = self.active and bool(self._region)


def _vertices(lesson: "Lesson", scene: Scene) -> np.ndarray:
    return transform_points(invert(scene.T_cloud_scene), lesson.vertices)
