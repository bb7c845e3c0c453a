"""Reads a MoveIt configuration, laid out as the Setup Assistant writes it, into moveit_py's parameters."""

import os
import re
from pathlib import Path
from typing import Any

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


class MoveItConfig:
    """A MoveIt configuration. A file that is missing or wrong raises `InputError`.

    Attributes:
        folder: Where its files are.
        srdf: The text of its semantic description.
        top_line_speed: The tool's top speed along a line, m/s.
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

    def parameters(self, description: RobotDescription, use_sim_time: bool) -> dict[str, Any]:
        """Returns all the parameters of moveit_py's node, by their dotted names."""
        self._required(f"robot_description_kinematics.{description.group}.kinematics_solver")
        return self._values | {
            "robot_description": description.urdf,
            "robot_description_semantic": description.srdf,
            f"ompl.{description.group}.longest_valid_segment_fraction": SEGMENT_FRACTION,
            "use_sim_time": use_sim_time,
        }

    def check_limits(self, joints: list[str]) -> None:
        """Raises `InputError` unless each of the named joints has an acceleration limit.

        MoveIt times no path without those limits, and the Setup Assistant leaves them out.
        """
        for joint in joints:
            for name in ("has_acceleration_limits", "max_acceleration"):
                self._required(f"{LIMITS_PREFIX}joint_limits.{joint}.{name}")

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
