"""Finds the files of other ROS packages. `ament_index_python` would need ROS, which `doctor` may lack."""

import os
from pathlib import Path


def sourced_prefixes() -> list[Path]:
    """Returns the install folder of each sourced workspace, the one that takes precedence first."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    return [Path(prefix) for prefix in prefixes if prefix]


def find_in_prefixes(*parts: str) -> Path | None:
    """Returns the path made of `parts`, such as "share", "rviz2", in the first workspace that has it."""
    for prefix in sourced_prefixes():
        path = prefix.joinpath(*parts)
        if path.exists():
            return path
    return None
