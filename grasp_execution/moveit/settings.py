"""What the arm, the hand and the camera are, and what they are allowed. Positions are in the base frame."""

from dataclasses import dataclass

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.iiwa import FLANGE_FRAME
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError
from grasp_execution.settings import NUMBERS_PER_POSE

QUATERNION_TOLERANCE = 0.02  # of its squared length: room for a calibration that is copied with few digits


@dataclass(frozen=True)
class ArmSettings(Settings):
    """Which arm MoveIt drives, and where its driver is."""

    moveit_config: str = setting("iiwa14", "The MoveIt configuration: iiwa14, ur5e, a package or a folder.")
    robot_namespace: str = setting("", "That of the arm's driver: of joint_states and the controllers.")
    group: str = setting("arm", "The arm's planning group.")
    flange_link: str = setting(FLANGE_FRAME, "The link that the hand is mounted on: the group's tip.")

    def in_namespace(self, name: str) -> str:
        """Returns the ROS name of a topic or an action of the driver, by default in the node's namespace."""
        if name.startswith("/") or not self.robot_namespace:
            return name
        return f"{self.robot_namespace.rstrip('/')}/{name}"


@dataclass(frozen=True)
class HandSettings(Settings):
    """How the fingers of a parallel gripper are commanded and read."""

    gripper_action: str = setting("gripper_controller/gripper_cmd", "The action that moves the fingers.")
    gripper_interface: str = setting(
        "GripperCommand", "That action's type.", choices=("GripperCommand", "ParallelGripperCommand")
    )
    gripper_joint: str = setting("finger_left_joint", "The joint that it drives, as joint_states names it.")
    gripper_range: tuple[float, ...] = setting(
        (), "That joint's position when closed, and when open. Empty: 0 and half the opening."
    )
    empty_gap: float = setting(0.002, "Fingers that close to within this hold nothing, m.", 0.0, 0.05)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gripper_range and (len(self.gripper_range) != 2 or len(set(self.gripper_range)) != 2):
            raise InputError(f"gripper_range must be two different numbers, not {self.gripper_range}.")

    def joint_position(self, gap: float, opening: float) -> float:
        """Returns the joint's position for a `gap` between fingers whose widest is `opening`, both m."""
        closed, opened = self.gripper_range or (0.0, opening / 2)
        share_open = min(max(float(gap) / opening, 0.0), 1.0)
        return closed + (opened - closed) * share_open

    def gap(self, joint_position: float, opening: float) -> float:
        """Returns the gap, m, at the joint's position, between fingers whose widest is `opening`, m."""
        closed, opened = self.gripper_range or (0.0, opening / 2)
        return max(0.0, opening * (joint_position - closed) / (opened - closed))


@dataclass(frozen=True)
class HandEyeSettings(Settings):
    """Where the camera is mounted."""

    camera_pose: tuple[float, ...] = setting(
        (), "x, y, z, qx, qy, qz, qw of camera_frame in camera_parent. Empty: TF has it already."
    )
    camera_frame: str = setting("camera_link", "The root of the camera driver's frames.")
    camera_parent: str = setting("", "What the camera is fixed to. Empty: flange_link.")
    camera_radius: float = setting(
        0.06, "A ball this big about camera_frame holds a camera on the flange, m. 0: none.", 0.0, 0.5
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.camera_pose) not in (0, NUMBERS_PER_POSE):
            raise InputError(f"camera_pose must be x, y, z, qx, qy, qz, qw, not {self.camera_pose}.")
        quaternion = self.camera_pose[3:]
        if quaternion and abs(sum(part**2 for part in quaternion) - 1) > QUATERNION_TOLERANCE:
            raise InputError(f"camera_pose must end in a unit quaternion, not {quaternion}.")

    @property
    def T_parent_camera(self) -> Floats | None:
        """`camera_pose` as a matrix (4, 4), or None if it is empty."""
        return pose_from_quaternion(self.camera_pose[:3], self.camera_pose[3:]) if self.camera_pose else None


@dataclass(frozen=True)
class SafetySettings(Settings):
    """What a real arm is allowed to do. These may be changed while the node runs."""

    plan_only: bool = setting(True, "Plan a pick and show it, but move nothing.")
    speed_scale: float = setting(0.1, "The share of each joint's top speed that is used.", 0.001, 1.0)
    acceleration_scale: float = setting(0.1, "The share of each joint's top acceleration.", 0.001, 1.0)
    workspace: tuple[float, ...] = setting(
        (-0.5, -0.9, 0.0, 1.1, 0.9, 1.6), "x0, y0, z0, x1, y1, z1: the box that the whole arm stays in, m."
    )
    clearance: float = setting(0.02, "Metres that a free move keeps from the scene, where it can.", 0.0, 0.2)
    planning_time: float = setting(2.0, "The longest search for one free path, s.", 0.01, 60.0)
    state_timeout: float = setting(0.5, "Joint states older than this abort a pick, s.", 0.05, 600.0)
    scene_timeout: float = setting(
        60.0, "No grasp is approached this long after the last view, s.", 0.1, 3600.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        box = self.workspace
        if len(box) != 6 or any(low >= high for low, high in zip(box[:3], box[3:], strict=True)):
            raise InputError(f"workspace must be the lowest x, y, z and then the highest, not {box}.")

    @property
    def workspace_box(self) -> OrientedBox:
        return OrientedBox.from_corners(self.workspace)
