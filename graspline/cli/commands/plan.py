"""Plan grasps on the cloud in a file."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import GrasplineError, InputError
from graspline.cli.app import exit_code
from graspline.cli.commands._options import CloudFile, PlanOptions, with_groups
from graspline.cli.results import result_to_json, result_to_text


@with_groups
def command(
    options: PlanOptions,
    source: CloudFile,
    json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    png: Annotated[Path | None, Option(metavar="FILE", help="Save a picture with the hands in it.")] = None,
    timings: Annotated[bool, Option("--timings", help="Also give the time of each stage.")] = False,
) -> None:
    """Plan grasps on the cloud in FILE. Positions are in metres, in the cloud's frame.

    Exits 0 with grasps, 1 with none, 2 on bad input and 3 on any other failure.
    """
    try:
        result = _plan(options, source, png)
    except GrasplineError as error:
        if json:
            print(result_to_json(PlanResult(error.status, str(error))))
        raise
    for note in result.scene.notes if result.scene else ():
        if note not in result.message:
            print(f"Note: {note}", file=sys.stderr)
    print((result_to_json if json else result_to_text)(result, timings), flush=True)
    if png is not None:
        from graspline.pictures import save_picture

        save_picture(png, result, options.gripper)
    raise Exit(exit_code(result.status))


def _plan(options: PlanOptions, source: CloudFile, png: Path | None) -> PlanResult:
    if png is not None and (png.suffix.lower() != ".png" or png.resolve() == source.file.resolve()):
        raise InputError(f"--png needs a name that ends in .png and is not the input's, not '{png}'.")
    arguments, cloud = options.arguments(), source.load()

    from graspline.api import plan

    return plan(cloud, **arguments)
