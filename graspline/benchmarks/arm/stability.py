"""SpectGRASP's Tables I and II: single objects at two locations, lifted, rotated and shaken."""

import math
import zlib
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from grasp_common.iiwa import TASK_CENTRE
from graspline.benchmarks.rates import causes, markdown_table, rate
from graspline.benchmarks.trials import Row
from graspline.sim.rig import STAGES, stability_trial
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import load_object

# Each location's shift from the task's centre in metres, and its turn about the vertical.
LOCATIONS = {1: ((0.0, 0.0), 0.0), 2: ((0.0, -0.25), -math.pi / 2)}
PAPER = {"spectgrasp": "96 / 76 / 76", "locomo": "86 / 57 / 47"}  # per cent, both locations together


def trials(
    planners: Sequence[str], gripper: str, objects: Sequence[str], repeats: int, seed: int, turned: bool
) -> list[Row]:
    """Every planner meets the same scenes and the same noise."""
    listed = []
    for planner, name, location, repeat in product(planners, objects, LOCATIONS, range(1, repeats + 1)):
        scene = f"{Path(name).name}/{location}/{repeat}"
        own_seed = zlib.crc32(f"{seed}/{scene}".encode())
        yaw = np.random.default_rng(own_seed).uniform(-math.pi, math.pi) if turned else LOCATIONS[location][1]
        trial = {"id": f"{planner}/{Path(gripper).stem}/{scene}", "seed": own_seed, "planner": planner}
        listed.append(
            {**trial, "gripper": gripper, "object": name, "location": location, "yaw": round(yaw, 4)}
        )
    return listed


def run_trial(trial: Row, gui: bool = False) -> Row:
    model, xy = load_object(trial["object"]), np.add(TASK_CENTRE, LOCATIONS[trial["location"]][0])
    return stability_trial(
        lambda world: stand(world, model, xy, trial["yaw"]),
        trial["planner"],
        trial["gripper"],
        trial["seed"],
        gui=gui,
    )


def report(rows: Sequence[Row]) -> str:
    """The rates beside the paper's, each object's counts, and the causes of failure."""
    planners = {row["planner"]: [r for r in rows if r["planner"] == row["planner"]] for row in rows}
    rates = [
        [planner, *(rate(own, stage) for stage in STAGES), PAPER.get(planner, "")]
        for planner, own in planners.items()
    ]
    columns = list(product(planners, LOCATIONS))
    counts = [
        [Path(name).name, *(_counts(planners[planner], name, location) for planner, location in columns)]
        for name in dict.fromkeys(row["object"] for row in rows)
    ]
    parts = [
        markdown_table(["planner", *STAGES, "paper, %"], rates),
        "Each rate has its count and its 95 % interval. Below, the trials that passed lift / rotate / shake.",
        markdown_table(["object", *(f"{planner} at {location}" for planner, location in columns)], counts),
        "\n".join(f"Failures of {planner}: {causes(own)}." for planner, own in planners.items()),
    ]
    if reached := [row["shake_acceleration"] for row in rows if "shake_acceleration" in row]:
        spread = f"{min(reached):.2f} to {max(reached):.2f}"
        parts.append(f"The hand reached {median(reached):.2f} m/s^2 in the shake ({spread}).")
    return "\n\n".join(parts)


def _counts(rows: Sequence[Row], name: str, location: int) -> str:
    own = [row for row in rows if (row["object"], row["location"]) == (name, location)]
    return " / ".join(str(rate(own, stage).successes) for stage in STAGES)
