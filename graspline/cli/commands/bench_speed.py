"""Time the planners, beside NumPy and Open3D."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[PATH]...", help="Clouds, or folders of them. Default: YCB objects."),
    ] = None,
    repeats: Annotated[int, Option(min=1, max=10_000, help="Timings of each cloud.")] = 8,
    service: Annotated[bool, Option(help="Also time /plan_grasp, in a graph on this machine alone.")] = True,
) -> None:
    """Whole frames, single objects, each stage, a tenfold cloud and a cold start. Run it on an idle machine.

    A cloud of 100,000 points or more counts as a camera's frame, and a smaller one as a single object.
    """
    from graspline.benchmarks.speed.inputs import gather
    from graspline.benchmarks.speed.report import sections

    for section in sections(gather([path.expanduser() for path in paths or ()]), repeats, service):
        print(section, end="\n\n", flush=True)
