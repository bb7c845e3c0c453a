"""What launch/hardware.launch.py needs to know: whether MoveIt is installed, and what a cell's file says."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from grasp_common.io.files import share_dir
from grasp_common.io.parameter_files import matches, read_parameters
from grasp_common.types.status import GrasplineError, InputError, Status, unknown_name

# Each ROS package that is needed, and the Python module that shows that it is there, if it has one.
NEEDED = {
    "moveit_py": "moveit",
    "moveit_kinematics": None,
    "moveit_planners_ompl": None,
    "pilz_industrial_motion_planner": None,
    "moveit_simple_controller_manager": None,
    "control_msgs": "control_msgs",
}


def install_hint() -> str:
    """The command that installs what is missing, if anything is."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    shared = {folder.name for prefix in prefixes for folder in Path(prefix).glob("share/*")}
    missing = [
        name for name, module in NEEDED.items() if not (find_spec(module) if module else name in shared)
    ]
    distribution = os.environ.get("ROS_DISTRO") or "$ROS_DISTRO"
    names = " ".join(f"ros-{distribution}-{name.replace('_', '-')}" for name in missing)
    return (
        names and f"MoveIt is missing, and pip does not have it. On ROS 2 from apt: sudo apt install {names}"
    )


def check_installed() -> None:
    if hint := install_hint():
        raise GrasplineError(hint, Status.UNAVAILABLE)


def find_cell(cell: str) -> Path:
    """One of our parameter files by its name, or the user's by its path."""
    if cell.lower().endswith((".yaml", ".yml")):
        return Path(cell).expanduser().resolve()
    ours = {path.stem: path for path in (share_dir() / "config" / "cells").glob("*.yaml")}
    if cell not in ours:
        raise InputError(f"{unknown_name('cell', cell, ours)} Or give a .yaml file.")
    return ours[cell]


def execution_parameters(cell: Path, namespace: str) -> dict[str, Any]:
    """What the file gives the node `execution`. With nothing, it would drive the wrong robot's defaults."""
    node = "/" + "/".join(filter(None, [*namespace.split("/"), "execution"]))
    sections = [values for pattern, values in read_parameters(cell).items() if matches(pattern, node)]
    if not sections:
        raise InputError(f"{cell} has no section for {node}. Begin one with '/**/execution:'.")
    return {name: value for values in sections for name, value in values.items()}


def parse_numbers(name: str, text: str) -> list[float]:
    """A launch argument's numbers, with spaces or commas between them, in brackets or not."""
    try:
        return [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{name} must be numbers, not '{text}'.") from None
