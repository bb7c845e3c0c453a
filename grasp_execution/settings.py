"""The settings of motion planning and of the pick sequence. Positions are in the robot's base frame."""

from dataclasses import dataclass

from grasp_common.iiwa import TASK_CENTRE
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError

NUMBERS_PER_POSE = 7  # x, y, z, qx, qy, qz, qw


@dataclass(frozen=True)
class MotionSettings(Settings):
    """How fast, and how near to the scene, graspline's own motion planner moves the arm."""

    speed_scale: float = setting(0.9, "The share of each joint's top speed that is used.", 0.01, 1.0)
    acceleration_scale: float = setting(0.5, "The share of each joint's top acceleration.", 0.01, 1.0)
    carrying_scale: float = setting(0.5, "What the acceleration is cut to while carrying.", 0.01, 1.0)
    clearance: float = setting(0.025, "Metres that a free move keeps from the scene.", 0.0, 0.2)


@dataclass(frozen=True)
class PickSettings(Settings):
    """Where a pick looks from, how it approaches, lifts and drops, and when clearing gives up."""

    approach_distance: float = setting(0.08, "Metres from the pre-grasp to the grasp.", 0.01, 0.5)
    approach_speed: float = setting(0.15, "Metres a second along the approach.", 0.001, 1.0)
    lift_height: float = setting(0.2, "Metres of the straight lift, or more to clear a rim.", 0.01, 0.6)
    lift_speed: float = setting(0.1, "Metres a second during the lift.", 0.001, 1.0)
    drop: tuple[float, ...] = setting((-0.11, 0.61, 0.15), "x, y, z of the object's underside when let go.")
    drop_radius: float = setting(0.15, "Metres around the drop, within which nothing is picked.", 0.0, 2.0)
    look_at: tuple[float, ...] = setting((*TASK_CENTRE, 0.05), "x, y, z that the wrist camera faces.")
    views: int = setting(
        4, "Places to look from. 0 looks once without moving, as a fixed camera does.", 0, 32
    )
    view_from: str = setting(
        "above", "Whether the views ring look_at, or face a shelf from the base.", choices=("above", "front")
    )
    camera_on_flange: tuple[float, ...] = setting(
        (), "The wrist camera's optical frame: x, y, z, qx, qy, qz, qw. Empty: the simulated camera's."
    )
    view_poses: tuple[float, ...] = setting(
        (), "TCP poses to look from instead: x, y, z, qx, qy, qz, qw each."
    )
    most_grasps_tried: int = setting(30, "Grasps that one pick tries to find a path to.", 1, 10_000)
    most_failures: int = setting(5, "Failed picks in a row after which clearing gives up.", 1, 1000)
    most_picks: int = setting(100, "Picks after which clearing gives up.", 1, 100_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("drop", "look_at"):
            if len(getattr(self, name)) != 3:
                raise InputError(f"{name} must be x, y and z, not {getattr(self, name)}.")
        if len(self.camera_on_flange) not in (0, NUMBERS_PER_POSE):
            raise InputError(f"camera_on_flange needs seven numbers, and has {len(self.camera_on_flange)}.")
        if len(self.view_poses) % NUMBERS_PER_POSE:
            raise InputError(f"view_poses needs seven numbers a pose, and has {len(self.view_poses)}.")
