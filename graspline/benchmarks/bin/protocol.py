"""What the floating hand and the arm share of the bin benchmark: its rounds, its limits and its report."""

from collections.abc import Sequence

import numpy as np

from graspline.benchmarks.bin.scenes import OBJECT_COUNTS
from graspline.benchmarks.clutter.objects import HALVES
from graspline.benchmarks.rates import Rate, causes, grouped, markdown_table
from graspline.benchmarks.trials import Row

MAX_FAILURES = 3  # in a row, which end a round
SETTLE_TIME = 1.0  # s, at most, that the objects get to come to rest after an attempt
SECONDS_PER_HOUR = 3600


def trials(scenes: Sequence[str], seeds: range, options: Row) -> list[Row]:
    """One round for each kind of scene and seed. `options` names the robot, gripper, planner and half."""
    variant = "/".join(options.values())
    return [
        {"id": f"{scene}/{variant}/{seed}", "seed": seed, "scene": scene, **options}
        for seed in seeds
        for scene in scenes
    ]


def random_streams(trial: Row) -> list[np.random.Generator]:
    """The generators of a round's layout and of its camera's noise."""
    return np.random.default_rng([trial["seed"], HALVES.index(trial["half"])]).spawn(2)


def report(rows: Sequence[Row]) -> str:
    """Success of attempts, removal of objects and picks an hour, for each kind of scene."""
    lines = []
    for scene, rounds in grouped(rows, "scene").items():
        attempts = [attempt for row in rounds for attempt in row.get("attempts", ())]
        successes = sum(not attempt["cause"] for attempt in attempts)
        taken = sum(attempt["taken"] for attempt in attempts)
        seconds = sum(row.get("motion_seconds", 0) + row.get("plan_seconds", 0) for row in rounds)
        lines.append(
            {
                "scene": scene,
                "rounds": len(rounds),
                "success": Rate(successes, len(attempts)),
                "removal": Rate(taken, OBJECT_COUNTS[scene] * len(rounds)),
                "picks an hour": round(successes * SECONDS_PER_HOUR / seconds) if seconds else "",
                "double picks": sum(attempt["taken"] > 1 for attempt in attempts),
                "failed attempts": causes(attempts),
                "rounds ended early": causes(rounds),
            }
        )
    return markdown_table(list(lines[0]), [list(line.values()) for line in lines])
