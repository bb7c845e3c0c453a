"""Clutter removal with a floating hand from one noisy view, by the protocol of VGN and GIGA."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_command
from graspline.api import Sections, plan
from graspline.benchmarks.clutter.scenes import CENTRE, COUNT, T_WORLD_CAMERA, lay_out, look, remove_strays
from graspline.benchmarks.rates import Rate, causes, markdown_table
from graspline.benchmarks.trials import Row
from sim_bridge.robot.floating import PARKED, FloatingHand
from sim_bridge.world.world import World

STANDOFF, RETREAT = 0.05, 0.10  # m
SPEED = 0.1  # m/s
LEAST_GAP = 0.008  # m between the fingers, for a success
SIDEWAYS = 0.5  # a hand that comes in more than 60 degrees from the vertical retreats upwards
FAILURES = 2  # in a row, that end a round


def trials(scenes: Sequence[str], planners: Sequence[str], seeds: range, options: Row) -> list[Row]:
    """`options` has the `half` of the objects, the `segmentation` and `known_table`."""
    variant = f"{options['half']}-{options['segmentation']}{'-known' * options['known_table']}"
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
    return {"perception": {**perception, "table_point": table_point}, "ranking": {"depth_error": 0.005}}


def run_round(trial: Row) -> Row:
    """Takes the top grasp and looks again, until the table is clear or the round is lost."""
    layout, sensor = np.random.default_rng([trial["seed"], trial["half"] == "report"]).spawn(2)
    attempts: list[Row] = []
    with World() as world:
        lay_out(world, trial["scene"], trial["half"], layout)
        hand, count, cause = FloatingHand(world, load_gripper("panda")), len(world.objects), ""
        failed: list[Floats] = []
        while world.objects and not cause:
            cloud, factor, noisy = look(world, sensor)
            result = plan(
                cloud, trial["planner"], hand.gripper, max_grasps=1, avoid=failed, settings=_settings(trial)
            )
            if not result.grasps:
                cause = "nothing proposed"
                break
            grasp = result.grasps[0]
            why = attempt(hand, T_WORLD_CAMERA @ grasp.pose)
            attempts.append(
                {
                    "cause": why,
                    "score": grasp.score,
                    "planner": grasp.planner,
                    "factor": factor,
                    "noisy": noisy,
                }
            )
            failed = [*failed, grasp.pose] if why else []
            cause = "two failures" * (len(failed) >= FAILURES)
            world.settle(1.0)
            remove_strays(world)
        left = [model.name for model in world.objects.values()]
    return {"objects": count, "attempts": attempts, "left": left, "cause": cause}


def attempt(hand: FloatingHand, pose: Floats) -> str:
    """Tries one grasp, and takes away what it holds. Returns why it failed, or nothing."""
    world, approach = hand.world, pose[:3, 2]
    try:
        hand.place(make_pose(pose[:3, :3], pose[:3, 3] - STANDOFF * approach))
        if hand.overlaps():
            return "touched at the start"
        hand.move(STANDOFF * approach, SPEED, until_touch=True)
        stopped = bool(world.touching(hand.body))
        if not hand.hand.grip(close_command(hand.gripper)).holding:
            return "stopped short" if stopped else "closed on nothing"
        hand.move(RETREAT * (np.array([0, 0, 1.0]) if -approach[2] < SIDEWAYS else -approach), SPEED)
        held = hand.hand.held()
        if not held:
            return "slipped"
        if hand.hand.width() <= LEAST_GAP:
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
        removal = Rate(successes, sum(row.get("objects", COUNT) for row in rounds))
        lines.append(
            (
                scene,
                planner,
                len(rounds),
                Rate(successes, len(attempts)),
                removal,
                causes(attempts),
                causes(rounds),
            )
        )
    header = ("scene", "planner", "rounds", "success", "removal", "failed attempts", "rounds ended early")
    return markdown_table(header, lines)
