import pytest

from graspline.sim import Rig
from sim_bridge.world.layouts import stand

from support.cells import block


@pytest.fixture
def rig():
    with Rig("pg70") as rig:
        yield rig


@pytest.fixture
def body(rig):
    return stand(rig.world, block((0.05, 0.04, 0.06)))
