"""What a swinging hand holds stays where it is, unless friction really gives way."""

from threading import Event

import numpy as np
import pytest

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import TCP_FRAME
from grasp_common.types.commands import Trajectory, close_command, open_command
from graspline.sim.rig.hold_test import A1, TEST_POSTURE
from sim_bridge.simulation import Simulation
from sim_bridge.world.physics import GRAVITY
from sim_bridge.world.queries import BASE_LINK, pressing_contacts

from support.cells import block

PG70 = load_gripper("pg70")


@pytest.fixture
def cell():
    with Simulation(PG70) as simulation:
        simulation.arm.reset(TEST_POSTURE)
        yield simulation


def hand_over(cell, mass):
    """Closes the fingers on a block that floats between them."""
    model = block((0.04, 0.03, 0.04), mass)
    pose = cell.link_pose(TCP_FRAME)
    pose[:3, 3] -= pose[:3, :3] @ model.T_model_mass[:3, 3]
    cell.world.bullet.setGravity(0, 0, 0)
    body = cell.world.add(model, pose)
    cell.hand.grip(close_command(PG70))
    cell.world.bullet.setGravity(0, 0, -GRAVITY)
    return body


def swing(cell, swings):
    """The benchmark's shake: 0.25 m and 10 m/s^2, on an arc of 0.4 m."""
    phases = np.linspace(0, swings * np.pi, 500 * swings)
    waypoints = np.tile(cell.arm.positions(), (len(phases), 1))
    waypoints[:, A1] += 0.25 / 0.4 * (np.cos(phases) - 1)
    with cell.arm.speed_limits_lifted():
        cell.follow(Trajectory(phases / np.sqrt(10 / 0.25), waypoints), Event())


@pytest.mark.parametrize(("mass", "swings", "stays"), [(0.008, 5, True), (3.0, 2, True), (5.5, 2, False)])
def test_only_a_load_beyond_friction_slides_in_the_shake(cell, mass, swings, stays):
    """The pads bear 60 N, which is 4.3 kg under gravity and the shake together."""
    body = hand_over(cell, mass)
    before = cell.pose_in_hand(body)[:3, 3]
    swing(cell, swings)
    assert (np.linalg.norm(cell.pose_in_hand(body)[:3, 3] - before) < 0.001) == stays


def test_contacts_turn_with_the_hand_and_do_not_sink_in(cell):
    hand_over(cell, 0.2)
    cosines = []
    depths = []

    def note():
        closing_axis = cell.link_pose(TCP_FRAME)[:3, 1]
        for contact in pressing_contacts(cell.world.bullet, cell.body):
            cosines.append(abs(closing_axis @ contact.normal))
            depths.append(-contact.distance)

    cell.world.on_step.append(note)
    swing(cell, 1)
    assert min(cosines) > np.cos(np.radians(6))
    assert max(depths) < 0.0002


def test_an_object_that_is_let_go_has_its_own_inertia_again(cell):
    body = hand_over(cell, 0.05)
    cell.hand.grip(open_command(PG70))
    _mass, _friction, inertia, *_ = cell.world.bullet.getDynamicsInfo(body, BASE_LINK)
    np.testing.assert_allclose(inertia, cell.world.objects[body].inertia)
