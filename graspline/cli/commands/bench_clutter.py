"""Clear packed and piled objects from one noisy view."""

from pathlib import Path
from typing import Annotated

from typer import Option

from grasp_common.types.status import unknown_name
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    run: RunOptions,
    scene: Annotated[str, Option(help="packed, pile, or both joined by a comma.")] = "packed,pile",
    planner: Annotated[str, Option(help="One or more, joined by commas.")] = "auto",
    rounds: Annotated[int, Option(min=1, max=1_000_000, help="Scenes of five objects.")] = 100,
    half: Annotated[str, Option(help="Which half of the objects: report or tune.")] = "report",
    segmentation: Annotated[str, Option(help="convexity or euclidean.")] = "convexity",
    known_table: Annotated[
        bool, Option("--known-table", help="Tell the planner where the table is, which corrects the depth.")
    ] = False,
    calibrated: Annotated[
        bool, Option("--calibrated", help="A camera with 0.8 mm of noise and no error of scale.")
    ] = False,
    avoid: Annotated[bool, Option("--avoid", help="Tell the planner which grasp has just failed.")] = False,
    preshape: Annotated[
        bool, Option("--preshape", help="Open the hand only as far as each grasp says.")
    ] = False,
    seed: Annotated[int, Option(min=0, help="Of the first round.")] = 0,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw success against score.")] = None,
) -> None:
    """The protocol of VGN and GIGA, with a floating Panda hand: success of attempts, removal of objects.

    Each round is a row of the results file. An interrupted run resumes from that file.
    """
    from grasp_perception.settings import PerceptionSettings
    from grasp_planners.registry import planner_names, traits_of
    from graspline.benchmarks.clutter import protocol
    from graspline.benchmarks.clutter.calibration import calibration_table, plot_calibration

    scenes = scene.split(",")
    planners = planner.split(",")
    choices = {
        "scene": (scenes, ["packed", "pile"]),
        "planner": (
            planners,
            ["auto", *(name for name in planner_names() if not traits_of(name).needs_model)],
        ),
        "half": ([half], ["report", "tune"]),
    }
    for kind, (names, known) in choices.items():
        for name in set(names) - set(known):
            raise unknown_name(kind, name, known)
    options = {
        "half": half,
        "segmentation": PerceptionSettings(segmentation).method,
        "known_table": known_table,
    }
    switches = {"calibrated": calibrated, "avoid": avoid, "preshape": preshape}
    options |= {name: True for name, is_on in switches.items() if is_on}
    listed = protocol.trials(scenes, planners, range(seed, seed + rounds), options)
    rows = run.run("clutter", protocol.run_round, listed)
    print(protocol.report(rows))
    attempts = [attempt for row in rows for attempt in row.get("attempts", ())]
    print(f"\n{calibration_table(attempts)}")
    print(f"The rounds are in {run.path('clutter')}. Run one again with --replay ID.")
    if plot:
        plot_calibration(attempts, plot)
