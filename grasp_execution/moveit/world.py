"""Our part of MoveIt's planning scene: the supports, the obstacles, the workspace's walls and the load.

What others have put there is left alone, and is planned around too.
"""

import copy
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.ros.geometry import poses_to_ros
from grasp_common.types.commands import RobotError
from grasp_common.types.scene import Scene
from grasp_execution.moveit.boxes import boxes_around, grown
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.obstacles import WALLS, Obstacle, object_name, obstacles_of, walls_around

FINGERS = "graspline_fingers"  # of a hand that the driver's description lacks
MAX_LOAD_BOXES = 6  # Each is tested against the whole scene at every step of every path.
NEIGHBOUR_DISTANCE = 0.01  # m; what is this near an object may brush it as it is lifted


class CollisionWorld:
    """Keeps MoveIt's planning scene in step with a perceived scene, and makes copies of it to plan in.

    A `workspace` is in the base frame. A `planning_scene` and a `state` are MoveIt's.

    Attributes:
        obstacles: What we have put in MoveIt's scene, by name, each where it was seen.
        attached: The name of the one that is in the hand, or "".
    """

    def __init__(self, monitor: Any, description: RobotDescription) -> None:
        """`monitor` is MoveIt's PlanningSceneMonitor."""
        self.obstacles: dict[str, Obstacle] = {}
        self.attached = ""
        self._monitor = monitor
        self._description = description
        self._base_links = description.base_links()
        self._hand_parts = [*description.mounted_links(), FINGERS]
        self._load_boxes: dict[str, list[OrientedBox]] = {}

    def replace(self, scene: Scene | None, workspace: OrientedBox) -> None:
        """Swaps our obstacles for those of `scene`."""
        self.detach()
        self.forget(list(self.obstacles))
        if scene is not None:
            for name, obstacle in obstacles_of(scene, workspace).items():
                self._publish(self._message(name, obstacle.boxes))
                self.obstacles[name] = obstacle

    def forget(self, names: Iterable[str]) -> None:
        """Removes some of our obstacles."""
        for name in names:
            self._monitor.process_collision_object(CollisionObject(id=name, operation=CollisionObject.REMOVE))
            del self.obstacles[name]
            self._load_boxes.pop(name, None)

    def snapshot(self, workspace: OrientedBox) -> Any:
        """Returns a copy of MoveIt's scene. Whatever another node has removed of ours is put back first."""
        self._publish(self._message(WALLS, walls_around(workspace)))
        with self._monitor.read_only() as live:
            lost = [name for name in self.obstacles if not live.knows_frame_transform(name)]
        for name in lost:
            self._publish(self._message(name, self.obstacles[name].boxes))
        with self._monitor.read_only() as live:
            planning_scene = copy.copy(live)
        _allow_contact(planning_scene, self._base_links, [WALLS, *self.obstacles])
        return planning_scene

    def add_fingers(self, planning_scene: Any, boxes: Sequence[OrientedBox]) -> None:
        """Fixes `boxes`, which are in the flange's frame, to the flange in a snapshot."""
        planning_scene.apply_collision_object(self._message(FINGERS, boxes, self._description.flange))
        self._attach_in(planning_scene, FINGERS)

    def with_margin(self, planning_scene: Any, clearance: float, carried: str) -> Any:
        """Returns a copy in which all but the object named `carried` is `clearance` metres larger."""
        planning_scene = copy.copy(planning_scene)
        for name in self.obstacles.keys() - {carried}:
            enlarged = [grown(box, clearance) for box in self.obstacles[name].boxes]
            planning_scene.apply_collision_object(self._message(name, enlarged))
        return planning_scene

    def with_contact(self, planning_scene: Any, touching: int, carried: str) -> Any:
        """Returns a copy that allows the contacts of an approach or a lift.

        The hand may touch the object with the id `touching`. The object named `carried` may touch what it
        stood on and beside.
        """
        planning_scene = copy.copy(planning_scene)
        if touching:
            _allow_contact(planning_scene, self._hand_parts, [object_name(touching)])
        if carried:
            _allow_contact(planning_scene, [carried], [WALLS, *self._neighbours(carried)])
        return planning_scene

    def touched(self, planning_scene: Any, state: Any, with_hand: bool) -> list[str]:
        """Returns the names of our obstacles that the arm touches in `state`, `with_hand` or without it."""
        parts = [*self._description.links, FINGERS, self.attached]
        names = [name for name, obstacle in self.obstacles.items() if not obstacle.is_slab]
        touched = []
        for name in set(names) - {self.attached}:
            trial = copy.copy(planning_scene)
            _allow_contact(trial, parts, {WALLS, *self.obstacles} - {name})
            if not with_hand:
                _allow_contact(trial, [*self._hand_parts, self.attached], [name])
            if not trial.is_state_valid(state, self._description.group):
                touched.append(name)
        return touched

    def with_load(self, planning_scene: Any, state: Any, object_id: int) -> tuple[Any, str]:
        """Returns a copy with the robot in `state` and an object in its hand, and that object's name.

        The name is empty, and the hand too, if the object is not in the scene.
        """
        planning_scene = copy.copy(planning_scene)
        planning_scene.current_state = state
        name = object_name(object_id)
        if name not in self.obstacles:
            return planning_scene, ""
        planning_scene.apply_collision_object(self._message(name, self._as_load(name)))
        self._attach_in(planning_scene, name)
        return planning_scene, name

    def attach(self, object_id: int) -> None:
        """Fixes an object of the scene to the flange, where it is now."""
        name = object_name(object_id)
        if name in self.obstacles and name != self.attached:
            self._publish(self._message(name, self._as_load(name)))
            self._attach_in(self._monitor, name)
            self.attached = name

    def detach(self) -> None:
        """Removes the attached object altogether. MoveIt alone would leave it hanging in the air."""
        if name := self.attached:
            self._monitor.process_attached_collision_object(self._attachment(name, CollisionObject.REMOVE))
            self.attached = ""
            self.forget([name])

    def _as_load(self, name: str) -> list[OrientedBox]:
        """Returns the few boxes that stand for an object while it is carried."""
        if name not in self._load_boxes:
            self._load_boxes[name] = boxes_around(self.obstacles[name].points, MAX_LOAD_BOXES)
        return self._load_boxes[name]

    def _neighbours(self, carried: str) -> list[str]:
        """Returns the names of what the object named `carried` stood on and beside."""
        centre = self.obstacles[carried].points.mean(axis=0)
        return [
            name
            for name, other in self.obstacles.items()
            if other.is_beneath(centre)
            or any(box.contains(other.points, NEIGHBOUR_DISTANCE).any() for box in self._as_load(carried))
        ]

    def _publish(self, message: CollisionObject) -> None:
        _check_accepted(self._monitor.process_collision_object(message), message.id)

    def _attach_in(self, scene_or_monitor: Any, name: str) -> None:
        attachment = self._attachment(name, CollisionObject.ADD)
        _check_accepted(scene_or_monitor.process_attached_collision_object(attachment), name)

    def _message(self, name: str, boxes: Sequence[OrientedBox], frame: str = "") -> CollisionObject:
        """Returns the message that adds or replaces a collision object, by default in the base frame."""
        sizes = (2 * np.array([box.half_sides for box in boxes])).tolist()
        return CollisionObject(
            header=Header(frame_id=frame or self._description.base),
            id=name,
            primitives=[SolidPrimitive(type=SolidPrimitive.BOX, dimensions=size) for size in sizes],
            primitive_poses=poses_to_ros([box.pose for box in boxes]),
            operation=CollisionObject.ADD,
        )

    def _attachment(self, name: str, operation: bytes) -> AttachedCollisionObject:
        """The message has no shapes of its own, so MoveIt takes those of the world's object."""
        return AttachedCollisionObject(
            link_name=self._description.flange,
            object=CollisionObject(id=name, operation=operation),
            touch_links=self._hand_parts,
        )


def _allow_contact(planning_scene: Any, names: Iterable[str], others: Iterable[str]) -> None:
    matrix = planning_scene.allowed_collision_matrix
    for name, other in product(names, others):
        matrix.set_entry(name, other, True)


def _check_accepted(accepted: bool, name: str) -> None:
    if not accepted:
        raise RobotError(f"MoveIt's planning scene refused {name}. Its log says why.")
