"""Launch the whole graph, and have the simulated arm clear a table."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            help="Arguments of the sim launch file: scene:=tote, camera:=fixed, gui:=true, seed:=3."
        ),
    ] = None,
    planner: Annotated[str, typer.Option(help="The planner to ask.")] = "auto",
    animation: Annotated[Path, typer.Option(help="The GIF file to write.")] = Path("out/demo.gif"),
) -> None:
    """Looks, plans, picks and drops until the table is clear. Exits 0 only if every object is in the bin.

    The graph runs on localhost, in a ROS domain of its own.
    """
    from graspline.launcher.description import parse_arguments
    from graspline.ros.demo import run_demo

    launch_arguments = parse_arguments(arguments or [])
    all_in_bin = run_demo(launch_arguments, planner, animation)
    if not all_in_bin:
        raise typer.Exit(1)
