"""Clutter removal with a floating hand from one noisy view, by the protocol of VGN and GIGA."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_command
from graspline.api import Sections, plan
from graspline.benchmarks.clutter.scenes import (
    CENTRE,
    OBJECT_COUNT,
    SETTLE_TIME,
    T_WORLD_CAMERA,
    lay_out,
    look,
    remove_strays,
)
from graspline.benchmarks.rates import Rate, causes, markdown_table
from graspline.benchmarks.trials import Row
from sim_bridge.robot.floating import PARKED, FloatingHand
from sim_bridge.world.world import World

STANDOFF = 0.05  # m before the grasp, where the hand appears
RETREAT = 0.10  # m that the closed hand moves away
SPEED = 0.1  # m/s, of both moves
MIN_FINGER_GAP = 0.008  # m between the fingers, for a success
SIDEWAYS_COSINE = 0.5  # a hand that comes in more than 60 degrees from the vertical retreats upwards
MAX_FAILURES = 2  # in a row, which end a round
KNOWN_TABLE_DEPTH_ERROR = 0.005  # m that is left once a known table has corrected the depth's scale


def trials(scenes: Sequence[str], planners: Sequence[str], seeds: range, options: Row) -> list[Row]:
    """One round for each kind of scene, planner and seed.

    `options` has the `half` of the objects, the `segmentation` and `known_table`.
    """
    known = "-known" if options["known_table"] else ""
    variant = f"{options['half']}-{options['segmentation']}{known}"
    return [
        {
            "id": f"{scene}/{planner}/{variant}/{seed}",
            "seed": seed,
            "scene": scene,
            "planner": planner,
            **options,
        }
        for scene in scenes
        for planner in planners
        for seed in seeds
    ]


def _settings(trial: Row) -> Sections:
    perception = {"method": trial["segmentation"]}
    if not trial["known_table"]:
        return {"perception": perception}
    table_point = tuple(transform_points(invert(T_WORLD_CAMERA), CENTRE))
    return {
        "perception": {**perception, "table_point": table_point},
        "ranking": {"depth_error": KNOWN_TABLE_DEPTH_ERROR},
    }


def run_round(trial: Row) -> Row:
    """Takes the top grasp and looks again, until the table is clear or the round is lost."""
    layout_rng, sensor_rng = np.random.default_rng([trial["seed"], trial["half"] == "report"]).spawn(2)
    settings = _settings(trial)
    attempts: list[Row] = []
    failed_poses: list[Floats] = []  # since the last success
    cause = ""
    with World() as world:
        lay_out(world, trial["scene"], trial["half"], layout_rng)
        hand = FloatingHand(world, load_gripper("panda"))
        count = len(world.objects)
        while world.objects and not cause:
            view = look(world, sensor_rng)
            result = plan(
                view.cloud,
                trial["planner"],
                hand.gripper,
                max_grasps=1,
                avoid=failed_poses,
                settings=settings,
            )
            if not result.grasps:
                cause = "nothing proposed"
                break
            grasp = result.grasps[0]
            failure = attempt(hand, T_WORLD_CAMERA @ grasp.pose)
            attempts.append(
                {
                    "cause": failure,
                    "score": grasp.score,
                    "planner": grasp.planner,
                    "factor": view.depth_factor,
                    "noisy": view.noisy,
                }
            )
            failed_poses = [*failed_poses, grasp.pose] if failure else []
            if len(failed_poses) >= MAX_FAILURES:
                cause = "two failures"
            world.settle(SETTLE_TIME)
            remove_strays(world)
        left = [model.name for model in world.objects.values()]
    return {"objects": count, "attempts": attempts, "left": left, "cause": cause}


def attempt(hand: FloatingHand, pose: Floats) -> str:
    """Tries the grasp at `pose` (4, 4) in the world, and takes away what it holds.

    Returns why it failed, or an empty phrase.
    """
    world = hand.world
    approach = pose[:3, 2]
    try:
        hand.place(make_pose(pose[:3, :3], pose[:3, 3] - STANDOFF * approach))
        if hand.overlaps():
            return "touched at the start"
        hand.move(STANDOFF * approach, SPEED, until_touch=True)
        stopped = bool(world.touching(hand.body))
        if not hand.hand.grip(close_command(hand.gripper)).holding:
            return "stopped short" if stopped else "closed on nothing"
        sideways = -approach[2] < SIDEWAYS_COSINE
        hand.move(RETREAT * (np.array([0, 0, 1.0]) if sideways else -approach), SPEED)
        held = hand.hand.held()
        if not held:
            return "slipped"
        if hand.hand.width() <= MIN_FINGER_GAP:
            return "too thin"
        world.remove(held[0])
        return ""
    finally:
        hand.place(PARKED)


def report(rows: Sequence[Row]) -> str:
    """Success of attempts and removal of objects, for each kind of scene and planner."""
    lines = []
    for (scene, planner), group in groupby(rows, lambda row: (row["scene"], row["planner"])):
        rounds = list(group)
        attempts = [attempt for row in rounds for attempt in row.get("attempts", ())]
        successes = sum(not attempt["cause"] for attempt in attempts)
        success = Rate(successes, len(attempts))
        removal = Rate(successes, sum(row.get("objects", OBJECT_COUNT) for row in rounds))
        lines.append((scene, planner, len(rounds), success, removal, causes(attempts), causes(rounds)))
    header = ("scene", "planner", "rounds", "success", "removal", "failed attempts", "rounds ended early")
    return markdown_table(header, lines)
