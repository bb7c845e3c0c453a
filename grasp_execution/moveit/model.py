"""The arm and its hand in MoveIt's robot model: joint values to states, and states to poses."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_execution.moveit.description import FINGER_COUNT, RobotDescription
from grasp_execution.moveit.limits import JointLimits
from grasp_execution.moveit.settings import HandSettings

MAX_CLOSING_ERROR = np.radians(10)  # between the URDF's fingers and the gripper file's
MIN_FINGER_TRAVEL = 0.005  # m; a link that moves less shows no direction


class ArmModel:
    """A `state` is MoveIt's RobotState. `joints` are the positions of the arm's group, rad.

    Args:
        robot_model: MoveIt's RobotModel.
        description: What it was made from.
        gripper: The hand.
        hand: Which joint moves the fingers, and over what range.
    """

    def __init__(
        self, robot_model: Any, description: RobotDescription, gripper: Gripper, hand: HandSettings
    ) -> None:
        self.description = description
        self.gripper = gripper
        self.frame: str = robot_model.model_frame
        self.limits = JointLimits(robot_model.get_joint_model_group(description.group))
        self._hand = hand

    def joints(self, state: Any) -> Floats:
        positions = state.joint_positions
        return np.array([positions[name] for name in self.limits.names])

    def moved(self, state: Any, joints: Floats) -> Any:
        """Returns a copy of `state` with the arm at rest at `joints`."""
        return _at_rest(state, dict(zip(self.limits.names, joints.tolist(), strict=True)))

    def opened(self, state: Any, gap: float) -> Any:
        """Returns a copy of `state` with the URDF's fingers, if it has any, `gap` metres apart."""
        if self._hand.gripper_joint not in self.description.joints:
            return state
        position = self._hand.joint_position(gap, self.gripper.opening)
        return _at_rest(state, {self._hand.gripper_joint: position})

    def finger_boxes(self, gap: float) -> list[OrientedBox]:
        """Returns the gripper file's fingers, `gap` metres apart, in the flange's frame."""
        boxes = self.gripper.boxes(gap)[:FINGER_COUNT]
        return [OrientedBox.from_corners(box).transformed(self.gripper.T_flange_tcp) for box in boxes]

    def T_model_base(self, state: Any) -> Floats:
        return np.asarray(state.get_global_link_transform(self.description.base))

    def T_model_tcp(self, state: Any) -> Floats:
        return np.asarray(
            state.get_global_link_transform(self.description.flange) @ self.gripper.T_flange_tcp
        )

    def check_closing_axis(self, state: Any) -> None:
        """Raises `InputError` if the URDF's fingers do not close along the gripper file's y axis."""
        opened = self._hand_link_positions(self.opened(state, self.gripper.opening))
        closed = self._hand_link_positions(self.opened(state, 0.0))
        travels = np.abs(opened - closed)[:, :2]
        across, along = travels[np.linalg.norm(travels, axis=1).argmax()]
        error = np.arctan2(across, along)
        if np.hypot(across, along) > MIN_FINGER_TRAVEL and error > MAX_CLOSING_ERROR:
            raise InputError(
                f"The fingers of robot_description close {np.degrees(error):.0f} degrees off those of "
                f"{self.gripper.name}. Correct flange_yaw in the gripper's file."
            )

    def _hand_link_positions(self, state: Any) -> Floats:
        """Returns where the mounted links are in the TCP's frame, (L, 3), m."""
        poses = np.array([state.get_global_link_transform(link) for link in self.description.mounted_links()])
        return np.asarray((invert(self.T_model_tcp(state)) @ poses)[:, :3, 3])


def _at_rest(state: Any, joints: Mapping[str, float]) -> Any:
    """Returns a copy at `joints`, with no speed. Pilz refuses the slightest, and encoders show some."""
    state = copy.copy(state)
    state.joint_positions = dict(joints)
    state.joint_velocities = dict.fromkeys(state.joint_positions, 0.0)
    state.update()
    return state
