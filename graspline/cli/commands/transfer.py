"""Find a taught grasp again on the object in a cloud."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from graspline.cli.commands import plan
from graspline.cli.commands._cloud_file import CloudFile
from graspline.cli.commands._options import with_groups, without
from graspline.cli.commands._plan_options import PlanOptions


@without("planner", "model")
@with_groups
def command(
    taught: Annotated[str, Argument(metavar="MODEL", help="From `graspline teach`: a name, or a .npz file.")],
    source: CloudFile,
    options: PlanOptions,
    json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    png: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of the region and hands.")
    ] = None,
    timings: Annotated[bool, Option("--timings", help="Also give the time of each stage.")] = False,
) -> None:
    """Plan MODEL's grasps on the object in FILE, however it is bent. FILE must show it from all round.

    Exits 0 with grasps, 1 with none or with a match of low confidence, 2 on bad input and 3 otherwise.
    """
    options = replace(options, planner="transfer", model=taught)
    # `with_groups` has made `plan.command` take the groups' fields one by one.
    plan.command(**vars(options), **vars(source), json=json, png=png, timings=timings)
