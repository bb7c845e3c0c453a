"""Emptying a container with a floating hand, which tries the grasps apart from reach and motion planning."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_commands
from grasp_common.types.grasp import Grasp
from grasp_execution.settings import PickSettings
from graspline.api import plan
from graspline.benchmarks.bin.protocol import MAX_FAILURES, SETTLE_TIME, random_streams
from graspline.benchmarks.bin.scenes import BinScene, lay_out
from graspline.benchmarks.clutter.objects import objects_of
from graspline.benchmarks.trials import Row
from sim_bridge.robot.floating import HANG_STEPS, PARKED, FloatingHand
from sim_bridge.sensors.camera import D435
from sim_bridge.world.world import World

STANDOFF = PickSettings().approach_distance  # m before the grasp, where the hand appears
APPROACH_SPEED = 0.1  # m/s
RETREAT_SPEED = 0.2  # m/s
RETREAT = 0.25  # m, which takes the longest object clear of a tote's rim or a shelf's edge
SHELF_LIFT = 0.02  # m off the board, before the hand draws back
UP = np.array([0.0, 0.0, 1.0])


class Attempt(NamedTuple):
    """How one grasp went."""

    cause: str  # of the failure; it is empty on success
    taken: Sequence[int] = ()  # the objects that came out, which have been removed from the world


def run_round(trial: Row) -> Row:
    """Takes the top grasp and looks again, until the container is empty or the round is lost."""
    layout_rng, sensor_rng = random_streams(trial)
    attempts: list[Row] = []
    failed_poses: list[Floats] = []  # since the last success, in the camera's frame
    ending = {"cause": ""}
    with World() as world:
        scene = lay_out(world, trial["scene"], objects_of(trial["half"]), layout_rng)
        hand = FloatingHand(world, load_gripper(trial["gripper"]))
        while scene.container.contents(world) and not ending["cause"]:
            cloud = world.render(scene.T_world_camera, sensor_rng, D435).cloud()
            result = plan(
                cloud, trial["planner"], hand.gripper, max_grasps=1, avoid=failed_poses, preshape=True
            )
            if not result.grasps:
                ending = {"cause": "nothing proposed", "message": result.message}
                break
            grasp = result.grasps[0]
            cause, taken = attempt(hand, replace(grasp, pose=scene.T_world_camera @ grasp.pose), scene)
            attempts.append(
                {"cause": cause, "taken": len(taken), "score": grasp.score, "planner": grasp.planner}
            )
            failed_poses = [*failed_poses, grasp.pose] if cause else []
            if len(failed_poses) == MAX_FAILURES:
                ending = {"cause": "three failures"}
            world.settle(SETTLE_TIME)
        left = [model.name for model in world.objects.values()]
    return {"attempts": attempts, "left": left, **ending}


def attempt(hand: FloatingHand, grasp: Grasp, scene: BinScene) -> Attempt:
    """Tries `grasp`, whose pose is in the world's frame, and takes away what comes out of the container."""
    try:
        cause = _approach_and_close(hand, grasp, scene.walls)
        if cause:
            return Attempt(cause)
        way_out = np.array(scene.container.way_out)
        if way_out @ UP == 0:
            hand.move(SHELF_LIFT * UP, APPROACH_SPEED)
        hand.move(RETREAT * way_out, RETREAT_SPEED)
        hand.world.step(HANG_STEPS)
        taken = hand.hand.hanging()
        for body in taken:
            hand.world.remove(body)
        return Attempt("" if taken else "slipped", taken)
    finally:
        hand.place(PARKED)


def _approach_and_close(hand: FloatingHand, grasp: Grasp, walls: Sequence[int]) -> str:
    """Returns why the hand holds no object once it has closed, or an empty phrase if it holds one."""
    advance = STANDOFF * grasp.pose[:3, 2]
    hand.place(make_pose(grasp.pose[:3, :3], grasp.pose[:3, 3] - advance), grasp)
    if hand.overlaps():
        return "touched at the start"
    touched = hand.move(advance, APPROACH_SPEED, until_touch=True)
    for command in close_commands(hand.gripper, grasp):
        hand.hand.grip(command)
    holding = hand.hand.state().holding
    if holding and hand.hand.held():
        return ""
    if touched:
        return "hit the container" if touched.intersection(walls) else "stopped short"
    if holding and hand.world.touching(hand.body).intersection(walls):
        return "gripped the container"
    return "closed on nothing"
