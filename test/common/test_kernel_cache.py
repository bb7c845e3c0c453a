"""Kernels compile with no writable install or home, are kept all the same, and the wait is announced."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grasp_common
from grasp_common.runtime.caches import cache_dir

KERNEL = """
from numba import njit
from grasp_common.runtime.compiling import announcing_compilation

with announcing_compilation():
    print(njit(cache=True)(lambda: 7)())
"""


def test_a_read_only_install_with_no_home_compiles_once_and_says_so(tmp_path):
    install = tmp_path / "install"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(grasp_common.__file__).parent, install / "grasp_common", ignore=ignore)
    (install / "kernel.py").write_text(KERNEL)
    # Files stand where the folders would go, since root ignores modes.
    for folder, _, _ in list(os.walk(install)):
        Path(folder, "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, install / "kernel.py"]
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "7\n", first.stderr
    assert "Compiling" in first.stderr
    assert not second.stderr


def test_a_scratch_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    (tmp_path / "memory").mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("grasp_common.runtime.caches.SHARED_MEMORY", str(tmp_path / "memory"))
    scratch = cache_dir()
    assert scratch.parent == tmp_path
    scratch.chmod(0o777)
    assert cache_dir().parent == tmp_path / "memory"
