"""A plot of how often grasps succeeded against their scores."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from grasp_common.io.files import written_atomically
from grasp_common.types.status import InputError
from graspline.benchmarks.rates import Rate
from graspline.benchmarks.trials import Row

GROUPS = 8


def plot_calibration(attempts: Sequence[Row], path: Path) -> None:
    """Groups of equally many attempts, each with its 95 % interval."""
    if not attempts:
        raise InputError("There were no attempts to plot.")
    scores, held = np.array(sorted((attempt["score"], not attempt["cause"]) for attempt in attempts)).T
    figure = Figure((5, 3.4), 110, layout="constrained")
    axes = figure.subplots()
    for group in np.array_split(np.arange(len(scores)), min(GROUPS, len(scores))):
        low, high = Rate(int(held[group].sum()), len(group)).interval
        axes.plot([scores[group].mean()] * 2, [100 * low, 100 * high], color="0.7")
        axes.plot(scores[group].mean(), 100 * held[group].mean(), "o", color="tab:blue")
    axes.set(
        xlabel="score", ylabel="success, %", xlim=(0, 1), ylim=(0, 102), title=f"{len(scores):,} attempts"
    )
    axes.grid(alpha=0.3)
    with written_atomically(path) as scratch:
        figure.savefig(scratch, format="png")
