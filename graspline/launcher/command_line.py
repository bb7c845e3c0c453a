"""Turns a node of a launch file into the command that runs it, and checks its parameter files."""

import sys
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from grasp_common.io.parameter_files import matches, read_parameters, write_parameters
from grasp_common.types.status import GrasplineError, unknown_name
from graspline.launcher.description import NodeSpec
from graspline.launcher.workspaces import find_in_prefixes

MIN_TYPO_SIMILARITY = 0.8  # a section's name that is less like any node's is taken to be another graph's


def node_command(spec: NodeSpec, scratch_stem: Path) -> list[str]:
    """Returns the program and the arguments that run a node.

    Args:
        spec: The node.
        scratch_stem: Parameters that the launch file gives inline are written to files that begin so.
    """
    command = [*_program(spec), *spec.arguments, "--ros-args"]
    command += ["-r", f"__node:={spec.name}", "-r", f"__ns:={spec.namespace or '/'}"]
    for index, entry in enumerate(spec.parameters):
        if isinstance(entry, dict):
            path = Path(f"{scratch_stem}.{index}.yaml")
            write_parameters(path, {spec.full_name: entry})
        else:
            path = entry
        command += ["--params-file", str(path)]
    for source, target in spec.remappings:
        command += ["-r", f"{source}:={target}"]
    return command


def unused_section_warnings(nodes: Sequence[NodeSpec]) -> Iterator[str]:
    """Yields a warning for each section of a parameter file that just misses a node. ROS would ignore it."""
    names = [spec.name for spec in nodes]
    files = {entry for spec in nodes for entry in spec.parameters if isinstance(entry, Path)}
    for path in files:
        for pattern in read_parameters(path):
            if any(matches(pattern, spec.full_name) for spec in nodes):
                continue
            name = pattern.split("/")[-1]
            if name in names:
                yield f"{path}: '{pattern}' is not in the nodes' namespace. Write '/**/{name}'."
            elif get_close_matches(name, names, cutoff=MIN_TYPO_SIMILARITY):
                yield f"{path}: {unknown_name('node', name, names)}"


def _program(spec: NodeSpec) -> list[str]:
    if spec.is_ours:
        return [sys.executable, "-P", "-m", "graspline.launcher.nodes"]
    executable = find_in_prefixes("lib", spec.package, spec.executable)
    if executable is None:
        apt = f"ros-$ROS_DISTRO-{spec.package.replace('_', '-')}"
        raise GrasplineError(f"The ROS package {spec.package} is missing. Install {apt}, and source ROS.")
    return [str(executable)]
