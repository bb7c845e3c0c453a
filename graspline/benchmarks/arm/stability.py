"""SpectGRASP's Tables I and II: single objects at two locations, lifted, rotated and shaken."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from grasp_common.iiwa import TASK_CENTRE
from graspline.api import Sections
from graspline.benchmarks.rates import causes, grouped, markdown_table, rate
from graspline.benchmarks.trials import Row, trial_seed
from graspline.sim.rig import STAGES, stability_trial
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import load_object


class Location(NamedTuple):
    """One of the paper's two places for an object."""

    shift: tuple[float, float]  # m from the task's centre
    yaw: float  # rad about the vertical


LOCATIONS = {1: Location(shift=(0.0, 0.0), yaw=0.0), 2: Location(shift=(0.0, -0.25), yaw=-math.pi / 2)}
PAPER_VIEWS = 4
PAPER = {"spectgrasp": "96 / 76 / 76", "locomo": "86 / 57 / 47"}  # per cent, both locations together


def trials(
    planners: Sequence[str],
    gripper: str,
    objects: Sequence[str],
    repeats: int,
    seed: int,
    turned: bool,
    views: int = PAPER_VIEWS,
    settings: Sections | None = None,
) -> list[Row]:
    """`repeats` trials of each object at each location. Every planner meets the same scenes and noise.

    With `turned`, an object's yaw is drawn at random and not taken from its location. The camera looks from
    `views` places, and `settings` are by stage, as `graspline.plan` takes them. The trials come a round of
    the objects at a time, so that a run that is cut short has tried each about as often.
    """
    # A row names only what departs from the paper's protocol, so that older results files still resume.
    departures: Row = {"settings": settings} if settings else {}
    if views != PAPER_VIEWS:
        departures["views"] = views
    listed = []
    for repeat, location, planner, name in product(range(1, repeats + 1), LOCATIONS, planners, objects):
        scene = f"{Path(name).name}/{location}/{repeat}"
        scene_seed = trial_seed(seed, scene)
        yaw = LOCATIONS[location].yaw
        if turned:
            yaw = np.random.default_rng(scene_seed).uniform(-math.pi, math.pi)
        listed.append(
            {
                "id": f"{planner}/{Path(gripper).stem}/{scene}",
                "seed": scene_seed,
                "planner": planner,
                "gripper": gripper,
                "object": name,
                "location": location,
                "yaw": round(yaw, 4),
                **departures,
            }
        )
    return listed


def run_trial(trial: Row, gui: bool = False) -> Row:
    """Stands the trial's object at its location, and picks, rotates and shakes it once."""
    model = load_object(trial["object"])
    xy = np.add(TASK_CENTRE, LOCATIONS[trial["location"]].shift)
    return stability_trial(
        lambda world: stand(world, model, xy, trial["yaw"]),
        trial["planner"],
        trial["gripper"],
        trial["seed"],
        trial.get("views", PAPER_VIEWS),
        settings=trial.get("settings"),
        gui=gui,
    )


def report(rows: Sequence[Row]) -> str:
    """The rates beside the paper's, each object's counts, and the causes of failure."""
    planners = grouped(rows, "planner")
    rates = [
        [planner, *(rate(planner_rows, stage) for stage in STAGES), PAPER.get(planner, "")]
        for planner, planner_rows in planners.items()
    ]
    columns = list(product(planners, LOCATIONS))
    counts = [
        [Path(name).name, *(_counts(planners[planner], name, location) for planner, location in columns)]
        for name in grouped(rows, "object")
    ]
    parts = [
        markdown_table(["planner", *STAGES, "paper, %"], rates),
        "Each rate has its count and its 95 % interval. Below, the trials that passed lift / rotate / shake.",
        markdown_table(["object", *(f"{planner} at {location}" for planner, location in columns)], counts),
        "\n".join(
            f"Failures of {planner}: {causes(planner_rows)}." for planner, planner_rows in planners.items()
        ),
    ]
    if accelerations := [row["shake_acceleration"] for row in rows if "shake_acceleration" in row]:
        spread = f"{min(accelerations):.2f} to {max(accelerations):.2f}"
        parts.append(f"The hand reached {median(accelerations):.2f} m/s^2 in the shake ({spread}).")
    return "\n\n".join(parts)


def _counts(rows: Sequence[Row], name: str, location: int) -> str:
    """How many trials of one object at one location passed each stage, as "3 / 3 / 2"."""
    matching = [row for row in rows if (row["object"], row["location"]) == (name, location)]
    return " / ".join(str(rate(matching, stage).successes) for stage in STAGES)
