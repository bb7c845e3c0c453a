"""Time the planners, beside NumPy and Open3D."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from graspline.benchmarks.speed.parts import GRAPH_PARTS, Part

WATCH_TIME = 10.0  # s, for the idle graph and for each stream of frames
QUICK_WATCH_TIME = 3.0  # s
QUICK_CLOUDS = 3  # from each path
QUICK_REPEATS = 2


def command(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[PATH]...", help="Clouds, labelled frames, or folders of them. Default: YCB objects."
        ),
    ] = None,
    repeats: Annotated[int, Option(min=1, max=10_000, help="Timings of each cloud.")] = 8,
    service: Annotated[bool, Option(help="Also time the graph, launched on this machine alone.")] = True,
    only: Annotated[list[Part] | None, Option(help="Measure only this part. It may be repeated.")] = None,
    quick: Annotated[bool, Option("--quick", help="Three clouds from each path, timed twice each.")] = False,
) -> None:
    """Frames stage by stage, growth, single objects, a cold start and the graph. Run it on an idle machine.

    A cloud of 100,000 points or more counts as a camera's frame, and a smaller one as a single object.
    """
    from graspline.benchmarks.speed.inputs import gather
    from graspline.benchmarks.speed.report import sections

    inputs = gather([path.expanduser() for path in paths or ()], QUICK_CLOUDS if quick else None)
    parts = {part for part in only or Part if service or part not in GRAPH_PARTS}
    repeats = min(repeats, QUICK_REPEATS) if quick else repeats
    for section in sections(inputs, parts, repeats, QUICK_WATCH_TIME if quick else WATCH_TIME):
        print(section, end="\n\n", flush=True)
