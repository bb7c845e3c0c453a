"""SpectGRASP's test of a grasp: after the lift, the arm rotates the hand and then shakes it."""

import math
from threading import Event
from typing import Any

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.iiwa import JOINT_NAMES, TCP_FRAME
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError, Trajectory
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.iiwa.timing import time_waypoints
from grasp_execution.robot import NoPath
from sim_bridge.simulation import Simulation
from sim_bridge.world.physics import RATE

STAGES = ("lift", "rotate", "shake")
JOINT_COUNT = len(JOINT_NAMES)
A1, A5, A7 = (JOINT_NAMES.index(name) for name in ("lbr_A1", "lbr_A5", "lbr_A7"))
# The upper arm upright, the forearm level and the hand down. A5 then turns the hand about its closing
# axis, which only torsional friction resists, and A1 swings it along a level arc.
TEST_POSTURE = np.radians([0.0, 0.0, 0.0, -90.0, 0.0, 90.0, 90.0])
ROTATION_ANGLES = np.radians([0.0, 90.0, -90.0, 0.0])  # of A5, one after another
ROTATION_SPEED = math.radians(45)  # rad/s
ROTATION_ACCELERATION = 4.0  # rad/s^2
SHAKE_AMPLITUDE = 0.25  # m
SHAKE_ACCELERATION = 10.0  # m/s^2, at the ends of a swing
SHAKE_TIME = 10.0  # s, at least
WAYPOINTS_PER_STEP = 4  # of the shake, so that the straight lines between them add no jerks
SAMPLE_STEPS = 6  # between the positions from which the hand's acceleration is measured


def run_hold_test(simulation: Simulation, robot: IiwaRobot) -> dict[str, Any]:
    """Scores the lift that has just ended, then rotates and shakes, for as long as the object stays.

    The result says of each of `STAGES` whether it was passed. A failure adds its `cause` and a `message`,
    and a success how far the object slipped in the hand.
    """
    row: dict[str, Any] = dict.fromkeys(STAGES, False)
    hanging = simulation.hanging()
    if not hanging:
        return {**row, "cause": "slipped_in_lift", "message": "Nothing hangs from the hand alone."}
    object_id = hanging[0]
    pose_before = simulation.pose_in_hand(object_id)
    row["lift"] = True
    try:
        for stage in ("rotate", "shake"):
            if stage == "rotate":
                _rotate(simulation, robot)
            else:
                row["shake_acceleration"] = round(_shake(simulation), 2)
            if object_id not in simulation.hanging():
                return {**row, "cause": f"slipped_in_{stage}", "message": "The object left the hand."}
            row[stage] = True
    except NoPath as error:
        return {**row, "cause": "no_path", "message": str(error)}
    except RobotError as error:
        return {**row, "cause": "fault", "message": str(error)}
    return row | _slip(pose_before, simulation.pose_in_hand(object_id))


def _rotate(simulation: Simulation, robot: IiwaRobot) -> None:
    """Goes to the test posture, and turns the hand a quarter turn each way about its closing axis."""
    posture = TEST_POSTURE.copy()
    nearer_side = math.copysign(posture[A7], simulation.arm.positions()[A7])
    posture[A7] = nearer_side - simulation.gripper.flange_yaw
    robot.execute(robot.plan_to_joints(posture), Event())
    waypoints = _turning_one_joint(posture, A5, ROTATION_ANGLES)
    speeds = np.full(JOINT_COUNT, ROTATION_SPEED)
    accelerations = np.full(JOINT_COUNT, ROTATION_ACCELERATION)
    simulation.follow(time_waypoints(waypoints, speeds, accelerations), Event())


def _shake(simulation: Simulation) -> float:
    """Swings the hand to and fro, and returns the median of the swings' peak accelerations, in m/s^2.

    Each swing goes from one end of the arc to the other, so that the shake begins and ends at rest.
    """
    arm = simulation.arm
    frequency = math.sqrt(SHAKE_ACCELERATION / SHAKE_AMPLITUDE)  # rad/s
    swings = math.ceil(SHAKE_TIME * frequency / math.pi)
    duration = swings * math.pi / frequency
    times = np.linspace(0, duration, round(WAYPOINTS_PER_STEP * RATE * duration))
    arc_radius = np.linalg.norm(simulation.link_pose(TCP_FRAME)[:2, 3])
    angles = SHAKE_AMPLITUDE / arc_radius * (np.cos(frequency * times) - 1)
    tcp_positions = []
    with arm.speed_limits_lifted():
        arm.start(Trajectory(times, _turning_one_joint(arm.positions(), A1, angles)))
        while arm.busy:
            tcp_positions.append(simulation.link_pose(TCP_FRAME)[:3, 3])
            simulation.world.step(SAMPLE_STEPS)
    if arm.fault:
        raise RobotError(arm.fault)
    accelerations = np.linalg.norm(np.diff(tcp_positions, 2, axis=0), axis=1) * (RATE / SAMPLE_STEPS) ** 2
    peaks = [swing.max() for swing in np.array_split(accelerations, swings)]
    return float(np.median(peaks))


def _turning_one_joint(posture: Floats, joint: int, angles: Floats) -> Floats:
    """Waypoints (N, 7) that add each of `angles` (N,) to one joint of `posture` (7,)."""
    waypoints = np.tile(posture, (len(angles), 1))
    waypoints[:, joint] += angles
    return waypoints


def _slip(before: Floats, after: Floats) -> dict[str, float]:
    """How far an object has moved and turned between two of its poses (4, 4) in the hand."""
    rotation = (after @ invert(before))[:3, :3]
    angle = math.acos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))
    distance = float(np.linalg.norm(after[:3, 3] - before[:3, 3]))
    return {"slip_mm": round(1000 * distance, 1), "slip_degrees": round(math.degrees(angle), 1)}
