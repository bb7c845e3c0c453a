"""Reads a ROS launch file in YAML into a list of nodes. It knows only the tags that our own files use.

ROS's `launch_yaml` reads them all, but an install from pip does not have it.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from grasp_common.io.files import read_yaml, share_dir
from grasp_common.types.status import InputError, unknown_name
from graspline.launcher.hardware import moveit_install_hint
from graspline.launcher.scope import Remapping, Scope

YAML_SUFFIX = ".launch.yaml"
PYTHON_SUFFIX = ".launch.py"
MAX_INCLUDE_DEPTH = 16  # a file that is nested deeper is taken to include itself

# The attributes that each tag may have, besides `if` and `unless`.
TAGS = {
    "arg": ("name", "default", "description"),
    "group": ("children",),
    "include": ("file", "arg"),
    "node": (
        "pkg",
        "exec",
        "name",
        "namespace",
        "args",
        "param",
        "remap",
        "output",
        "respawn",
        "respawn_delay",
    ),
    "push_ros_namespace": ("namespace",),
    "set_env": ("name", "value"),
    "set_remap": ("from", "to"),
}


@dataclass(frozen=True)
class NodeSpec:
    """One node, as a launch file asks for it, with every substitution resolved."""

    package: str
    executable: str
    name: str
    namespace: str  # "" or "/a/b"
    arguments: tuple[str, ...] = ()
    parameters: tuple[Path | dict[str, Any], ...] = ()  # files and inline values; later ones win
    remappings: tuple[Remapping, ...] = ()
    environment: Mapping[str, str] = field(default_factory=dict)  # added to the launcher's
    respawn: bool = False
    respawn_delay: float = 0.0  # s

    @property
    def full_name(self) -> str:
        return f"{self.namespace}/{self.name}"

    @property
    def is_ours(self) -> bool:
        return self.package == "graspline"


@dataclass(frozen=True)
class Argument:
    """A launch argument. One without a default must be given."""

    default: str | None
    description: str


class Description:
    """The `nodes` that a launch file starts, and the `arguments` that it declares.

    Args:
        launch: The path of a launch file, or the name of one of ours, such as "planning" or "sim".
        values: The launch arguments that are given, by name.
    """

    def __init__(self, launch: str, values: Mapping[str, str] | None = None) -> None:
        values = values or {}
        self.arguments: dict[str, Argument] = {}
        self.nodes = list(self._read_file(Scope(find_launch_file(launch), dict(values))))
        for name in values:
            if name not in self.arguments:
                raise unknown_name("launch argument", name, self.arguments)

    def _read_file(self, scope: Scope) -> Iterator[NodeSpec]:
        if scope.include_depth > MAX_INCLUDE_DEPTH:
            raise InputError(f"{scope.file} includes itself.")
        content = read_yaml(scope.file)
        try:
            yield from self._read_actions(content["launch"], scope)
        except KeyError as error:
            raise InputError(f"{scope.file}: {error} is missing.") from None
        except (TypeError, AttributeError):
            raise InputError(f"{scope.file} is not laid out as a ROS launch file.") from None

    def _read_actions(self, actions: list[dict[str, Any]], scope: Scope) -> Iterator[NodeSpec]:
        for action in actions:
            for tag, body in action.items():
                attributes = {"children": body} if isinstance(body, list) else body
                _check_names(tag, attributes, scope)
                if scope.flag(attributes.get("if", True)) and not scope.flag(attributes.get("unless", False)):
                    yield from self._read_action(tag, attributes, scope)

    def _read_action(self, tag: str, attributes: dict[str, Any], scope: Scope) -> Iterator[NodeSpec]:
        """Yields the nodes that one action starts, or changes `scope` for the actions that follow."""
        if tag == "node":
            yield _read_node(attributes, scope)
        elif tag == "group":
            group_scope = replace(scope, variables=dict(scope.variables))
            yield from self._read_actions(attributes["children"], group_scope)
        elif tag == "include":
            # As in ROS, an include's arguments stay set after it, unless a group encloses it.
            scope.variables |= {arg["name"]: scope.text(arg["value"]) for arg in attributes.get("arg", [])}
            file = Path(scope.text(attributes["file"]))
            yield from self._read_file(replace(scope, file=file, include_depth=scope.include_depth + 1))
        elif tag == "arg":
            self._declare_argument(attributes, scope)
        elif tag == "push_ros_namespace":
            scope.namespace = scope.namespace_with(attributes["namespace"])
        elif tag == "set_env":
            scope.environment = {**scope.environment, attributes["name"]: scope.text(attributes["value"])}
        elif tag == "set_remap":
            scope.remappings += (scope.remapping(attributes),)

    def _declare_argument(self, attributes: dict[str, Any], scope: Scope) -> None:
        name = attributes["name"]
        default = scope.text(attributes["default"]) if "default" in attributes else None
        self.arguments.setdefault(name, Argument(default, attributes.get("description", "")))
        if name not in scope.variables:
            if default is None:
                raise InputError(f"{scope.file.name} needs the argument {name}:=VALUE.")
            scope.variables[name] = default


def parse_arguments(words: Iterable[str]) -> dict[str, str]:
    """Returns the launch arguments that a command line gives as `key:=value` words."""
    values = {}
    for word in words:
        key, separator, value = word.partition(":=")
        if not separator:
            raise InputError(f"A launch argument is written key:=value, not '{word}'.")
        values[key] = value
    return values


def find_launch_file(launch: str) -> Path:
    """Returns the path of a YAML launch file, which `launch` gives as a path or as the name of ours."""
    if Path(launch).is_file() and launch.endswith((".yaml", ".yml")):
        return Path(launch).resolve()
    folder = share_dir() / "launch"
    launch = launch.removesuffix(PYTHON_SUFFIX)
    if (folder / f"{launch}{PYTHON_SUFFIX}").is_file():
        advice = f"{launch} needs ROS's own launcher and MoveIt: ros2 launch graspline {launch}.launch.py"
        raise InputError(f"{advice}\n{moveit_install_hint()}".strip())
    ours = {path.name.removesuffix(YAML_SUFFIX): path for path in folder.glob(f"*{YAML_SUFFIX}")}
    name = launch.removesuffix(YAML_SUFFIX)
    if name not in ours:
        raise unknown_name("launch file", launch, ours)
    return ours[name]


def _check_names(tag: str, attributes: dict[str, Any], scope: Scope) -> None:
    """Refuses a tag or an attribute that this reader does not know."""
    known = (*TAGS.get(tag, ()), "if", "unless")
    errors = [unknown_name("tag", tag, TAGS)] if tag not in TAGS else []
    errors += [unknown_name(f"attribute of {tag}", key, known) for key in attributes if key not in known]
    if errors:
        raise InputError(f"{scope.file}: {errors[0]} `ros2 launch` reads more than `graspline launch` does.")


def _read_node(attributes: dict[str, Any], scope: Scope) -> NodeSpec:
    return NodeSpec(
        package=attributes["pkg"],
        executable=attributes["exec"],
        name=scope.text(attributes.get("name", attributes["exec"])),
        namespace=scope.namespace_with(attributes.get("namespace", "")),
        arguments=scope.words(attributes.get("args", "")),
        parameters=tuple(_read_parameter(entry, scope) for entry in attributes.get("param", [])),
        remappings=(*scope.remappings, *map(scope.remapping, attributes.get("remap", []))),
        environment=scope.environment,
        respawn=scope.flag(attributes.get("respawn", False)),
        respawn_delay=float(attributes.get("respawn_delay", 0.0)),
    )


def _read_parameter(entry: dict[str, Any], scope: Scope) -> Path | dict[str, Any]:
    """Returns a parameter file's path, or {name: value}. Text is read as YAML unless its type is `str`."""
    if "from" in entry:
        return Path(scope.text(entry["from"])).expanduser().resolve()
    value = entry["value"]
    if isinstance(value, str):
        value = scope.text(value)
        if entry.get("type") != "str" and value:
            try:
                value = yaml.safe_load(value)
            except yaml.YAMLError:
                raise InputError(f"'{value}' is no value for {entry['name']}.") from None
    return {entry["name"]: value}
