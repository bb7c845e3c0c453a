"""Start the ROS graph: `planning` for your own camera, `sim` with the simulated arm."""

from contextlib import suppress
from typing import Annotated

import typer


def command(
    file: Annotated[str, typer.Argument(help="planning, sim, or the path of a YAML launch file.")],
    arguments: Annotated[list[str] | None, typer.Argument(help="Launch arguments, as key:=value.")] = None,
    show_args: Annotated[bool, typer.Option("--show-args", help="List the file's arguments.")] = False,
) -> None:
    """Runs a launch file until Ctrl-C, as `ros2 launch graspline` does, and restarts nodes that end."""
    from graspline.launcher.description import Description, parse_arguments
    from graspline.launcher.graph import Graph, interrupt_on_termination

    description = Description(file, parse_arguments(arguments or []))
    if show_args:
        for name, argument in description.arguments.items():
            print(f"{name}:={argument.default or ''}\n    {argument.description}")
        return
    interrupt_on_termination()
    with suppress(KeyboardInterrupt), Graph(description.nodes) as graph:
        graph.wait()
