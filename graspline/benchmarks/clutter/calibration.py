"""A plot of how often grasps succeeded against their scores."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from grasp_common.io.files import written_atomically
from grasp_common.types.status import InputError
from graspline.benchmarks.rates import PER_CENT, Rate
from graspline.benchmarks.trials import Row

GROUPS = 8  # points in the plot
FIGURE_SIZE = (5, 3.4)  # inches
DOTS_PER_INCH = 110
SUCCESS_AXIS = (0, 102)  # per cent, with room for a marker at 100
GRID_OPACITY = 0.3


def plot_calibration(attempts: Sequence[Row], path: Path) -> None:
    """Writes a PNG to `path`: the attempts in equal groups by score, each with its 95 % interval."""
    if not attempts:
        raise InputError("There were no attempts to plot.")
    scores, held = np.array(sorted((attempt["score"], not attempt["cause"]) for attempt in attempts)).T
    figure = Figure(FIGURE_SIZE, DOTS_PER_INCH, layout="constrained")
    axes = figure.subplots()
    for group in np.array_split(np.arange(len(scores)), min(GROUPS, len(scores))):
        low, high = Rate(int(held[group].sum()), len(group)).interval
        score = scores[group].mean()
        axes.plot([score, score], [PER_CENT * low, PER_CENT * high], color="0.7")
        axes.plot(score, PER_CENT * held[group].mean(), "o", color="tab:blue")
    axes.set(
        xlabel="score", ylabel="success, %", xlim=(0, 1), ylim=SUCCESS_AXIS, title=f"{len(scores):,} attempts"
    )
    axes.grid(alpha=GRID_OPACITY)
    with written_atomically(path) as scratch:
        figure.savefig(scratch, format="png")
