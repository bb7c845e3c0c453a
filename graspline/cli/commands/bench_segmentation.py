"""Score both segmentation methods on labelled scenes."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="PCD or PLY scenes with a `label` field.")],
    plain_labels: Annotated[
        bool, typer.Option("--plain-labels", help="A label is its object's id, and 0 is no object.")
    ] = False,
) -> None:
    """Count the objects that each method finds at an intersection over union of 0.75, and time it.

    Labels are read as in the Object Segmentation Database: from 20 up, the object is label // 10.
    """
    import numpy as np

    from graspline.benchmarks.perception.segmentation import METHODS, Score, score_folder

    def line(*cells: object) -> None:
        print("{:<16} {:<10} {:>16} {:>9} {:>9} {:>18}".format(*cells), flush=True)

    scores: list[Score] = []
    for score in score_folder(folder.expanduser(), plain_labels):
        if not scores:
            line("scene", "method", "found", "mean IoU", "segments", "CPU ms a frame")
        scores.append(score)
        found, mean = f"{score.found}/{len(score.overlaps)}", f"{score.overlaps.mean():.2f}"
        line(score.scene, score.method, found, mean, score.segments, f"{1000 * score.seconds:.0f}")
    print()
    for method in METHODS:
        own = [score for score in scores if score.method == method]
        hits, overlaps = sum(score.found for score in own), np.concatenate([score.overlaps for score in own])
        times = [1000 * score.seconds for score in own]
        line(
            f"all {len(own)}",
            method,
            f"{hits}/{len(overlaps)} = {100 * hits / len(overlaps):.0f} %",
            f"{overlaps.mean():.2f}",
            sum(score.segments for score in own),
            f"{np.median(times):.0f}, at most {max(times):.0f}",
        )
