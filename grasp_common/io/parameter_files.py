"""ROS parameter files, read as leniently as our other YAML and written again as ROS's own parser needs."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from grasp_common.io.files import read_yaml
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError

SECTION = "ros__parameters"
WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}  # the parts of a node's name that each matches
UNLIMITED_WIDTH = 2**30  # characters, so that PyYAML never folds a text over several lines


def read_parameters(path: Path) -> dict[str, dict[str, Any]]:
    """Each node pattern (`/**/ranking`) with its parameters, whose nested names are joined by dots."""
    return dict(_sections(read_yaml(path), "", path))


def write_parameters(path: Path, sections: Mapping[str, Mapping[str, Any]]) -> None:
    """Writes `sections`, as `read_parameters` returns them, to a file that ROS's parser accepts."""
    lines = []
    for pattern, values in sections.items():
        if values:
            lines += [f"{_to_yaml(pattern)}:", f"  {SECTION}:"]
            lines += [f"    {_to_yaml(name)}: {_to_yaml(value)}" for name, value in values.items()]
    path.write_text("\n".join(lines or ["/**:", f"  {SECTION}: {{}}"]) + "\n", encoding="utf-8")


def matches(pattern: str, node: str) -> bool:
    """Whether a section is for the node of this full name. `*` is one part of a name, `**` any number."""
    parts = [WILDCARDS.get(part, re.escape(f"/{part}")) for part in pattern.split("/")[1:]]
    return re.fullmatch("".join(parts), node) is not None


def _sections(content: Mapping[Any, Any], pattern: str, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node pattern in `content` with its parameters. `pattern` holds the keys above `content`."""
    for key, value in content.items():
        if key == SECTION and pattern and isinstance(value, dict | None):
            yield pattern, dict(flattened(value or {}))
        elif isinstance(value, dict):
            yield from _sections(value, f"{pattern}/{str(key).strip('/')}", path)
        else:
            raise InputError(f"{path}: '{key}' must stand below a node's name and then `{SECTION}:`.")


def flattened(values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a nested mapping, with a name made of `prefix` and its keys, joined by dots."""
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _to_yaml(value: Any) -> str:
    """Spells one value for ROS's parser.

    That parser takes `y` and `1e3` for other types unless they are quoted. It refuses a list that mixes
    whole and fractional numbers, and cannot tell the type of an empty one, which is written as empty text.
    """
    if isinstance(value, list | tuple):
        if not value:
            return '""'
        if all(map(is_number, value)) and any(isinstance(item, float) for item in value):
            value = [float(item) for item in value]
        return f"[{', '.join(map(_to_yaml, value))}]"
    if isinstance(value, bool | int | float):
        return yaml.safe_dump(value).partition("\n")[0]
    text = "" if value is None else str(value)
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=UNLIMITED_WIDTH).strip()
