"""How often grasps succeeded against their scores, as a table and as a plot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from grasp_common.io.files import written_atomically
from grasp_common.types.status import InputError
from graspline.benchmarks.rates import PER_CENT, Rate, markdown_table
from graspline.benchmarks.trials import Row

GROUPS = 5  # of equal size, by score
FIGURE_SIZE = (5, 3.4)  # inches
DOTS_PER_INCH = 110
SUCCESS_AXIS = (0, 102)  # per cent, with room for a marker at 100
GRID_OPACITY = 0.3


def calibration_table(attempts: Sequence[Row]) -> str:
    """The mean score and the success of each fifth of `attempts`, from the lowest scores."""
    lines = [
        (number, f"{PER_CENT * score:.1f} %", success)
        for number, (score, success) in enumerate(_groups(attempts), 1)
    ]
    return markdown_table(("fifth", "mean score", "success"), lines)


def _groups(attempts: Sequence[Row]) -> list[tuple[float, Rate]]:
    """The mean score and the success rate of each group."""
    if not attempts:
        return []
    ordered = sorted(attempts, key=lambda attempt: attempt["score"])
    scores, held = np.array([(attempt["score"], not attempt["cause"]) for attempt in ordered]).T
    groups = np.array_split(np.arange(len(scores)), min(GROUPS, len(scores)))
    return [(float(scores[group].mean()), Rate(int(held[group].sum()), len(group))) for group in groups]


def plot_calibration(attempts: Sequence[Row], path: Path) -> None:
    """Writes a PNG to `path`: the attempts in equal groups by score, each with its 95 % interval."""
    if not attempts:
        raise InputError("There were no attempts to plot.")
    figure = Figure(FIGURE_SIZE, DOTS_PER_INCH, layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, PER_CENT], "--", color="0.5", linewidth=1)
    for score, success in _groups(attempts):
        axes.plot([score, score], PER_CENT * np.array(success.interval), color="0.7")
        axes.plot(score, PER_CENT * success.successes / success.trials, "o", color="tab:blue")
    axes.set(
        xlabel="score",
        ylabel="success, %",
        xlim=(0, 1),
        ylim=SUCCESS_AXIS,
        title=f"{len(attempts):,} attempts",
    )
    axes.grid(alpha=GRID_OPACITY)
    with written_atomically(path) as scratch:
        figure.savefig(scratch, format="png")
