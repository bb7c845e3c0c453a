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


def read_parameters(path: Path) -> dict[str, dict[str, Any]]:
    """Each node pattern (`/**/ranking`) with its parameters, whose nested names are joined by dots."""
    return dict(_sections(read_yaml(path), "", path))


def write_parameters(path: Path, sections: Mapping[str, Mapping[str, Any]]) -> None:
    lines = []
    for pattern, values in sections.items():
        if values:
            lines += [f"{_text(pattern)}:", f"  {SECTION}:"]
            lines += [f"    {_text(name)}: {_text(value)}" for name, value in values.items()]
    path.write_text("\n".join(lines or ["/**:", f"  {SECTION}: {{}}"]) + "\n", encoding="utf-8")


def matches(pattern: str, node: str) -> bool:
    """Whether a section is for the node of this full name. `*` is one part of a name, `**` any number."""
    parts = [
        {"*": r"/\w+", "**": r"(/\w+)*"}.get(part, re.escape(f"/{part}")) for part in pattern.split("/")[1:]
    ]
    return re.fullmatch("".join(parts), node) is not None


def _sections(content: Mapping[Any, Any], pattern: str, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in content.items():
        if key == SECTION and pattern and isinstance(value, dict | None):
            yield pattern, dict(flattened(value or {}))
        elif isinstance(value, dict):
            yield from _sections(value, f"{pattern}/{str(key).strip('/')}", path)
        else:
            raise InputError(f"{path}: '{key}' must stand below a node's name and then `{SECTION}:`.")


def flattened(values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _text(value: Any) -> str:
    """ROS takes `y` and `1e3` for other types unless they are quoted, and no list of mixed numbers."""
    if isinstance(value, list | tuple):
        mixed = all(map(is_number, value)) and any(isinstance(item, float) for item in value)
        return f"[{', '.join(_text(float(item) if mixed else item) for item in value)}]" if value else '""'
    if isinstance(value, bool | int | float):
        return yaml.safe_dump(value).partition("\n")[0]
    text = "" if value is None else str(value)
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()
