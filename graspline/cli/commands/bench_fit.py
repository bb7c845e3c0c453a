"""Fit the grasps' score to simulated attempts."""

from pathlib import Path
from typing import Annotated

from typer import Option

from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    run: RunOptions,
    rounds: Annotated[int, Option(min=1, max=1_000_000, help="Scenes, of about 25 attempts each.")] = 200,
    seed: Annotated[int, Option(min=0, help="Of the first round.")] = 0,
    gripper: Annotated[
        str, Option(help="A parallel gripper's name or file. By default, the shipped ones in turn.")
    ] = "",
    model: Annotated[Path, Option(metavar="YAML", help="Where the fitted model goes.")] = Path(
        "out/hold_model.yaml"
    ),
    check: Annotated[
        bool, Option("--check", help="Fit nothing: test the shipped model on the other half of the objects.")
    ] = False,
) -> None:
    """Tries good and poor grasps with a floating hand on tables, in totes and on shelves, and fits the score.

    The results file holds each attempt's raw features, so a second run fits again without simulating. To plan
    with the new model, give its path as the ranking's setting `hold_model`.
    """
    from grasp_planners.ranking.hold_model import load_hold_model, save_hold_model
    from graspline.benchmarks.clutter.calibration import calibration_table
    from graspline.benchmarks.fit import attempts, fitting

    listed = attempts.trials("report" if check else "tune", range(seed, seed + rounds), gripper)
    rows = run.run("fit", attempts.run_round, listed)
    tried = [attempt for row in rows for attempt in row.get("attempts", ())]
    fitted = load_hold_model() if check else fitting.fit_hold_model(tried)
    best = fitting.rescored(fitted, [attempt for attempt in tried if attempt["best"]])
    print(f"The best grasp of each look, {'held out' if check else 'among the attempts that were fitted'}:")
    print(calibration_table(best))
    if not check:
        save_hold_model(fitted, model, f"It is fitted to {len(tried):,} attempts in {len(rows):,} rounds.")
        print(f"The model is in {model}, and the attempts are in {run.path('fit')}.")
