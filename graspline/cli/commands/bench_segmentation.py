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
    from graspline.benchmarks.perception.segmentation import report_lines, score_folder

    for line in report_lines(score_folder(folder.expanduser(), plain_labels)):
        print(line, flush=True)
