"""The docs and the examples use only public names, since whatever they use has to keep working."""

import ast
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest
import tomli

import graspline

ROOT = Path(__file__).parents[2]
PACKAGES = [
    "grasp_common",
    "grasp_perception",
    "grasp_planners",
    "grasp_execution",
    "sim_bridge",
    "graspline",
]

# A name is public if it is in the `__all__` of one of these.
PUBLIC_MODULES = [
    "graspline",
    "graspline.client",
    "graspline.conventions",
    "graspline.moveit",
    "graspline.pictures",
    "graspline.sim",
    "graspline.teaching",
]
# This one is not in graspline.pictures, where it would make every picture wait for Matplotlib.
OTHER_PUBLIC_NAMES = ["graspline.pictures.dimensions.save_drawing"]

# Where version 0.1.0 had a name, and where it is now.
MOVED = {
    "grasp_execution.clearing.clear_table": "graspline.sim.clear_table",
    "grasp_execution.moveit.grasps.grasp_to_moveit": "graspline.moveit.grasp_to_moveit",
    "graspline.benchmarks.rig.Rig": "graspline.sim.Rig",
    "sim_bridge.description.robot_urdf": "graspline.sim.robot_urdf",
    "sim_bridge.settings.SimSettings": "graspline.sim.SimSettings",
}

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))


def public_names():
    exported = [f"{module}.{name}" for module in PUBLIC_MODULES for name in import_module(module).__all__]
    return {*exported, *OTHER_PUBLIC_NAMES}


def names_used_by(code):
    """The dotted names of ours that the code imports, or reaches from `import graspline`."""
    names = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", ast.unparse(node)):
            names.add(ast.unparse(node))
    return {name for name in names if name.partition(".")[0] in PACKAGES}


def names_used_in(page):
    """Those of its Python blocks, and the calls that its prose spells out, as in `graspline.plan(cloud)`."""
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    calls = re.findall(r"`([A-Za-z_]\w*(?:\.\w+)+)\(", page)
    return {name for code in (*blocks, *calls) for name in names_used_by(code)}


def internal_among(names):
    public = public_names()
    members = tuple(f"{name}." for name in public)
    return sorted(name for name in names - public - {*PUBLIC_MODULES} if not name.startswith(members))


def test_the_docs_and_the_examples_use_only_public_names():
    used = {path: names_used_in(path.read_text()) for path in PAGES}
    used |= {path: names_used_by(path.read_text()) for path in EXAMPLES}
    assert "graspline.sim.Rig" in used[ROOT / "docs" / "simulation.md"]
    assert {path.name: internal for path, names in used.items() if (internal := internal_among(names))} == {}


@pytest.mark.parametrize(
    ("page", "internal"),
    [
        ("```python\nfrom graspline.api import plan\n```", "graspline.api.plan"),
        ("```python\nfrom graspline.client import spin\n```", "graspline.client.spin"),
        ("```python\nimport grasp_common.colours\n```", "grasp_common.colours"),
        ("Call `graspline.teaching.focus(scene)` first.", "graspline.teaching.focus"),
    ],
)
def test_an_internal_name_is_noticed(page, internal):
    assert internal_among(names_used_in(page)) == [internal]


def test_every_public_name_exists():
    for name in public_names():
        module, _, attribute = name.rpartition(".")
        assert hasattr(import_module(module), attribute), name


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_leads_to_the_same_thing(old, new):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_python_and_ros_are_told_the_same_version():
    project = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["version"] == graspline.__version__
    assert f"<version>{graspline.__version__}</version>" in (ROOT / "package.xml").read_text()
