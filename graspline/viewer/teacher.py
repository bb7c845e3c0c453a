"""The viewer's part for teaching: an object's regions, the choice of one, and the saved grasp model."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import viser

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.request import Target
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.target import focus
from graspline.pictures import parts
from graspline.viewer import report
from graspline.viewer.scene_view import SceneView

if TYPE_CHECKING:
    from grasp_planners.transfer.teaching_session import TeachingSession

FADED = (205, 205, 208)  # the colour of the regions that are not chosen
CLICK_SIZE = 0.004  # m around a vertex
MAX_SHOWN_GRASPS = 20
NO_REGION = 0  # regions count from 1


class _Subject(NamedTuple):
    """The object that is being taught."""

    session: "TeachingSession"
    scene: Scene  # the whole scene that it stands in, whose frame the view draws in
    vertices: Floats  # (V, 3), of its mesh, in that frame


class Teacher:
    """The controls for teaching. The panel connects their buttons.

    Args:
        gui: Where the controls are added.
        view: The 3-D view, which shows the regions while teaching.
        models: The folder that models are saved in, or "" for the default one.
    """

    def __init__(self, gui: viser.GuiApi, view: SceneView, models: str) -> None:
        self._view = view
        self._models = models
        self._subject: _Subject | None = None
        self._region = NO_REGION
        self.begin_button = gui.add_button("Show regions", hint="Of the target, or of the largest object.")
        self._note = gui.add_html("")
        self._name = gui.add_text("Name", "", visible=False)
        self.save_button = gui.add_button("Save model", visible=False)
        self.end_button = gui.add_button("Back to grasps", visible=False)

    @property
    def active(self) -> bool:
        return self._subject is not None

    def begin(self, scene: Scene, target: Target | None) -> None:
        """Shows the regions of the `target`, which is in the cloud's frame, or else of the largest object."""
        from grasp_planners.transfer.teaching_session import TeachingSession

        session = TeachingSession(focus(scene, target))
        vertices = transform_points(invert(scene.T_cloud_scene), session.vertices)
        self._subject = _Subject(session, scene, vertices)
        self._region = NO_REGION
        self._view.clear()
        self._view.layer("table", parts.table_solid(scene))
        self._draw_regions(self._subject)
        self._show_controls("Click the region to grasp.")

    def end(self) -> None:
        """Removes the regions from the view."""
        self._subject = None
        self._view.layer("regions")
        self._show_controls("")

    def click(self, event: viser.SceneClickEvent) -> None:
        """Chooses the region under a click, or none if the click misses the object."""
        if self._subject is None:
            return
        vertex = self._view.clicked(event, self._subject.vertices, CLICK_SIZE)
        self._region = NO_REGION if vertex is None else int(self._subject.session.regions[vertex])
        self._draw_regions(self._subject)
        self._show_controls(f"Region {self._region}. Give it a name." if self._region else "Click a region.")

    def save(self, gripper: Gripper) -> str:
        """Teaches the chosen region, and returns the model's name. No model is ever replaced."""
        from grasp_planners.transfer.model import named

        if self._subject is None or self._region == NO_REGION:
            raise InputError("Click a region first.")
        name = self._name.value.strip()
        path = named(name, self._models)
        if path.exists():
            raise InputError(f"The model '{name}' exists. Give another name, or delete {path}.")
        model = self._subject.session.teach(self._region, gripper)
        model.save(path)

        scene = self._subject.scene
        T_cloud_model = scene.T_cloud_scene  # A model keeps the frame of the scene that it was taught in.
        grasps = tuple(
            Grasp(
                pose=T_cloud_model @ T_model_tcp,
                width=0.0,
                score=float(quality),
                contacts=transform_points(T_cloud_model, contacts),
                object_id=0,
                planner="",
            )
            for T_model_tcp, contacts, quality in zip(model.poses, model.contacts, model.quality, strict=True)
        )
        self._view.show_outlines(scene, grasps[:MAX_SHOWN_GRASPS], gripper)
        self._show_controls(f"Saved {len(grasps)} grasps as {path}. The planner transfer uses them.")
        return name

    def _draw_regions(self, subject: _Subject) -> None:
        faces = subject.session.faces
        # The median of a triangle's three regions is the one that two of its corners share, if two do.
        face_regions = np.sort(subject.session.regions[faces])[:, 1]
        meshes = []
        for region in np.unique(face_regions):
            colour = object_colour(region) if self._region in (NO_REGION, region) else FADED
            meshes.append(parts.ColouredMesh(subject.vertices, faces[face_regions == region], colour))
        self._view.layer("outlines")
        self._view.layer("regions", *meshes)

    def _show_controls(self, note: str) -> None:
        can_save = self.active and self._region != NO_REGION
        self._note.content = report.paragraph(note) if note else ""
        self.begin_button.visible = not self.active
        self.end_button.visible = self.active
        self._name.visible = can_save
        self.save_button.visible = can_save
