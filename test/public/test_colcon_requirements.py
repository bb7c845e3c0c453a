"""The colcon steps install what pip would."""

from pathlib import Path

import tomli

ROOT = Path(__file__).parents[2]


def test_the_colcon_requirements_have_every_dependency_that_all_platforms_share():
    dependencies = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = (ROOT / "scripts/colcon_requirements.txt").read_text().splitlines()
    assert {dependency for dependency in dependencies if ";" not in dependency} <= set(listed)
