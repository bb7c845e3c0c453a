"""What launch/hardware.launch.py needs to know: whether MoveIt is installed, and what a cell's file says."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from grasp_common.io.files import share_dir
from grasp_common.io.parameter_files import matches, read_parameters
from grasp_common.types.status import GrasplineError, InputError, Status, unknown_name
from graspline.launcher.workspaces import find_in_prefixes

# Each ROS package that is needed, and the Python module that shows that it is there, if it has one.
NEEDED = {
    "moveit_py": "moveit",
    "moveit_kinematics": None,
    "moveit_planners_ompl": None,
    "pilz_industrial_motion_planner": None,
    "moveit_simple_controller_manager": None,
    "control_msgs": "control_msgs",
}


def moveit_install_hint() -> str:
    """Returns advice with the command that installs the missing parts of MoveIt, or "" if none is missing."""
    missing = [package for package in NEEDED if not _is_installed(package)]
    if not missing:
        return ""
    distribution = os.environ.get("ROS_DISTRO") or "$ROS_DISTRO"
    names = " ".join(f"ros-{distribution}-{package.replace('_', '-')}" for package in missing)
    return f"MoveIt is missing, and pip does not have it. On ROS 2 from apt: sudo apt install {names}"


def _is_installed(package: str) -> bool:
    if module := NEEDED[package]:
        return bool(find_spec(module))
    return find_in_prefixes("share", package) is not None


def check_installed() -> None:
    """Raises `GrasplineError`, with what to install, unless MoveIt is complete."""
    if hint := moveit_install_hint():
        raise GrasplineError(hint, Status.UNAVAILABLE)


def find_cell(cell: str) -> Path:
    """Returns the path of a cell's parameter file, which `cell` gives as a path or as the name of ours."""
    if cell.lower().endswith((".yaml", ".yml")):
        return Path(cell).expanduser().resolve()
    ours = {path.stem: path for path in (share_dir() / "config" / "cells").glob("*.yaml")}
    if cell not in ours:
        raise InputError(f"{unknown_name('cell', cell, ours)} Or give a .yaml file.")
    return ours[cell]


def execution_parameters(cell: Path, namespace: str) -> dict[str, Any]:
    """Returns the parameters that the file `cell` gives the node `execution` in `namespace`.

    A file that gives it none is refused, since the node would drive the arm with another robot's defaults.
    """
    node = "/" + "/".join(filter(None, [*namespace.split("/"), "execution"]))
    sections = [values for pattern, values in read_parameters(cell).items() if matches(pattern, node)]
    if not sections:
        raise InputError(f"{cell} has no section for {node}. Begin one with '/**/execution:'.")
    return {name: value for values in sections for name, value in values.items()}


def parse_numbers(name: str, text: str) -> list[float]:
    """Reads the launch argument `name`: numbers between spaces or commas, in brackets or not."""
    try:
        return [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{name} must be numbers, not '{text}'.") from None
