"""Send the graph good and malformed requests from several clients, while planners are killed."""

from typing import Annotated

import typer

MAX_FAULTS_SHOWN = 10


def command(
    requests: Annotated[int, typer.Option(min=8, max=1_000_000, help="In all; half are malformed.")] = 2000,
    clients: Annotated[int, typer.Option(min=1, max=16, help="Callers at once.")] = 4,
    kills: Annotated[int, typer.Option(min=0, max=1000, help="Times that a planner is killed.")] = 8,
    seed: Annotated[int, typer.Option(min=0, help="Decides the requests.")] = 0,
) -> None:
    """Exits 0 if every request got its right answer within 2 s, and memory stayed flat.

    The graph is launched on localhost, in a ROS domain of its own.
    """
    import numpy as np
    from rich.console import Console
    from rich.progress import Progress

    from graspline.benchmarks.soak.ros.run import soak
    from graspline.launcher.graph import interrupt_on_termination

    interrupt_on_termination()
    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=2) as progress:
        task = progress.add_task("soak", total=requests)
        report = soak(requests, clients, kills, seed, lambda: progress.advance(task))
    counts, (median, slow, slowest) = report.verdicts, 1000 * np.percentile(report.seconds, [50, 99, 100])
    print(f"{requests} requests from {clients} clients, ", end="")
    print(f"{report.malformed} malformed; {report.kills} planners killed.")
    print(f"{counts['right']} right, {counts['partial']} without a planner and saying so, ", end="")
    print(f"{counts['wrong']} wrong, {counts['unanswered']} unanswered.")
    print(f"Replies: median {median:.0f} ms, 99th percentile {slow:.0f}, slowest {slowest:.0f}.")
    for node in report.memory:
        early, late = report.memory_of(node)
        print(
            f"Memory of {node}: {early / 1e6:.0f} MB in the second quarter, {late / 1e6:.0f} MB in the last."
        )
    for fault in report.faults[:MAX_FAULTS_SHOWN]:
        print(f"Fault: {fault}")
    if report.faults:
        raise typer.Exit(1)
