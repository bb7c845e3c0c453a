"""The viewer's controls for the workspace and for the boxes that are fixtures."""

from typing import Any

import numpy as np
import viser

from grasp_common import colours
from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert, make_pose
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from graspline.pictures import parts
from graspline.viewer import report
from graspline.viewer.boxes import DECIMALS, StatedBoxes, roll_pitch_yaw
from graspline.viewer.scene_view import SceneView, place, pose_of
from graspline.viewer.sources import Answer

NO_BOX = "none"
WORKSPACE = "workspace"
WORKSPACE_MARGIN = 0.05  # m around the objects, of a new workspace
NEW_FIXTURE_SIDE = 0.1  # m
MIN_SIDE = 0.002  # m
LENGTH_STEP = 0.001  # m
ANGLE_STEP = 0.1  # degrees
FIXTURE_SWELL = 0.004  # m by which a fixture is drawn larger, or its own points in the scene would cover it
FIXTURE_OPACITY = 0.25


class BoxEditor:
    """Keeps the boxes as the user edits them, until they are applied. The panel connects the controls."""

    def __init__(self, gui: viser.GuiApi, view: SceneView) -> None:
        self.workspace_button = gui.add_button("Add workspace", hint="Only what lies in it is grasped.")
        self.fixture_button = gui.add_button("Add fixture", hint="A solid box that the hand keeps out of.")
        self.choice: Any = gui.add_dropdown("Edit", [NO_BOX])
        self._centre: Any = gui.add_vector3("Centre, m", (0, 0, 0), step=LENGTH_STEP)
        self._sides: Any = gui.add_vector3("Size, m", (0, 0, 0), step=LENGTH_STEP)
        self._angles: Any = gui.add_vector3("Turn, deg", (0, 0, 0), step=ANGLE_STEP, hint="Roll, pitch, yaw.")
        self.fields = (self._centre, self._sides, self._angles)
        self.remove_button = gui.add_button("Remove box")
        self.apply_button = gui.add_button("Apply and plan")
        self._note = gui.add_html("")
        self.handle = view.add_handle("box_handle")
        self._view = view
        self._boxes: dict[str, OrientedBox] = {}
        self._scene: Scene | None = None
        self._T_scene_boxes: Floats | None = None
        self._edited = False
        self.show_chosen()

    @property
    def boxes(self) -> StatedBoxes:
        """The boxes as they are drawn."""
        fixtures = tuple(box for name, box in self._boxes.items() if name != WORKSPACE)
        return StatedBoxes(self._boxes.get(WORKSPACE), fixtures)

    def load(self, answer: Answer) -> None:
        """Draws the boxes in an answer's scene. They are its own, unless edits are waiting to be applied."""
        self._scene = scene = answer.result.scene
        self._T_scene_boxes = None
        if scene is not None and answer.T_cloud_boxes is not None:
            self._T_scene_boxes = invert(scene.T_cloud_scene) @ answer.T_cloud_boxes
        if not self._edited:
            self._name(answer.boxes)
        self.show_chosen()

    def mark_applied(self) -> None:
        """Notes that the source now plans with these boxes."""
        self._edited = False
        self._draw()

    def add_workspace(self) -> None:
        """Adds a workspace that is level with the main support and holds all the objects."""
        low, high, T_boxes_scene = self._subject()
        box = OrientedBox.from_corners([*(low - WORKSPACE_MARGIN), *(high + WORKSPACE_MARGIN)])
        self._add(WORKSPACE, box.transformed(T_boxes_scene))

    def add_fixture(self) -> None:
        """Adds a cube beside the objects, level with the main support."""
        low, high, T_boxes_scene = self._subject()
        half_side = NEW_FIXTURE_SIDE / 2
        centre = (high[0] + NEW_FIXTURE_SIDE, (low[1] + high[1]) / 2, low[2] + half_side)
        box = OrientedBox(T_boxes_scene @ make_pose(None, centre), np.full(3, half_side))
        self._add(_fixture_name(len(self.boxes.fixtures) + 1), box)

    def remove(self) -> None:
        """Removes the chosen box."""
        if self._boxes.pop(self.choice.value, None):
            self._edited = True
            self.choice.value = NO_BOX
            self._name(self.boxes)
            self.show_chosen()

    def read_fields(self) -> None:
        """Gives the chosen box the centre, the size and the angles that are typed."""
        centre, sides, degrees = (np.array(field.value, float) for field in self.fields)
        if self.choice.value in self._boxes and np.isfinite([centre, sides, degrees]).all():
            half_sides = np.maximum(sides, MIN_SIDE) / 2
            corners = np.append(centre - half_sides, centre + half_sides)
            self._boxes[self.choice.value] = OrientedBox.from_corners(corners, np.radians(degrees))
            self._edited = True
            self._place_handle()
            self._draw()

    def follow_handle(self) -> None:
        """Moves the chosen box to where its handle has been dragged."""
        if (box := self._boxes.get(self.choice.value)) and self._T_scene_boxes is not None:
            pose = invert(self._T_scene_boxes) @ pose_of(self.handle)
            self._boxes[self.choice.value] = OrientedBox(pose, box.half_sides)
            self._edited = True
            self._fill_fields()
            self._draw()

    def show_chosen(self) -> None:
        """Puts the chosen box in the fields and under the handle, and draws all the boxes."""
        self._fill_fields()
        self._place_handle()
        self._draw()

    def _subject(self) -> tuple[Floats, Floats, Floats]:
        """The low and high corners (3,) of the objects in the scene's frame, and T_boxes_scene (4, 4)."""
        if self._scene is None:
            raise InputError("There is no scene to put a box in. Press Plan first.")
        if self._T_scene_boxes is None:
            raise InputError(
                "Boxes are given in perception's fixed_frame, and TF cannot place this cloud there."
            )
        points = parts.subject_points(self._scene)
        points = points if len(points) else np.zeros((1, 3))
        return points.min(axis=0), points.max(axis=0), invert(self._T_scene_boxes)

    def _add(self, name: str, box: OrientedBox) -> None:
        self._boxes[name] = box
        self._edited = True
        self._name(self.boxes)
        self.choice.value = name
        self.show_chosen()

    def _name(self, boxes: StatedBoxes) -> None:
        """Keeps `boxes` by name, and lists the names."""
        self._boxes = {} if boxes.workspace is None else {WORKSPACE: boxes.workspace}
        self._boxes |= {_fixture_name(number): box for number, box in enumerate(boxes.fixtures, 1)}
        self.choice.options = [NO_BOX, *self._boxes]

    def _fill_fields(self) -> None:
        box = self._boxes.get(self.choice.value)
        for control in (*self.fields, self.remove_button):
            control.visible = box is not None
        if box is not None:
            self._centre.value = tuple(box.pose[:3, 3].round(DECIMALS).tolist())
            self._sides.value = tuple((2 * box.half_sides).round(DECIMALS).tolist())
            self._angles.value = tuple(np.degrees(roll_pitch_yaw(box)).round(DECIMALS).tolist())

    def _place_handle(self) -> None:
        box = self._boxes.get(self.choice.value)
        self.handle.visible = box is not None and self._T_scene_boxes is not None
        if box is not None and self._T_scene_boxes is not None:
            place(self.handle, self._T_scene_boxes @ box.pose)

    def _draw(self) -> None:
        drawn: list[parts.Lines | parts.ColouredMesh] = []
        if self._T_scene_boxes is not None:
            for name, box in self._boxes.items():
                placed = box.transformed(self._T_scene_boxes)
                if name == WORKSPACE:
                    drawn.append(parts.box_edges(parts.box_solid(placed, colours.WORKSPACE), darkening=1))
                else:
                    swollen = OrientedBox(placed.pose, placed.half_sides + FIXTURE_SWELL)
                    solid = parts.box_solid(swollen, colours.STATED_FIXTURE)
                    drawn += [solid, parts.box_edges(solid, darkening=1)]
        self._view.layer("boxes", *drawn, opacity=FIXTURE_OPACITY)
        self.workspace_button.disabled = WORKSPACE in self._boxes
        self.apply_button.disabled = not self._edited
        self._note.content = report.boxes_report(self.boxes, self._edited)


def _fixture_name(number: int) -> str:
    return f"fixture {number}"
