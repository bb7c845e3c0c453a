"""A perceived scene and the workspace as named groups of boxes, in the arm's base frame."""

from dataclasses import dataclass, field

import numpy as np

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.geometry.supports import OWN_POINTS
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Kind, Scene, Support
from grasp_execution.moveit.boxes import boxes_around, grown, upright_box

# The names of our collision objects.
TABLE = "graspline_table"  # the main support
WALLS = "graspline_walls"  # around the workspace
FIXTURES = "graspline_obstacles"
CONTAINERS = "graspline_containers"
BOARDS = "graspline_boards"  # the supports that are over the objects
# Unknown space and flying pixels are not things, so the arm is not planned around them.
NAME_OF_KIND = {Kind.FIXTURE: FIXTURES, Kind.CONTAINER: CONTAINERS, Kind.SUPPORT: BOARDS}

MAX_OBJECT_BOXES = 40
MAX_KIND_BOXES = 150
SLAB_THICKNESS = 0.2  # m, so that no step of a collision check passes through a table or a wall
BOARD_THICKNESS = 0.02  # m, of a support that is one of several
TABLE_REACH = 3.0  # m from the base, beyond any arm's reach
TABLE_RIM = 0.1  # m added around the seen part of a raised table
RAISED_TABLE_HEIGHT = 0.05  # m above the base; a higher table cannot be the one that the arm stands on


@dataclass(frozen=True, eq=False)
class Obstacle:
    """One collision object."""

    boxes: list[OrientedBox]
    kind: Kind
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (N, 3), m; a slab has none

    @property
    def is_slab(self) -> bool:
        return not len(self.points)

    @property
    def top(self) -> float:
        """The height of its highest corner, m."""
        return float(max(box.corners()[:, 2].max() for box in self.boxes))

    def is_beneath(self, point: Floats) -> bool:
        """Returns whether this is a slab whose surface faces `point` (3,)."""
        return self.is_slab and bool(transform_points(invert(self.boxes[0].pose), point)[2] > 0)


def object_name(object_id: int) -> str:
    """Returns the name of the collision object that holds the points with this label."""
    return f"graspline_object_{object_id}"


def obstacles_of(scene: Scene, workspace: OrientedBox) -> dict[str, Obstacle]:
    """Returns the collision objects of a scene, by name.

    Args:
        scene: What was perceived from a cloud in the base frame.
        workspace: Where the arm may go. Points far outside it are left out.
    """
    slabs = {name: box.transformed(scene.T_cloud_scene) for name, box in support_slabs(scene).items()}
    obstacles = {name: Obstacle([box], Kind.SUPPORT) for name, box in slabs.items()}

    points = transform_points(scene.T_cloud_scene, scene.points)
    wanted = workspace.contains(points, SLAB_THICKNESS)
    for slab in slabs.values():
        is_own = (scene.kinds == Kind.SUPPORT) & slab.contains(points, OWN_POINTS)
        wanted &= (scene.labels > 0) | ~(is_own | slab.contains(points))

    for label in np.unique(scene.labels[wanted & (scene.labels > 0)]):
        own = points[wanted & (scene.labels == label)]
        obstacles[object_name(label)] = Obstacle(boxes_around(own, MAX_OBJECT_BOXES), Kind.OBJECT, own)
    # An object that has lost its label is in the way like any fixture.
    kinds = np.where(scene.kinds == Kind.OBJECT, Kind.FIXTURE, scene.kinds)
    for kind, name in NAME_OF_KIND.items():
        own = points[wanted & (scene.labels == 0) & (kinds == kind)]
        if len(own):
            obstacles[name] = Obstacle(boxes_around(own, MAX_KIND_BOXES), kind, own)
    return obstacles


def support_slabs(scene: Scene) -> dict[str, OrientedBox]:
    """Returns a slab under each support that things stand on, or that has no object beneath it.

    The slabs are in the scene's frame. None buries an object, and none cuts through the arm's base.
    """
    if scene.table is None:
        return {}
    supports = scene.supports or (Support(np.eye(4), scene.table),)
    object_points = scene.points[scene.labels > 0]
    slabs = {}
    for index, support in enumerate(supports):
        is_over_objects = bool((support.heights(object_points) < -OWN_POINTS).any())
        if not index:
            slabs[TABLE] = _main_slab(scene, support, is_over_objects)
        elif len(support.outline) and (support.object_ids or not is_over_objects):
            slabs[f"graspline_support_{index}"] = _slab(support, 0.0, BOARD_THICKNESS)
    return slabs


def walls_around(box: OrientedBox) -> list[OrientedBox]:
    """Returns six slabs that enclose `box`."""
    outer_half_sides = grown(box, SLAB_THICKNESS).half_sides
    walls = []
    for normal in np.vstack([np.eye(3), -np.eye(3)]):
        centre = normal * (box.half_sides + SLAB_THICKNESS / 2)
        half_sides = np.where(normal, SLAB_THICKNESS / 2, outer_half_sides)
        walls.append(OrientedBox(box.pose @ make_pose(position=centre), half_sides))
    return walls


def _main_slab(scene: Scene, support: Support, is_over_objects: bool) -> OrientedBox:
    """A table goes on beyond what was seen of it. A board among other supports ends at its outline."""
    base = invert(scene.T_cloud_scene)[:3, 3]
    is_raised = base[2] < -RAISED_TABLE_HEIGHT
    if not len(support.outline) or not (is_raised or is_over_objects):
        return _slab(Support(support.pose, base[None, :2]), TABLE_REACH, SLAB_THICKNESS)
    if is_over_objects or len(scene.supports) > 1:
        return _slab(support, 0.0, BOARD_THICKNESS)
    return _slab(support, TABLE_RIM, SLAB_THICKNESS)


def _slab(support: Support, rim: float, thickness: float) -> OrientedBox:
    """Returns the box beneath a support's outline, `rim` metres wider all round."""
    middle = np.full(len(support.outline), -thickness / 2)
    sheet = upright_box(np.column_stack([support.outline, middle]))
    return OrientedBox(support.pose @ sheet.pose, sheet.half_sides + np.array([rim, rim, thickness / 2]))
