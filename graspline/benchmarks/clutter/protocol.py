"""Clutter removal with a floating hand from one noisy view, by the protocol of VGN and GIGA."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_command
from grasp_common.types.grasp import Grasp
from graspline.api import Sections, plan
from graspline.benchmarks.clutter.scenes import (
    CENTRE,
    OBJECT_COUNT,
    SETTLE_TIME,
    T_WORLD_CAMERA,
    lay_out,
    look,
    look_calibrated,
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
SHELF_LIFT = 0.02  # m off a shelf's board, before the hand draws back
UP = np.array([0.0, 0.0, 1.0])
KNOWN_TABLE_DEPTH_ERROR = 0.005  # of the distance, that is left once a known table has corrected the scale
SWITCHES = ("known_table", "calibrated", "avoid", "preshape")  # the options that depart from the protocol


def trials(scenes: Sequence[str], planners: Sequence[str], seeds: range, options: Row) -> list[Row]:
    """One round for each kind of scene, planner and seed.

    `options` has the `half` of the objects, the `segmentation`, and those of `SWITCHES` that are on.
    """
    switches = "".join(f"-{name.removesuffix('_table')}" for name in SWITCHES if options.get(name))
    variant = f"{options['half']}-{options['segmentation']}{switches}"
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
            view = (look_calibrated if trial.get("calibrated") else look)(world, sensor_rng)
            result = plan(
                view.cloud,
                trial["planner"],
                hand.gripper,
                max_grasps=1,
                avoid=failed_poses if trial.get("avoid") else None,
                preshape=bool(trial.get("preshape")),
                settings=settings,
            )
            if not result.grasps:
                cause = "nothing proposed"
                break
            grasp = result.grasps[0]
            failure = attempt(hand, replace(grasp, pose=T_WORLD_CAMERA @ grasp.pose))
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


def attempt(hand: FloatingHand, grasp: Grasp) -> str:
    """Tries `grasp`, whose pose is in the world's frame, and takes away what it holds.

    Returns why it failed, or an empty phrase.
    """
    cause, held = try_grasp(hand, grasp)
    if held:
        hand.world.remove(held[0])
    hand.place(PARKED)
    return cause


def try_grasp(
    hand: FloatingHand,
    grasp: Grasp,
    way_out: Floats | None = None,
    standoff: float = STANDOFF,
    retreat_speed: float = SPEED,
) -> tuple[str, list[int]]:
    """Approaches, closes and retreats. The hand stays where it ends.

    Args:
        hand: It starts anywhere.
        grasp: Its pose is in the world's frame.
        way_out: (3,), the direction that leads out of a container. By default the hand goes back as it came.
        standoff: m before the grasp, where the hand appears.
        retreat_speed: m/s.

    Returns:
        Why the attempt failed and nothing, or an empty phrase and the objects that are held.
    """
    rotation, place = grasp.pose[:3, :3], grasp.pose[:3, 3]
    approach = rotation[:, 2]
    hand.place(make_pose(rotation, place - standoff * approach), grasp)
    if hand.overlaps():
        return "touched at the start", []
    touched = hand.move(standoff * approach, SPEED, until_touch=True)
    if not hand.hand.grip(close_command(hand.gripper)).holding:
        return "stopped short" if touched else "closed on nothing", []
    if way_out is None:
        way_out = UP if -approach[2] < SIDEWAYS_COSINE else -approach
    elif way_out @ UP == 0:
        hand.move(SHELF_LIFT * UP, SPEED)
    hand.move(RETREAT * way_out, retreat_speed)
    held = hand.hand.held()
    if not held:
        return "stopped short" if touched else "slipped", []
    return ("too thin", []) if hand.hand.width() <= MIN_FINGER_GAP else ("", held)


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
