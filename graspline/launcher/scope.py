"""The state that holds at one place in a launch file, and the `$(...)` substitutions that it resolves."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from grasp_common.io.files import share_dir
from grasp_common.types.status import InputError
from graspline.launcher.workspaces import find_in_prefixes

SUBSTITUTION = re.compile(r"\$\((?P<kind>[\w-]+) *(?P<name>[^()]*)\)")
NAMESPACE = re.compile(r"(/[A-Za-z_]\w*)*", re.ASCII)
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class Remapping(NamedTuple):
    """A topic, service or action that the node calls `source` goes by the name `target` in the graph."""

    source: str
    target: str


@dataclass
class Scope:
    """What the actions of a launch file have set so far. A group works on a copy of its own."""

    file: Path
    variables: dict[str, str]
    namespace: str = ""  # "" or "/a/b"
    environment: Mapping[str, str] = field(default_factory=dict)
    remappings: tuple[Remapping, ...] = ()
    include_depth: int = 0

    def text(self, value: Any) -> str:
        """Returns an attribute's value as text, with each substitution resolved."""
        return SUBSTITUTION.sub(self._resolve, str(value))

    def flag(self, value: Any) -> bool:
        """Returns an attribute's value as true or false."""
        text = self.text(value).lower()
        if text not in BOOLEANS:
            raise InputError(f"{value} must be true or false, not '{text}'.")
        return BOOLEANS[text]

    def words(self, arguments: str) -> tuple[str, ...]:
        """Splits a command line as a shell would, but never inside a substitution or what it resolves to."""
        protected = SUBSTITUTION.sub(lambda match: match[0].replace(" ", "\0"), arguments)
        return tuple(self.text(word.replace("\0", " ")) for word in shlex.split(protected))

    def remapping(self, entry: Mapping[str, Any]) -> Remapping:
        """Reads an entry with the attributes `from` and `to`."""
        return Remapping(self.text(entry["from"]), self.text(entry["to"]))

    def namespace_with(self, value: Any) -> str:
        """Returns the namespace `value`, which lies inside this scope's unless it begins with a slash."""
        given = self.text(value)
        absolute = given if given.startswith("/") else f"{self.namespace}/{given}"
        namespace = absolute.rstrip("/")
        if not NAMESPACE.fullmatch(namespace):
            raise InputError(
                f"'{given}' is no namespace: use letters, digits and underscores, and no digit first."
            )
        return namespace

    def _resolve(self, substitution: re.Match[str]) -> str:
        kind = substitution["kind"]
        name = substitution["name"].strip()
        if kind == "var" and name in self.variables:
            return self.variables[name]
        if kind == "dirname":
            return str(self.file.parent)
        if kind == "find-pkg-share":
            folder = share_dir() if name == "graspline" else find_in_prefixes("share", name)
            if folder is not None:
                return str(folder)
        raise InputError(f"{self.file}: cannot resolve {substitution[0]}.")
