"""Our part of MoveIt's planning scene: the table, the obstacles, the workspace's walls and the load.

What others have put there is left alone, and is planned around too.
"""

import copy
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.ros.geometry import pose_to_ros, poses_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError
from grasp_common.types.scene import Scene
from grasp_execution.moveit import boxes
from grasp_execution.moveit.description import RobotDescription

# The names of our collision objects.
TABLE = "graspline_table"
WALLS = "graspline_walls"  # around the workspace
MARGIN = "graspline_margin"  # the enlarged obstacles that a free move keeps out of
OBSTACLES = "graspline_obstacles"  # the points that belong to no object

SKIN = 0.001  # m around the points, so that no box is flat
MARGIN_CELL_SIZE = 0.05  # m; the enlarged obstacles may be coarse, which keeps their boxes few
NEIGHBOUR_DISTANCE = 0.01  # m; what is this near an object may brush it as it is lifted


def object_name(object_id: int) -> str:
    """Returns the name of the collision object that holds the points with this label."""
    return f"graspline_object_{object_id}" if object_id else OBSTACLES


class CollisionWorld:
    """Keeps MoveIt's planning scene in step with a perceived scene, and makes copies of it to plan in.

    A `workspace` is a box (6,) in the base frame, as in `boxes.py`. A `planning_scene` is MoveIt's.
    """

    def __init__(self, monitor: Any, description: RobotDescription) -> None:
        """`monitor` is MoveIt's PlanningSceneMonitor."""
        self.attached = ""  # the name of the collision object in the hand, if there is one
        self._monitor = monitor
        self._description = description
        self._base_links = description.base_links()
        self._hand_links = description.mounted_links()
        self._T_base_scene: Floats = np.eye(4)
        # The boxes and the points of what we have put in MoveIt's scene, in the perceived scene's frame.
        self._boxes: dict[str, Floats] = {}
        self._points: dict[str, Floats] = {}

    def replace(self, scene: Scene | None, workspace: Floats) -> None:
        """Swaps our obstacles for those of `scene`. Points far outside `workspace` are left out."""
        self.detach()
        for name in list(self._boxes):
            self._remove(name)
        if scene is None:
            return
        self._T_base_scene = scene.T_cloud_scene
        points_in_base = transform_points(self._T_base_scene, scene.points)
        near = boxes.inside(points_in_base, boxes.grown(workspace, boxes.SLAB_THICKNESS))
        for label in np.unique(scene.labels[near]):
            name = object_name(int(label))
            self._points[name] = scene.points[near & (scene.labels == label)]
            self._add(name, boxes.boxes_around(self._points[name], SKIN))
        if scene.table is not None:
            self._add(TABLE, boxes.table_box(scene))

    def forget_all_but_table(self) -> None:
        """Removes our obstacles, apart from the table and the object in the hand."""
        for name in set(self._boxes) - {TABLE, self.attached}:
            self._remove(name)

    def snapshot(self, workspace: Floats) -> Any:
        """Returns a copy of MoveIt's scene. Whatever another node has removed of ours is put back first."""
        self._publish(self._message(WALLS, boxes.walls_around(workspace), np.eye(4)))
        with self._monitor.read_only() as live:
            lost = [name for name in self._boxes if not live.knows_frame_transform(name)]
        for name in lost:
            self._add(name, self._boxes[name])
        with self._monitor.read_only() as live:
            planning_scene = copy.copy(live)
        _allow_contact(planning_scene, self._base_links, [WALLS, MARGIN, *self._boxes])
        return planning_scene

    def with_margin(self, planning_scene: Any, clearance: float, carried: str) -> Any:
        """Returns a copy in which all but the object named `carried` is `clearance` metres larger."""
        standing = [points for name, points in self._points.items() if name != carried]
        all_points = np.vstack([np.empty((0, 3)), *standing])
        enlarged = boxes.boxes_around(all_points, clearance + SKIN, MARGIN_CELL_SIZE)
        if TABLE in self._boxes:
            enlarged = np.vstack([enlarged, boxes.grown(self._boxes[TABLE], clearance)])
        planning_scene = copy.copy(planning_scene)
        if len(enlarged):
            planning_scene.apply_collision_object(self._message(MARGIN, enlarged, self._T_base_scene))
        return planning_scene

    def with_contact(self, planning_scene: Any, touching: int, carried: str) -> Any:
        """Returns a copy that allows the contacts of an approach or a lift.

        The hand may touch the object with the id `touching`. The object named `carried` may touch what it
        stood on and beside.
        """
        planning_scene = copy.copy(planning_scene)
        if touching:
            _allow_contact(planning_scene, self._hand_links, [object_name(touching)])
        if carried:
            around = boxes.grown(self._boxes[carried], NEIGHBOUR_DISTANCE)
            neighbours = [name for name, others in self._boxes.items() if boxes.any_overlap(around, others)]
            _allow_contact(planning_scene, [carried], [TABLE, WALLS, *neighbours])
        return planning_scene

    def with_load(self, planning_scene: Any, state: Any, object_id: int) -> tuple[Any, str]:
        """Returns a copy with the robot in `state` and an object in its hand, and that object's name.

        The name is empty, and the hand too, if the object is not in the scene.
        """
        planning_scene = copy.copy(planning_scene)
        planning_scene.current_state = state
        name = object_name(object_id)
        if name not in self._boxes:
            return planning_scene, ""
        attachment = self._attachment(name, CollisionObject.ADD)
        _check_accepted(planning_scene.process_attached_collision_object(attachment), name)
        return planning_scene, name

    def attach(self, object_id: int) -> None:
        """Fixes an object of the scene to the flange, where it is now."""
        name = object_name(object_id)
        if object_id and name in self._boxes:
            attachment = self._attachment(name, CollisionObject.ADD)
            _check_accepted(self._monitor.process_attached_collision_object(attachment), name)
            self.attached = name

    def detach(self) -> None:
        """Removes the attached object altogether. MoveIt alone would leave it hanging in the air."""
        if name := self.attached:
            self._monitor.process_attached_collision_object(self._attachment(name, CollisionObject.REMOVE))
            self.attached = ""
            self._remove(name)

    def _add(self, name: str, shape: Floats) -> None:
        self._publish(self._message(name, shape, self._T_base_scene))
        self._boxes[name] = shape

    def _remove(self, name: str) -> None:
        self._monitor.process_collision_object(CollisionObject(id=name, operation=CollisionObject.REMOVE))
        del self._boxes[name]
        self._points.pop(name, None)

    def _publish(self, message: CollisionObject) -> None:
        _check_accepted(self._monitor.process_collision_object(message), message.id)

    def _message(self, name: str, shape: Floats, T_base_shape: Floats) -> CollisionObject:
        """Returns the message that adds the boxes `shape` (B, 6) as one collision object."""
        sizes = shape[:, boxes.HIGH] - shape[:, boxes.LOW]
        centres = (shape[:, boxes.LOW] + shape[:, boxes.HIGH]) / 2
        return CollisionObject(
            header=Header(frame_id=self._description.base),
            id=name,
            pose=pose_to_ros(T_base_shape),
            primitives=[SolidPrimitive(type=SolidPrimitive.BOX, dimensions=size) for size in sizes.tolist()],
            primitive_poses=poses_to_ros([make_pose(position=centre) for centre in centres]),
            operation=CollisionObject.ADD,
        )

    def _attachment(self, name: str, operation: bytes) -> AttachedCollisionObject:
        """The message has no shapes of its own, so MoveIt takes those of the world's object."""
        return AttachedCollisionObject(
            link_name=self._description.flange,
            object=CollisionObject(id=name, operation=operation),
            touch_links=self._hand_links,
        )


def _allow_contact(planning_scene: Any, names: Iterable[str], others: Iterable[str]) -> None:
    matrix = planning_scene.allowed_collision_matrix
    for name, other in product(names, others):
        matrix.set_entry(name, other, True)


def _check_accepted(accepted: bool, name: str) -> None:
    if not accepted:
        raise RobotError(f"MoveIt's planning scene refused {name}. Its log says why.")
