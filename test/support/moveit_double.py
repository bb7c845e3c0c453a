"""Importing this puts the double of moveit_py ahead of any real one."""

import sys
from importlib.util import find_spec
from pathlib import Path

FOLDER = Path(__file__).parent / "doubles"
PATHS = [str(FOLDER), *([] if find_spec("moveit_msgs") else [str(FOLDER / "stand_ins")])]
sys.path[:0] = PATHS
