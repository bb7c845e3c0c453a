"""The reference of every setting, ROS parameter and launch argument, read from their declarations."""

import ast
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import yaml
from mkdocs.exceptions import PluginError
from tables import table

from grasp_common.types.settings import Settings
from grasp_planners import registry

ROOT = Path(__file__).resolve().parents[2]
SOURCE_FOLDERS = ("grasp_*", "graspline", "sim_bridge")

SETTINGS_CLASS = re.compile(r"^class (\w+)\(\w*Settings\):", re.MULTILINE)
READ_ONLY_DECLARATION = re.compile(r"declare\((\w+)\(\), live=False")


class Section(NamedTuple):
    """One heading of the page. The classes are given as "module:Name"."""

    title: str
    introduction: str = ""
    library: tuple[str, ...] = ()  # the settings that Python, the command line and the node all take
    node: tuple[str, ...] = ()  # those that only the node takes


PLANNER_NODES = {"transfer": ("grasp_planners.ros.transfer_node:TeachingSettings",)}


def _planner_section(name: str) -> Section:
    kind = type(registry.default_settings(name))
    return Section(name, library=(f"{kind.__module__}:{kind.__name__}",), node=PLANNER_NODES.get(name, ()))


SECTIONS = [
    Section(
        "perception",
        "Places are in the cloud's frame. In the graph, `workspace` and `fixtures` are in `fixed_frame`.",
        library=("grasp_perception.settings:PerceptionSettings",),
        node=("grasp_perception.ros.node:CameraSettings", "grasp_perception.ros.perceiver:FrameSettings"),
    ),
    Section(
        "ranking",
        library=("grasp_planners.ranking.settings:RankingSettings",),
        node=("graspline.ros.plan_grasp_node:RequestSettings", "graspline.ros.plan_grasp_node:SetupSettings"),
    ),
    *map(_planner_section, registry.planner_names()),
    Section("Every planner's node", node=("grasp_planners.ros.planner_node:WatchdogSettings",)),
    Section(
        "execution",
        "These serve any arm. Places are in `base_frame`, which must be perception's `fixed_frame`.",
        node=("grasp_execution.ros.node:CellSettings", "grasp_execution.settings:PickSettings"),
    ),
    Section(
        "execution with MoveIt",
        "The node has these too when it drives [your own robot](../hardware.md).",
        node=(
            "grasp_execution.moveit.settings:SafetySettings",
            "grasp_execution.moveit.settings:ArmSettings",
            "grasp_execution.moveit.settings:HandSettings",
            "grasp_execution.moveit.settings:HandEyeSettings",
        ),
    ),
    Section(
        "execution in the simulator",
        "The node has these instead when it drives [the simulated iiwa](../simulation.md).",
        node=(
            "grasp_execution.settings:MotionSettings",
            "grasp_execution.ros.iiwa_driver:DriverSettings",
            "grasp_execution.ros.iiwa_node:LayoutSettings",
        ),
    ),
    Section(
        "sim",
        node=(
            "sim_bridge.settings:SimSettings",
            "sim_bridge.ros.node:PaceSettings",
            "sim_bridge.ros.node:RecordingSettings",
        ),
    ),
    Section("viewer", node=("graspline.ros.viewer_node:ViewerSettings",)),
]


def settings_reference() -> str:
    """Returns a section for each node, and then the arguments of each launch file."""
    paths = [path for folder in SOURCE_FOLDERS for path in ROOT.glob(f"{folder}/**/*.py")]
    source = "\n".join(path.read_text() for path in paths)
    _check_complete(set(SETTINGS_CLASS.findall(source)))
    read_only = set(READ_ONLY_DECLARATION.findall(source))

    parts = []
    for section in SECTIONS:
        parts += [f"## {section.title}", section.introduction]
        if section.library:
            parts.append(_settings_table("setting", section.library, read_only))
        if section.node:
            parts.append(_settings_table("ROS parameter", section.node, read_only))
    parts.append("## Launch arguments")
    for path in sorted(ROOT.glob("launch/*.launch.*")):
        rows = [(f"`{name}`", _literal(default), about) for name, default, about in _launch_arguments(path)]
        parts += [f"### {path.name}", table(("argument", "default", "meaning"), rows)]
    return "\n\n".join(parts)


def _check_complete(declared: set[str]) -> None:
    """Fails the build if one of the `declared` classes of settings is in no section."""
    listed = [resolve_name(name) for section in SECTIONS for name in (*section.library, *section.node)]
    missing = declared - {base.__name__ for kind in listed for base in kind.__mro__}
    if missing:
        raise PluginError(f"Add {', '.join(sorted(missing))} to SECTIONS in {__file__}.")


def _settings_table(heading: str, classes: tuple[str, ...], read_only: set[str]) -> str:
    rows = []
    for class_name in classes:
        defaults: Settings = resolve_name(class_name)()
        mark = " †" if type(defaults).__name__ in read_only else ""
        for name, value, about in defaults.described():
            rows.append((f"`{name}`{mark}", _literal(value), _allowed(about), about["doc"]))
    return table((heading, "default", "allowed", "meaning"), rows)


def _literal(value: Any) -> str:
    """A default, as it is written in YAML."""
    if value in ("", ()):
        return "empty"
    if isinstance(value, str):
        return f"`{value}`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _allowed(about: Mapping[str, Any]) -> str:
    if about["choices"]:
        return ", ".join(f"`{choice}`" for choice in about["choices"])
    return f"{about['low']:,.7g} to {about['high']:,.7g}" if math.isfinite(about["high"]) else ""


def _launch_arguments(path: Path) -> Iterator[tuple[str, str, str]]:
    """Each argument's name, default and description. A Python file is parsed, since it imports `launch`."""
    if path.suffix == ".yaml":
        for entry in yaml.safe_load(path.read_text())["launch"]:
            if argument := entry.get("arg"):
                yield argument["name"], argument["default"], argument.get("description", "")
        return
    assignments = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign)]
    [arguments] = [node.value for node in assignments if ast.unparse(node.targets[0]) == "ARGUMENTS"]
    for name, (default, about) in ast.literal_eval(arguments).items():
        yield name, default, about
