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

LIMITS = "robot_description_planning."
# Each file, and what its names begin with as parameters.
FILES = {
    "kinematics.yaml": "robot_description_kinematics.",
    "joint_limits.yaml": LIMITS,
    "pilz_cartesian_limits.yaml": LIMITS,
    "moveit_controllers.yaml": "",
}
# MoveIt takes these as floats only, and ends the process when a file has `1` for `1.0`.
FLOATS = re.compile(
    r"(max|min)_(position|velocity|(ac|de)celeration|jerk|effort|trans_\w+|rot_vel)"
    r"|allowed_\w+|default_\w+_factor|kinematics_solver_(timeout|search_resolution)"
)
# Of the sum of the joints' ranges: about 0.04 rad between collision checks. MoveIt's default is ten times
# that, and most of the paths found with it then fail the finer check at the end.
SEGMENT_FRACTION = 0.001


class MoveItConfig:
    """`name` is one of ours, a package in the sourced workspaces, or a folder."""

    def __init__(self, name: str) -> None:
        self.folder = _find_folder(name)
        semantics = sorted(self.folder.glob("*.srdf"))
        if len(semantics) != 1:
            raise InputError(f"{self.folder} must hold one .srdf file, and has {len(semantics)}.")
        self.srdf = read_small_text(semantics[0])
        self._values = dict(flattened(read_yaml(share_dir() / "config" / "moveit" / "pipelines.yaml")))
        for file, prefix in FILES.items():
            for key, value in flattened(read_yaml(self.folder / file), prefix):
                if FLOATS.fullmatch(name := key.rpartition(".")[2]):
                    if not is_number(value):
                        raise InputError(f"{self.folder / file}: {name} must be a number, not {value!r}.")
                    value = float(value)
                if value not in (None, []):
                    self._values[key] = value
        self.top_line_speed = float(self._needed(f"{LIMITS}cartesian_limits.max_trans_vel"))  # m/s

    def parameters(self, description: RobotDescription, use_sim_time: bool) -> dict[str, Any]:
        self._needed(f"robot_description_kinematics.{description.group}.kinematics_solver")
        return self._values | {
            "robot_description": description.urdf,
            "robot_description_semantic": description.srdf,
            f"ompl.{description.group}.longest_valid_segment_fraction": SEGMENT_FRACTION,
            "use_sim_time": use_sim_time,
        }

    def check_limits(self, joints: list[str]) -> None:
        """MoveIt times no path without acceleration limits, and the Setup Assistant leaves them out."""
        for joint in joints:
            for name in ("has_acceleration_limits", "max_acceleration"):
                self._needed(f"{LIMITS}joint_limits.{joint}.{name}")

    def _needed(self, key: str) -> Any:
        if not self._values.get(key):
            raise InputError(f"The MoveIt configuration in {self.folder} must set {key.partition('.')[2]}.")
        return self._values[key]


def _find_folder(name: str) -> Path:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [share_dir() / "config" / "moveit", *(Path(prefix, "share") for prefix in prefixes), Path()]
    for folder in (place / Path(name).expanduser() for place in places):
        if name and folder.is_dir():
            return folder / "config" if (folder / "config").is_dir() else folder
    raise InputError(f"moveit_config '{name}' is no folder, and no package in the sourced workspaces.")
