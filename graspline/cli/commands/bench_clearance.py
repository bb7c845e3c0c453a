"""Clear cluttered tables with the simulated arm."""

from functools import partial
from typing import Annotated

from typer import Option

from graspline.cli.commands._arm import ArmOptions
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    arm: ArmOptions,
    run: RunOptions,
    scenes: Annotated[int, Option(min=1, max=100_000, help="Random layouts.")] = 20,
    count: Annotated[int, Option(min=1, max=30, help="Objects in each.")] = 6,
) -> None:
    """Table III of the SpectGRASP paper: its six objects, each rotated and shaken on its way to the bin.

    Each scene is a row of the results file. An interrupted run resumes from that file.
    """
    from graspline.benchmarks.arm import clearance
    from sim_bridge.world.objects import CLEARANCE_OBJECTS

    listed = clearance.trials(*arm.checked(CLEARANCE_OBJECTS, run.replay), scenes, count, arm.seed)
    print(clearance.report(run.run("clearance", partial(clearance.run_trial, gui=arm.gui), listed)))
    print(f"The scenes are in {run.path('clearance')}. Run one again with --replay ID.")
