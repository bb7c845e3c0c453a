"""Score the best grasp's place on labelled depth frames."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from graspline.cli.commands._plan_options import PlanOptions


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Frames as NAME.npz, and photographs as NAME.jpg.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Draw each result in this folder.")] = None,
    seeds: Annotated[int, Option(min=1, help="How many seeds to plan with, from 0 up.")] = 3,
    only: Annotated[str, Option(metavar="NAMES", help="These frames alone, with commas between.")] = "",
    planner: Annotated[str, Option(metavar="NAME", help="One planner, or auto for all that suit.")] = "auto",
    gripper: Annotated[str, Option(metavar="NAME|FILE", help="A preset or a YAML file.")] = "pg70",
    changes: Annotated[
        list[str] | None, Option("--set", metavar="STAGE.NAME=VALUE", help="One setting. May be repeated.")
    ] = None,
) -> None:
    """Count the frames whose best grasp is on something that may be picked, for each seed.

    A frame's file holds `depth`, `depth_scale`, `intrinsics` (fx, fy, cx, cy) and the mask `pickable`.
    """
    from graspline.benchmarks.perception.frames import report_lines
    from graspline.benchmarks.perception.labelled_frames import frame_files

    files = frame_files(folder.expanduser(), only.replace(",", " ").split())
    arguments = PlanOptions(planner=planner, gripper=gripper, changes=changes).arguments()
    for line in report_lines(files, range(seeds), arguments, out and out.expanduser()):
        print(line, flush=True)
