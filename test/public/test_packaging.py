"""What setup.py asks for on each kind of machine. The real build runs whenever `make setup` does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

PRETENDING = """
import platform, runpy, sys, types
platform.machine, platform.libc_ver = lambda: sys.argv[1], lambda: (sys.argv[2], "2.36")
def setup(**options):
    shipped = {folder for folder, _ in options["data_files"]}
    print("ext_modules" in options, bool(options.get("setup_requires")), "share/graspline/launch" in shipped)
sys.modules["ament_package"] = None
sys.modules["setuptools"] = types.SimpleNamespace(setup=setup, Distribution=object, Extension=lambda *_: 0)
sys.modules["setuptools.command.build_ext"] = types.SimpleNamespace(build_ext=object)
runpy.run_path("setup.py")
"""


def setup_on(machine, libc, **variables):
    environment = {**os.environ, "GRASPLINE_INTERFACES": "auto", **variables}
    command = [sys.executable, "-c", PRETENDING, machine, libc]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=60)


def test_where_there_are_ros_wheels_the_messages_are_built():
    assert setup_on("x86_64", "glibc").stdout == "True True True\n"


@pytest.mark.parametrize(
    ("machine", "libc", "variables", "reason"),
    [
        ("aarch64", "glibc", {}, "no ROS wheels"),
        ("arm64", "", {}, "no ROS wheels"),
        ("x86_64", "glibc", {"CXX": "no-such-compiler"}, "no C++ compiler"),
    ],
)
def test_elsewhere_the_library_is_installed_alone(machine, libc, variables, reason):
    ended = setup_on(machine, libc, **variables)
    assert (ended.stdout, reason in ended.stderr) == ("False False True\n", True)
    refused = setup_on(machine, libc, **variables, GRASPLINE_INTERFACES="required")
    assert (refused.returncode, reason in refused.stderr) == (1, True)


def test_every_package_is_built_with_its_py_typed(tmp_path):
    """Without that marker, a user's type checker ignores our annotations."""
    pytest.importorskip("setuptools")
    command = [sys.executable, "setup.py", "egg_info", "--egg-base", tmp_path]
    command += ["build_py", "--build-lib", tmp_path / "lib"]
    environment = {**os.environ, "GRASPLINE_INTERFACES": "off"}
    subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True, timeout=120)
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert "graspline" in packages
    assert {path.parent.name for path in tmp_path.glob("lib/*/py.typed")} == packages
