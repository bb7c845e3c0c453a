"""What a parallel jaw can and cannot hold."""

import numpy as np
import pytest

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import TASK_CENTRE
from grasp_common.types.commands import GripperCommand, close_command
from sim_bridge.robot.floating import FloatingHand
from sim_bridge.world.layouts import stand
from sim_bridge.world.world import World

from support.cells import block, top_grasp

PG70 = load_gripper("pg70")
X, Y = TASK_CENTRE


@pytest.fixture
def world():
    with World() as world:
        yield world


@pytest.mark.parametrize("force", [20.0, 50.0, 500.0])
def test_the_fingers_press_with_the_commanded_force_up_to_the_grippers(world, force):
    body, floating = stand(world, block((0.05, 0.04, 0.06))), FloatingHand(world, PG70)
    floating.place(top_grasp((X, Y, 0.03)).pose)
    state = floating.hand.grip(GripperCommand(0.0, force))
    assert state.holding and state.width == pytest.approx(0.04, abs=1e-3)
    for finger in floating.hand.joints:
        pressing = sum(contact[9] for contact in world.bullet.getContactPoints(floating.body, body, finger))
        assert pressing == pytest.approx(min(force, 50.0), rel=0.05)


def test_the_fingers_are_coupled_and_keep_to_their_speed(world):
    body, floating = stand(world, block((0.05, 0.03, 0.06))), FloatingHand(world, PG70)
    floating.place(top_grasp((X, Y + 0.015, 0.03)).pose)
    started = world.time
    floating.hand.grip(close_command(PG70))
    assert world.time - started > (PG70.opening - 0.03) / PG70.speed
    assert np.ptp(floating.hand.positions()) < 2e-4
    assert world.centre(body)[1] == pytest.approx(Y + 0.015, abs=1e-3)


@pytest.mark.parametrize(("mass", "holds"), [(0.02, True), (4.5, True), (6.5, False)])
def test_friction_alone_holds_up_to_coulombs_limit(world, mass, holds):
    """Two pads at 50 N and 0.6 bear 60 N, which is 6.1 kg."""
    body = stand(world, block((0.06, 0.04, 0.06), mass))
    assert FloatingHand(world, PG70).try_grasp(top_grasp((X, Y, 0.03)), speed=0.1) == [body] * holds


@pytest.mark.parametrize(("offset", "holds"), [(0.0, True), (0.17, False)])
def test_a_heavy_object_held_far_from_its_centre_slips(world, offset, holds):
    body = stand(world, block((0.4, 0.04, 0.04), 1.5))
    assert FloatingHand(world, PG70).try_grasp(top_grasp((X + offset, Y, 0.02))) == [body] * holds
    assert (world.table in world.touching(body)) != holds
