"""Empty a tote and a shelf from one view."""

from typing import Annotated

from typer import Option

from grasp_common.types.status import unknown_name
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions

DEFAULT_GRIPPERS = {"floating": "panda", "arm": "pg70"}


@with_groups
def command(
    run: RunOptions,
    scene: Annotated[str, Option(help="tote, shelf, or both joined by a comma.")] = "tote,shelf",
    robot: Annotated[str, Option(help="floating for a hand alone, or arm for the iiwa.")] = "floating",
    gripper: Annotated[
        str | None, Option(help="A preset or a YAML file. Default: panda afloat, pg70 on the arm.")
    ] = None,
    planner: Annotated[str, Option(help="A planner's name.")] = "auto",
    rounds: Annotated[int, Option(min=1, max=1_000_000, help="Of each scene.")] = 20,
    half: Annotated[str, Option(help="Which half of the objects: report or tune.")] = "report",
    seed: Annotated[int, Option(min=0, help="Of the first round.")] = 0,
) -> None:
    """Ten objects dropped into a tote, or three stood on a shelf: success of attempts, removal of objects.

    Each round is a row of the results file. An interrupted run resumes from that file.
    """
    from graspline.benchmarks.bin import arm, floating, protocol
    from graspline.benchmarks.bin.scenes import OBJECT_COUNTS
    from graspline.benchmarks.clutter.objects import HALVES

    scenes = scene.split(",")
    for name in set(scenes) - set(OBJECT_COUNTS):
        raise unknown_name("scene", name, list(OBJECT_COUNTS))
    if half not in HALVES:
        raise unknown_name("half", half, HALVES)
    if robot not in DEFAULT_GRIPPERS:
        raise unknown_name("robot", robot, DEFAULT_GRIPPERS)
    run_round = arm.run_round if robot == "arm" else floating.run_round
    options = {
        "robot": robot,
        "gripper": gripper or DEFAULT_GRIPPERS[robot],
        "planner": planner,
        "half": half,
    }
    rows = run.run("bin", run_round, protocol.trials(scenes, range(seed, seed + rounds), options))
    print(protocol.report(rows))
    print(f"The rounds are in {run.path('bin')}. Run one again with --replay ID.")
