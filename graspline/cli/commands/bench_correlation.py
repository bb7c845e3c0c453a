"""Time SpectGRASP with and without its correlation."""

from typing import Annotated

from typer import Option


def command(
    repeats: Annotated[int, Option(min=2, max=100, help="Runs of each, of which the fastest counts.")] = 3,
) -> None:
    """The time from an object's points to ranked grasps, for 500 to 32,000 points and two to four fingers."""
    from graspline.benchmarks.speed import correlation

    print(correlation.report(repeats))
