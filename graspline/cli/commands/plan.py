"""Plan grasps on the cloud in a file."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import GrasplineError
from graspline.cli.commands._cloud_file import CloudFile
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._plan_options import PlanOptions
from graspline.cli.exit_codes import exit_code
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
    _print_notes(result)
    text = result_to_json(result, timings) if json else result_to_text(result, timings)
    print(text, flush=True)
    if png is not None:
        from graspline.pictures import save_picture

        save_picture(png, result, options.gripper)
    raise Exit(exit_code(result.status))


def _plan(options: PlanOptions, source: CloudFile, png: Path | None) -> PlanResult:
    source.check_picture_path(png)
    options.check_picture_path(png)
    arguments = options.arguments()
    cloud = source.load()

    # These are slow to import, so bad input is refused first.
    from grasp_common.runtime.compiling import announcing_compilation
    from graspline.api import plan

    with announcing_compilation():
        return plan(cloud, **arguments)


def _print_notes(result: PlanResult) -> None:
    """Says on standard error what perception corrected in the input, unless the message has it already."""
    notes = result.scene.notes if result.scene else ()
    for note in notes:
        if note not in result.message:
            print(f"Note: {note}", file=sys.stderr)
