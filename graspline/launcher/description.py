"""Reads ROS's YAML launch files, for just the tags that ours use, into a list of nodes."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from grasp_common.io.files import read_yaml, share_dir
from grasp_common.types.status import InputError, unknown_name
from graspline.launcher.hardware import install_hint

SUFFIX = ".launch.yaml"
SUBSTITUTION = re.compile(r"\$\(([\w-]+) *([^()]*)\)")
TRUTH = {"true": True, "1": True, "false": False, "0": False}
DEEPEST_INCLUDE = 16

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
    package: str
    executable: str
    name: str
    namespace: str  # "" or "/a/b"
    arguments: tuple[str, ...] = ()
    parameters: tuple[Path | dict[str, Any], ...] = ()  # later ones win
    remappings: tuple[tuple[str, str], ...] = ()
    environment: Mapping[str, str] = field(default_factory=dict)
    respawn: bool = False
    respawn_delay: float = 0.0


@dataclass(frozen=True)
class Argument:
    default: str | None
    description: str


@dataclass
class _Scope:
    """What a group keeps to itself."""

    file: Path
    variables: dict[str, str]
    namespace: str = ""
    environment: Mapping[str, str] = field(default_factory=dict)
    remappings: tuple[tuple[str, str], ...] = ()
    depth: int = 0


class Description:
    """`nodes` and `arguments` of a launch file, given by its path or as one of ours: "planning", "sim"."""

    def __init__(self, launch: str, values: Mapping[str, str] | None = None) -> None:
        self.arguments: dict[str, Argument] = {}
        self.nodes = list(self._file(_Scope(find_launch_file(launch), dict(values or {}))))
        for name in values or {}:
            if name not in self.arguments:
                raise unknown_name("launch argument", name, self.arguments)

    def _file(self, scope: _Scope) -> Iterator[NodeSpec]:
        if scope.depth > DEEPEST_INCLUDE:
            raise InputError(f"{scope.file} includes itself.")
        content = read_yaml(scope.file)
        try:
            yield from self._actions(content["launch"], scope)
        except KeyError as error:
            raise InputError(f"{scope.file}: {error} is missing.") from None
        except (TypeError, AttributeError):
            raise InputError(f"{scope.file} is not laid out as a ROS launch file.") from None

    def _actions(self, actions: list[dict[str, Any]], scope: _Scope) -> Iterator[NodeSpec]:
        for tag, body in (item for action in actions for item in action.items()):
            body = {"children": body} if isinstance(body, list) else body
            _check(tag, body, scope)
            if not _flag(body.get("if", True), scope) or _flag(body.get("unless", False), scope):
                continue
            if tag == "node":
                yield _node(body, scope)
            elif tag == "group":
                yield from self._actions(body["children"], replace(scope, variables=dict(scope.variables)))
            elif tag == "include":
                scope.variables |= {arg["name"]: _text(arg["value"], scope) for arg in body.get("arg", [])}
                yield from self._file(
                    replace(scope, file=Path(_text(body["file"], scope)), depth=scope.depth + 1)
                )
            elif tag == "arg":
                self._declare(body, scope)
            elif tag == "push_ros_namespace":
                scope.namespace = _joined(scope.namespace, _text(body["namespace"], scope))
            elif tag == "set_env":
                scope.environment = {**scope.environment, body["name"]: _text(body["value"], scope)}
            else:
                scope.remappings += (_remapping(body, scope),)

    def _declare(self, body: dict[str, Any], scope: _Scope) -> None:
        name, default = body["name"], _text(body["default"], scope) if "default" in body else None
        self.arguments.setdefault(name, Argument(default, body.get("description", "")))
        if name not in scope.variables:
            if default is None:
                raise InputError(f"{scope.file.name} needs the argument {name}:=VALUE.")
            scope.variables[name] = default


def parse_arguments(words: Iterable[str]) -> dict[str, str]:
    """The command line's `key:=value` words."""
    values = {}
    for word in words:
        key, sign, value = word.partition(":=")
        if not sign:
            raise InputError(f"A launch argument is written key:=value, not '{word}'.")
        values[key] = value
    return values


def find_launch_file(launch: str) -> Path:
    if Path(launch).is_file() and launch.endswith((".yaml", ".yml")):
        return Path(launch).resolve()
    ours = {path.name.removesuffix(SUFFIX): path for path in (share_dir() / "launch").glob(f"*{SUFFIX}")}
    launch = launch.removesuffix(".launch.py")
    if (share_dir() / "launch" / f"{launch}.launch.py").is_file():
        command = f"{launch} needs ROS's own launcher and MoveIt: ros2 launch graspline {launch}.launch.py"
        raise InputError(f"{command}\n{install_hint()}".strip())
    if launch.removesuffix(SUFFIX) not in ours:
        raise unknown_name("launch file", launch, ours)
    return ours[launch.removesuffix(SUFFIX)]


def find_in_prefixes(*parts: str) -> Path | None:
    """A file of another ROS package, in the sourced workspaces."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next((path for prefix in prefixes if (path := Path(prefix, *parts)).exists()), None)


def _check(tag: str, body: dict[str, Any], scope: _Scope) -> None:
    known = (*TAGS.get(tag, ()), "if", "unless")
    errors = [unknown_name("tag", tag, TAGS)] if tag not in TAGS else []
    errors += [unknown_name(f"attribute of {tag}", key, known) for key in body if key not in known]
    if errors:
        raise InputError(f"{scope.file}: {errors[0]} `ros2 launch` reads more than `graspline launch` does.")


def _node(body: dict[str, Any], scope: _Scope) -> NodeSpec:
    return NodeSpec(
        package=body["pkg"],
        executable=body["exec"],
        name=_text(body.get("name", body["exec"]), scope),
        namespace=_joined(scope.namespace, _text(body.get("namespace", ""), scope)),
        arguments=tuple(_text(word, scope) for word in _words(body.get("args", ""))),
        parameters=tuple(_parameter(entry, scope) for entry in body.get("param", [])),
        remappings=(*scope.remappings, *(_remapping(entry, scope) for entry in body.get("remap", []))),
        environment=scope.environment,
        respawn=_flag(body.get("respawn", False), scope),
        respawn_delay=float(body.get("respawn_delay", 0.0)),
    )


def _words(arguments: str) -> list[str]:
    """Splits at spaces, but not at those inside a substitution."""
    guarded = SUBSTITUTION.sub(lambda match: match[0].replace(" ", "\0"), arguments)
    return [word.replace("\0", " ") for word in shlex.split(guarded)]


def _parameter(entry: dict[str, Any], scope: _Scope) -> Path | dict[str, Any]:
    if "from" in entry:
        return Path(_text(entry["from"], scope)).expanduser().resolve()
    value = entry["value"]
    if isinstance(value, str):
        value = _text(value, scope)
        if entry.get("type") != "str" and value:
            try:
                value = yaml.safe_load(value)
            except yaml.YAMLError:
                raise InputError(f"'{value}' is no value for {entry['name']}.") from None
    return {entry["name"]: value}


def _remapping(entry: dict[str, Any], scope: _Scope) -> tuple[str, str]:
    return _text(entry["from"], scope), _text(entry["to"], scope)


def _joined(namespace: str, more: str) -> str:
    joined = (more if more.startswith("/") else f"{namespace}/{more}").rstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", joined, re.ASCII):
        raise InputError(
            f"'{more}' is no namespace: use letters, digits and underscores, and no digit first."
        )
    return joined


def _flag(value: Any, scope: _Scope) -> bool:
    text = _text(value, scope).lower()
    if text not in TRUTH:
        raise InputError(f"{value} must be true or false, not '{text}'.")
    return TRUTH[text]


def _text(value: Any, scope: _Scope) -> str:
    def substituted(match: re.Match[str]) -> str:
        kind, word = match[1], match[2].strip()
        if kind == "var" and word in scope.variables:
            return scope.variables[word]
        if kind == "dirname":
            return str(scope.file.parent)
        if kind == "find-pkg-share":
            found = share_dir() if word == "graspline" else find_in_prefixes("share", word)
            if found is not None:
                return str(found)
        raise InputError(f"{scope.file}: cannot resolve {match[0]}.")

    return SUBSTITUTION.sub(substituted, str(value))
