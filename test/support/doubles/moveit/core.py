"""The classes of moveit.core."""

import copy
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from geometry_msgs.msg import Pose
from moveit_msgs import msg
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, MoveItErrorCodes
from shape_msgs.msg import SolidPrimitive

from grasp_common.geometry.poses import invert
from grasp_common.ros.commands import trajectory_to_ros
from grasp_common.ros.geometry import pose_from_ros
from grasp_common.types.commands import Trajectory
from moveit._geometry import Boxes, Geometry
from moveit._strict import typed


@dataclass(frozen=True, slots=True)
class VariableBounds:
    min_position: float
    max_position: float
    max_velocity: float
    position_bounded: bool = True
    velocity_bounded: bool = True


@dataclass(frozen=True, slots=True)
class JointModelGroup:
    active_joint_model_names: list
    active_joint_model_bounds: list  # for each joint, a list with those of its variables
    _tip: str


class RobotModel:
    def __init__(self, urdf, srdf):
        self._geometry = Geometry(urdf)
        self._semantics = ElementTree.fromstring(srdf)
        assert self._semantics.find("virtual_joint[@type='floating']") is None, "The real one logs warnings."
        self.model_frame = self._geometry.root
        for element in self._semantics.iter():
            for key in {"link1", "link2", "base_link", "tip_link", "parent_link"} & set(element.attrib):
                assert element.get(key) in self._geometry.links, f"The SRDF names no link: {element.attrib}"

    @typed
    def get_joint_model_group(self, joint_model_group_name: str):
        tip = self._semantics.find(f"group[@name='{joint_model_group_name}']/chain").get("tip_link")
        names = self._geometry.chain(tip)
        infos = [self._geometry.joints[name] for name in names]
        bounds = [[VariableBounds(info.lower_limit, info.upper_limit, info.max_velocity)] for info in infos]
        return JointModelGroup(names, bounds, tip)


class RobotState:
    __slots__ = ("_dirty", "_loads", "_model", "_positions", "_velocities")

    @typed
    def __init__(self, robot_model: RobotModel, /):
        self._model = robot_model
        self._dirty = True
        self._loads = {}
        self._positions = dict.fromkeys(robot_model._geometry.joints, 0.0)
        self._velocities = dict(self._positions)

    def __copy__(self):
        twin = RobotState(self._model)
        for name in ("_dirty", "_loads", "_positions", "_velocities"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        return twin

    @property
    def joint_positions(self):
        return dict(sorted(self._positions.items()))

    @joint_positions.setter
    def joint_positions(self, values):
        self._positions |= self._known(values)
        self._positions |= {name: self._positions[of] for name, of in self._model._geometry.mimics.items()}
        self._dirty = True

    @property
    def joint_velocities(self):
        return dict(sorted(self._velocities.items()))

    @joint_velocities.setter
    def joint_velocities(self, values):
        self._velocities |= self._known(values)

    def update(self, force=False, type="all"):
        self._dirty = False

    @typed
    def get_global_link_transform(self, link_name: str):
        return self._placed().pose(link_name)

    @typed
    def set_from_ik(
        self, joint_model_group_name: str, geometry_pose: Pose, tip_name: str, timeout: float = 0.0
    ):
        """It knows nothing of collisions, and a solution may lie exactly on a joint's limit."""
        names = self._model.get_joint_model_group(joint_model_group_name).active_joint_model_names
        seed = [self._positions[name] for name in names]
        found = self._model._geometry.solve(names, seed, tip_name, pose_from_ros(geometry_pose))
        if found is not None:
            self.joint_positions = dict(zip(names, found.tolist(), strict=True))
        return found is not None

    def _known(self, values):
        if not isinstance(values, dict) or not set(values) <= set(self._positions):
            raise RuntimeError(f"Not the model's variables: {values}")
        return values

    def _placed(self):
        assert not self._dirty, "The real state would give its old transforms: call update()."
        self._model._geometry.put(self._positions)
        return self._model._geometry


class RobotTrajectory:
    def __init__(self, group, states, times):
        self.joint_model_group_name = group
        self._states = states
        self._times = times
        self.duration = float(times[-1])

    def __len__(self):
        return len(self._states)

    @typed
    def __getitem__(self, idx: int):
        if not 0 <= idx < len(self):
            raise TypeError("The index is unsigned, and is not checked.")
        return copy.copy(self._states[idx])

    def get_waypoint_durations(self):
        return np.diff(self._times, prepend=0.0).tolist()

    @typed
    def get_robot_trajectory_msg(self, joint_filter: list):
        path = np.array([[state._positions[name] for name in joint_filter] for state in self._states])
        message = trajectory_to_ros(Trajectory(self._times, path), joint_filter)
        return msg.RobotTrajectory(joint_trajectory=message)


class AllowedCollisionMatrix:
    def __init__(self, pairs):
        self._pairs = set(pairs)

    @typed
    def set_entry(self, name1: str, name2: str, allowed: bool):
        (self._pairs.add if allowed else self._pairs.discard)(frozenset((name1, name2)))


class PlanningScene:
    __slots__ = ("_objects", "_state", "allowed_collision_matrix")

    @typed
    def __init__(self, robot_model: RobotModel):
        self._objects = {}
        self._state = RobotState(robot_model)
        disabled = robot_model._semantics.findall("disable_collisions")
        pairs = (frozenset((pair.get("link1"), pair.get("link2"))) for pair in disabled)
        self.allowed_collision_matrix = AllowedCollisionMatrix(pairs)

    def __copy__(self):
        twin = PlanningScene(self._state._model)
        twin._objects = dict(self._objects)
        twin._state = copy.copy(self._state)
        twin.allowed_collision_matrix = AllowedCollisionMatrix(self.allowed_collision_matrix._pairs)
        return twin

    @property
    def current_state(self):
        """The live state, not a copy."""
        return self._state

    @current_state.setter
    @typed
    def current_state(self, state: RobotState):
        self._state = copy.copy(state)

    @typed
    def knows_frame_transform(self, frame_id: str):
        return frame_id in {*self._objects, *self._state._loads, *self._state._model._geometry.links}

    @typed
    def apply_collision_object(self, collision_object_msg: CollisionObject, color_msg=None):
        assert self._process(collision_object_msg), "The real scene would say nothing of this failure."

    @typed
    def process_attached_collision_object(self, object: AttachedCollisionObject):
        """A detached object returns to the world."""
        name = object.object.id
        state = self._state
        state.update()
        T_root_link = state.get_global_link_transform(object.link_name)
        if object.object.operation == CollisionObject.ADD and name in self._objects:
            boxes = self._objects.pop(name).moved(invert(T_root_link))
            state._loads[name] = (object.link_name, boxes, set(object.touch_links))
        elif object.object.operation == CollisionObject.REMOVE and name in state._loads:
            _, boxes, _ = state._loads.pop(name)
            self._objects[name] = boxes.moved(T_root_link)
        else:
            return False
        return True

    @typed
    def is_state_valid(self, robot_state: RobotState, joint_model_group_name: str, verbose: bool = False):
        geometry = robot_state._placed()
        held = robot_state._loads
        pairs = self.allowed_collision_matrix._pairs
        pairs = pairs | {
            frozenset((name, link)) for name, (_, _, touch_links) in held.items() for link in touch_links
        }
        loads = {name: boxes.moved(geometry.pose(link)) for name, (link, boxes, _) in held.items()}
        return not any(geometry.contacts(self._objects, loads, lambda *pair: frozenset(pair) in pairs))

    def _process(self, message):
        if message.operation == CollisionObject.REMOVE:
            assert message.id, "An empty id would remove the objects of others too."
            return self._objects.pop(message.id, None) is not None
        if not message.primitives or not self.knows_frame_transform(message.header.frame_id):
            return False
        assert len(message.primitives) == len(message.primitive_poses)
        assert all(
            shape.type == SolidPrimitive.BOX and min(shape.dimensions) > 0 for shape in message.primitives
        )
        self._state.update()
        T_root_object = self._state.get_global_link_transform(message.header.frame_id) @ pose_from_ros(
            message.pose
        )
        poses = np.array([pose_from_ros(pose) for pose in message.primitive_poses])
        halves = np.array([shape.dimensions for shape in message.primitives]) / 2
        self._objects[message.id] = Boxes(T_root_object @ poses, halves)
        return True


@dataclass(frozen=True, slots=True)
class MotionPlanResponse:
    error_code: MoveItErrorCodes
    trajectory: RobotTrajectory | None = None

    def __bool__(self):
        return self.error_code.val == MoveItErrorCodes.SUCCESS
