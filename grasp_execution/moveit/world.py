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

TABLE, WALLS, MARGIN, OBSTACLES = (f"graspline_{name}" for name in ("table", "walls", "margin", "obstacles"))
SKIN = 0.001  # m around the points, so that no box is flat
MARGIN_CELL = 0.05  # m
BESIDE = 0.01  # m; what is this near an object may brush it as it is lifted


def object_name(object_id: int) -> str:
    return f"graspline_object_{object_id}" if object_id else OBSTACLES


class CollisionWorld:
    def __init__(self, monitor: Any, description: RobotDescription) -> None:
        self._monitor, self._description = monitor, description
        self._base_links, self._hand_links = description.base_links(), description.mounted_links()
        self._T_base_scene: Floats = np.eye(4)
        self._boxes: dict[str, Floats] = {}  # in the scene's frame, of what is in MoveIt's scene
        self._points: dict[str, Floats] = {}
        self.attached = ""

    def replace(self, scene: Scene | None, workspace: Floats) -> None:
        """Points that nothing inside `workspace` can come near are left out."""
        self.detach()
        for name in list(self._boxes):
            self._remove(name)
        if scene is None:
            return
        self._T_base_scene = scene.T_cloud_scene
        placed = transform_points(scene.T_cloud_scene, scene.points)
        near = boxes.inside(placed, boxes.grown(workspace, boxes.SLAB))
        for label in np.unique(scene.labels[near]):
            name = object_name(int(label))
            self._points[name] = scene.points[near & (scene.labels == label)]
            self._add(name, boxes.boxes_around(self._points[name], SKIN))
        if scene.table is not None:
            self._add(TABLE, boxes.table_box(scene))

    def forget_all_but_table(self) -> None:
        for name in set(self._boxes) - {TABLE, self.attached}:
            self._remove(name)

    def snapshot(self, workspace: Floats) -> Any:
        """A copy of MoveIt's scene as it is now. What another node has taken of ours is put back first."""
        self._publish(self._message(WALLS, boxes.walls_around(workspace), np.eye(4)))
        with self._monitor.read_only() as live:
            lost = [name for name in self._boxes if not live.knows_frame_transform(name)]
        for name in lost:
            self._add(name, self._boxes[name])
        with self._monitor.read_only() as live:
            scene = copy.copy(live)
        _allow(scene, self._base_links, [WALLS, MARGIN, *self._boxes])
        return scene

    def with_margin(self, scene: Any, clearance: float, carried: str) -> Any:
        """A copy in which all but the carried object is `clearance` larger."""
        points = np.vstack([np.empty((0, 3)), *(at for name, at in self._points.items() if name != carried)])
        margin = boxes.boxes_around(points, clearance + SKIN, MARGIN_CELL)
        if TABLE in self._boxes:
            margin = np.vstack([margin, boxes.grown(self._boxes[TABLE], clearance)])
        scene = copy.copy(scene)
        if len(margin):
            scene.apply_collision_object(self._message(MARGIN, margin, self._T_base_scene))
        return scene

    def with_contact(self, scene: Any, touching: int, carried: str) -> Any:
        """A copy in which the hand may touch one object, and the carried one what it stood on and beside."""
        scene = copy.copy(scene)
        if touching:
            _allow(scene, self._hand_links, [object_name(touching)])
        if carried:
            around = boxes.grown(self._boxes[carried], BESIDE)
            beside = [name for name, others in self._boxes.items() if boxes.any_overlap(around, others)]
            _allow(scene, [carried], [TABLE, WALLS, *beside])
        return scene

    def with_load(self, scene: Any, state: Any, object_id: int) -> tuple[Any, str]:
        """A copy in `state` with an object in the hand, and its name: empty if it is not in the scene."""
        scene, name = copy.copy(scene), object_name(object_id)
        scene.current_state = state
        if name not in self._boxes:
            return scene, ""
        _check(scene.process_attached_collision_object(self._attachment(name, CollisionObject.ADD)), name)
        return scene, name

    def attach(self, object_id: int) -> None:
        if object_id and (name := object_name(object_id)) in self._boxes:
            message = self._attachment(name, CollisionObject.ADD)
            _check(self._monitor.process_attached_collision_object(message), name)
            self.attached = name

    def detach(self) -> None:
        """MoveIt puts a detached object back in the world, where it would hang in the air."""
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
        _check(self._monitor.process_collision_object(message), message.id)

    def _message(self, name: str, shape: Floats, T_base_shape: Floats) -> CollisionObject:
        sizes, centres = shape[:, 3:] - shape[:, :3], (shape[:, :3] + shape[:, 3:]) / 2
        return CollisionObject(
            header=Header(frame_id=self._description.base),
            id=name,
            pose=pose_to_ros(T_base_shape),
            primitives=[SolidPrimitive(type=SolidPrimitive.BOX, dimensions=size) for size in sizes.tolist()],
            primitive_poses=poses_to_ros([make_pose(position=centre) for centre in centres]),
            operation=CollisionObject.ADD,
        )

    def _attachment(self, name: str, operation: bytes) -> AttachedCollisionObject:
        """With no shapes of its own, it takes those of the world's object."""
        return AttachedCollisionObject(
            link_name=self._description.flange,
            object=CollisionObject(id=name, operation=operation),
            touch_links=self._hand_links,
        )


def _allow(scene: Any, names: Iterable[str], others: Iterable[str]) -> None:
    matrix = scene.allowed_collision_matrix
    for name, other in product(names, others):
        matrix.set_entry(name, other, True)


def _check(accepted: bool, name: str) -> None:
    if not accepted:
        raise RobotError(f"MoveIt's planning scene refused {name}. Its log says why.")
