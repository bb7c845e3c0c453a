"""What a node's process does about its parameter files, before and after ROS reads them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rclpy.node import Node

from grasp_common.io.parameter_files import matches, read_parameters, write_parameters
from grasp_common.types.status import InputError, unknown_name

# A parameter file's content: for each pattern of node names, the parameters' values by name.
Sections = Mapping[str, Mapping[str, Any]]


def with_clean_files(arguments: Sequence[str], scratch: Path) -> tuple[list[str], dict[Path, Sections]]:
    """Swaps each parameter file for a copy that ROS's parser accepts, however the file was saved.

    Args:
        arguments: The process's command line.
        scratch: The folder that takes the copies.

    Returns:
        The command line that names the copies, and the content of each original by its path.
    """
    cleaned = list(arguments)
    files: dict[Path, Sections] = {}
    for index in range(1, len(arguments)):
        if arguments[index - 1] != "--params-file":
            continue
        path = Path(arguments[index])
        if path.is_file() and b"!!python/" in path.read_bytes():
            continue  # `ros2 launch` wrote it, so it is clean.
        sections = read_parameters(path)
        copy = scratch / f"{index}.yaml"
        write_parameters(copy, sections)
        cleaned[index] = str(copy)
        files[path] = sections
    return cleaned, files


def check_parameter_names(node: Node, files: Mapping[Path, Sections]) -> None:
    """Refuses an undeclared parameter in a section that names `node`. ROS would ignore a misspelt one."""
    declared = node.get_parameters_by_prefix("")
    for path, sections in files.items():
        for pattern, values in sections.items():
            is_shared = pattern.endswith("*")
            if is_shared or not matches(pattern, node.get_fully_qualified_name()):
                continue
            for name in values:
                if name not in declared and not name.startswith("qos_overrides."):
                    raise InputError(f"{path}: {unknown_name('parameter', name, declared)}")
