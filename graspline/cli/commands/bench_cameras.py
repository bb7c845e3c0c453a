"""Count the frames of a best-effort camera that arrive, as clouds and as depth images."""

from typing import Annotated

from typer import Option


def command(
    frames: Annotated[int, Option(min=1, max=100_000, help="Of each stream, at 30 Hz.")] = 150,
) -> None:
    """The camera and its receiver run on localhost, in a ROS domain of their own."""
    from graspline.benchmarks.speed.ros.cameras import report

    print(report(frames))
