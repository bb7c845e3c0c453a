"""The reference of the Python API: the signature and the docstring of each public name.

It is written by hand, although mkdocstrings exists, because the fields of graspline's records are described
in comments beside them, which mkdocstrings drops. The source is parsed and not imported, since
`graspline.moveit` needs MoveIt.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tables import table

ROOT = Path(__file__).resolve().parents[2]
MODULES = (
    "graspline",
    "graspline.client",
    "graspline.conventions",
    "graspline.moveit",
    "graspline.pictures",
    "graspline.sim",
    "graspline.teaching",
)
# Of these classes, only the members that are named here are public.
PUBLIC_MEMBERS = {
    "Gripper": ("name", "opening", "linkage", "T_flange_tcp"),
    "Rig": ("reset", "scan"),
    "Scene": ("estimated", "table", "up", "T_cloud_scene"),
    "SimSettings": (),
}
MAX_SIGNATURE_LENGTH = 90  # characters; a longer one gets a line for each parameter
DOCSTRING_SECTION = re.compile(r"^(Args|Attributes|Raises|Returns):\n((?:    .*\n?)+)", re.MULTILINE)
COLUMN_TITLES = {"Args": "argument", "Attributes": "attribute", "Raises": "raises"}


class Definition(NamedTuple):
    node: ast.ClassDef | ast.FunctionDef
    lines: list[str]  # of the whole file


def api_reference() -> str:
    """Returns a section for each public module. A name that two of them export is described once."""
    parts = []
    described = {"__version__"}
    for module in MODULES:
        parts.append(f"## {module}")
        names = [name for name in _exported_by(module) if name not in described]
        described.update(names)
        for name in sorted(names, key=str.islower, reverse=True):  # the functions first
            node, lines = _find(module, name)
            parts.append(f"### {name}")
            if isinstance(node, ast.ClassDef):
                parts += _describe_class(node, lines)
            else:
                parts += [_code(_signature(name, node)), _docstring(node)]
    return "\n\n".join(parts)


@cache
def _source(module: str) -> str:
    path = ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text()


def _exported_by(module: str) -> list[str]:
    assignments = [node for node in ast.parse(_source(module)).body if isinstance(node, ast.Assign)]
    [names] = [node.value for node in assignments if ast.unparse(node.targets[0]) == "__all__"]
    return ast.literal_eval(names)


def _find(module: str, name: str) -> Definition:
    """Follows the imports from `module` to where `name` is defined."""
    for node in ast.walk(ast.parse(_source(module))):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            return Definition(node, _source(module).splitlines())
        if isinstance(node, ast.ImportFrom) and node.module and name in (alias.name for alias in node.names):
            return _find(node.module, name)
    raise LookupError(f"{module} neither defines nor imports {name}.")


def _describe_class(definition: ast.ClassDef, lines: list[str]) -> Iterator[str]:
    def is_public(name: str) -> bool:
        return not name.startswith("_") and name in PUBLIC_MEMBERS.get(definition.name, (name,))

    methods = [node for node in definition.body if isinstance(node, ast.FunctionDef)]
    fields = []
    for node in definition.body:
        if isinstance(node, ast.AnnAssign | ast.Assign):
            target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
            if is_public(ast.unparse(target)):
                fields += _with_comments(node, lines)

    bases = ", ".join(map(ast.unparse, definition.bases))
    declaration = f"class {definition.name}({bases})" if bases else f"class {definition.name}"
    constructors = [_signature(definition.name, method) for method in methods if method.name == "__init__"]
    yield _code("\n".join([declaration, *fields, *constructors]))
    yield _docstring(definition)
    for method in methods:
        if is_public(method.name):
            yield f"#### {definition.name}.{method.name}"
            if "property" not in map(ast.unparse, method.decorator_list):
                yield _code(_signature(method.name, method))
            yield _docstring(method)


def _with_comments(field: ast.stmt, lines: list[str]) -> list[str]:
    """The source lines of a field, with the comment above it."""
    first = field.lineno - 1
    while lines[first - 1].lstrip().startswith("#"):
        first -= 1
    return lines[first : field.end_lineno]


def _signature(name: str, function: ast.FunctionDef) -> str:
    parameters = re.sub(r"^(self|cls)(, )?", "", ast.unparse(function.args)).replace("=", " = ")
    result = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    if function.name == "__init__":
        result = ""
    if len(name + parameters + result) > MAX_SIGNATURE_LENGTH:
        one_a_line = re.sub(r", (?=\w+:|\*)", ",\n    ", parameters)
        parameters = f"\n    {one_a_line},\n"
    return f"{name}({parameters}){result}"


def _docstring(definition: ast.ClassDef | ast.FunctionDef) -> str:
    """A docstring in Google's style as Markdown, in which each list of names is a table."""

    def as_markdown(section: re.Match[str]) -> str:
        title, body = section.groups()
        if title == "Returns":
            return f"Returns: {' '.join(body.split())}\n"
        entries = re.split(r"\n(?=\S)", textwrap.dedent(body).strip())
        pairs = [" ".join(entry.split()).split(": ", 1) for entry in entries]
        return table((COLUMN_TITLES[title], "meaning"), [(f"`{name}`", text) for name, text in pairs]) + "\n"

    return DOCSTRING_SECTION.sub(as_markdown, ast.get_docstring(definition) or "")


def _code(text: str) -> str:
    return f"```python\n{text}\n```"
