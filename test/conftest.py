import os
from pathlib import Path

import pytest

from support import moveit_double  # noqa: F401  (puts the double of MoveIt on the path)

# The matrices are small, and the nodes that tests launch need the other cores.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(scope="session")
def data_dir():
    """Real clouds and meshes from other projects, which are not ours to ship."""
    folder = os.environ.get("GRASPLINE_TEST_DATA")
    if not folder or not Path(folder, "clouds").is_dir():
        pytest.skip("the real clouds are absent; GRASPLINE_TEST_DATA names their folder")
    return Path(folder)
