"""Reads a MoveIt configuration, laid out as the Setup Assistant writes it, into moveit_py's parameters."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from grasp_common.io.files import read_small_text, read_yaml, share_dir
from grasp_common.io.parameter_files import flattened
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError
from grasp_execution.moveit.description import RobotDescription

LIMITS_PREFIX = "robot_description_planning."
# Each file, and what its names begin with as parameters.
FILE_PREFIXES = {
    "kinematics.yaml": "robot_description_kinematics.",
    "joint_limits.yaml": LIMITS_PREFIX,
    "pilz_cartesian_limits.yaml": LIMITS_PREFIX,
    "moveit_controllers.yaml": "",
}
# MoveIt takes these as floats only, and ends the process when a file has `1` for `1.0`.
FLOAT_NAMES = re.compile(
    r"(max|min)_(position|velocity|(ac|de)celeration|jerk|effort|trans_\w+|rot_vel)"
    r"|allowed_\w+|default_\w+_factor|kinematics_solver_(timeout|search_resolution)"
)
# Of the sum of the joints' ranges: about 0.04 rad between collision checks. MoveIt's default is ten times
# that, and most of the paths found with it then fail the finer check at the end.
SEGMENT_FRACTION = 0.001
OMPL_PLANNER = "RRTConnect"  # as pipelines.yaml names it
CONTROLLERS_PREFIX = "moveit_simple_controller_manager."
# MoveIt's own defaults for what a configuration may set under `trajectory_execution`.
EXECUTION_DEFAULTS = {
    "allowed_start_tolerance": 0.01,  # rad
    "execution_duration_monitoring": True,
    "allowed_execution_duration_scaling": 1.1,
    "allowed_goal_duration_margin": 0.5,  # s
}


class ArmAction(NamedTuple):
    """A FollowJointTrajectory action, and the joints of the arm that it moves."""

    name: str
    joints: list[str]


class MoveItConfig:
    """A MoveIt configuration. A file that is missing or wrong raises `InputError`.

    Attributes:
        folder: Where its files are.
        srdf: The text of its semantic description.
        top_line_speed: The tool's top speed along a line, m/s.
        joint_tolerance: How far a joint may be from a motion's start, rad.
    """

    def __init__(self, name: str) -> None:
        """`name` is that of a configuration shipped with graspline, of a sourced package, or of a folder."""
        self.folder = _find_folder(name)
        srdf_files = sorted(self.folder.glob("*.srdf"))
        if len(srdf_files) != 1:
            raise InputError(f"{self.folder} must hold one .srdf file, and has {len(srdf_files)}.")
        self.srdf = read_small_text(srdf_files[0])
        self._values = dict(flattened(read_yaml(share_dir() / "config" / "moveit" / "pipelines.yaml")))
        for file_name, prefix in FILE_PREFIXES.items():
            self._values |= _read_parameters(self.folder / file_name, prefix)
        self.top_line_speed = float(self._required(f"{LIMITS_PREFIX}cartesian_limits.max_trans_vel"))
        # Zero tells MoveIt to skip its check, but a motion is free only from where it was planned.
        self.joint_tolerance = float(
            self._execution("allowed_start_tolerance") or EXECUTION_DEFAULTS["allowed_start_tolerance"]
        )

    def parameters(self, description: RobotDescription, use_sim_time: bool) -> dict[str, Any]:
        """Returns all the parameters of moveit_py's node, by their dotted names."""
        self._required(f"robot_description_kinematics.{description.group}.kinematics_solver")
        return self._values | {
            "robot_description": description.urdf,
            "robot_description_semantic": description.srdf,
            f"ompl.{description.group}.longest_valid_segment_fraction": SEGMENT_FRACTION,
            f"ompl.{description.group}.planner_configs": [OMPL_PLANNER],
            "use_sim_time": use_sim_time,
        }

    def check_limits(self, joints: list[str]) -> None:
        """Raises `InputError` unless each of the named joints has an acceleration limit.

        MoveIt times no path without those limits, and the Setup Assistant leaves them out.
        """
        for joint in joints:
            for name in ("has_acceleration_limits", "max_acceleration"):
                self._required(f"{LIMITS_PREFIX}joint_limits.{joint}.{name}")

    def arm_actions(self, joints: list[str]) -> list[ArmAction]:
        """Returns the actions that move the named joints between them, or raises `InputError`.

        Where several controllers have a joint, the one that is marked `default` is taken.
        """
        names = self._values.get(f"{CONTROLLERS_PREFIX}controller_names", [])
        left = list(joints)
        actions = []
        for name in sorted(names, key=lambda name: not self._controller(name, "default")):
            own = [joint for joint in left if joint in (self._controller(name, "joints") or [])]
            if own and self._controller(name, "type") == "FollowJointTrajectory":
                action = "/".join(filter(None, [name, self._controller(name, "action_ns")]))
                actions.append(ArmAction(action, own))
                left = [joint for joint in left if joint not in own]
        if left:
            path = self.folder / "moveit_controllers.yaml"
            raise InputError(f"{path} lists no FollowJointTrajectory controller for {', '.join(left)}.")
        return actions

    def allowed_duration(self, planned: float) -> float:
        """Returns how long a motion of `planned` seconds may take, s."""
        if not self._execution("execution_duration_monitoring"):
            return math.inf
        scaled = planned * self._execution("allowed_execution_duration_scaling")
        return float(scaled + self._execution("allowed_goal_duration_margin"))

    def _controller(self, name: str, key: str) -> Any:
        return self._values.get(f"{CONTROLLERS_PREFIX}{name}.{key}")

    def _execution(self, key: str) -> Any:
        return self._values.get(f"trajectory_execution.{key}", EXECUTION_DEFAULTS[key])

    def _required(self, key: str) -> Any:
        if not self._values.get(key):
            _, _, name_in_file = key.partition(".")
            raise InputError(f"The MoveIt configuration in {self.folder} must set {name_in_file}.")
        return self._values[key]


def _read_parameters(path: Path, prefix: str) -> dict[str, Any]:
    """Returns a file's values by their dotted names. Empty values, which ROS cannot type, are left out."""
    parameters = {}
    for key, value in flattened(read_yaml(path), prefix):
        _, _, name = key.rpartition(".")
        if FLOAT_NAMES.fullmatch(name):
            if not is_number(value):
                raise InputError(f"{path}: {name} must be a number, not {value!r}.")
            value = float(value)
        if value not in (None, []):
            parameters[key] = value
    return parameters


def _find_folder(name: str) -> Path:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [share_dir() / "config" / "moveit", *(Path(prefix, "share") for prefix in prefixes), Path()]
    for place in places:
        folder = place / Path(name).expanduser()
        if name and folder.is_dir():
            return folder / "config" if (folder / "config").is_dir() else folder
    raise InputError(f"moveit_config '{name}' is no folder, and no package in the sourced workspaces.")
