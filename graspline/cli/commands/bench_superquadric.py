"""Fit superquadrics to known solids, and pick them from one view."""

from typing import Annotated

from typer import Option

from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    run: RunOptions,
    fits: Annotated[int, Option(min=0, max=10_000, help="Views fitted, of each of six kinds of solid.")] = 40,
    trials: Annotated[int, Option(min=0, max=1000, help="Picks on the arm, of each of four kinds.")] = 25,
    seed: Annotated[int, Option(min=0, help="Of the sizes, the poses and the noise.")] = 0,
) -> None:
    """The fit's error and time beside SciPy's, the gain over the paper's centre, and success on the arm.

    The solids are boxes, cylinders and balls of random sizes that fit a PG-70. Each is seen once.
    """
    from graspline.benchmarks.arm import superquadric
    from graspline.benchmarks.perception import superquadric_fit

    if fits and run.replay is None:
        print(superquadric_fit.report(fits, seed), end="\n\n", flush=True)
    if trials:
        rows = run.run("superquadric", superquadric.run_trial, superquadric.trials(trials, seed))
        print(superquadric.report(rows))
        print(f"The trials are in {run.path('superquadric')}. Run one again with --replay ID.")
