"""Send the graph good and malformed requests from several clients, while planners are killed."""

from typing import Annotated

import typer


def command(
    requests: Annotated[int, typer.Option(min=8, max=1_000_000, help="In all; half are malformed.")] = 2000,
    clients: Annotated[int, typer.Option(min=1, max=16, help="Callers at once.")] = 4,
    kills: Annotated[int, typer.Option(min=0, max=1000, help="Times that a planner is killed.")] = 8,
    seed: Annotated[int, typer.Option(min=0, help="Decides the requests.")] = 0,
) -> None:
    """Exits 0 if every request got its right answer within 2 s, and memory stayed flat.

    The graph is launched on localhost, in a ROS domain of its own.
    """
    from rich.console import Console
    from rich.progress import Progress

    from graspline.benchmarks.soak.ros.run import soak
    from graspline.launcher.graph import interrupt_on_termination

    interrupt_on_termination()
    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=2) as progress:
        task = progress.add_task("soak", total=requests)
        report = soak(requests, clients, kills, seed, lambda: progress.advance(task))
    print("\n".join(report.lines(clients)))
    if report.faults:
        raise typer.Exit(1)
