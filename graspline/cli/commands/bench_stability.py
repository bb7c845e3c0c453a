"""Lift, rotate and shake single objects on the simulated arm."""

from functools import partial
from typing import Annotated

from typer import Option

from graspline.cli.commands._arm import ArmOptions
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._plan_options import PlanOptions
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    arm: ArmOptions,
    run: RunOptions,
    trials: Annotated[int, Option(min=1, max=1000, help="For each object at each of the two locations.")] = 3,
    turned: Annotated[
        bool, Option("--turned", help="Turn each object at random about the vertical.")
    ] = False,
    views: Annotated[int, Option(min=1, max=4, help="Places that the camera looks from.")] = 4,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="STAGE.NAME=VALUE", help="One setting. May be repeated.")
    ] = None,
) -> None:
    """Tables I and II of the SpectGRASP paper: its 15 objects, at two locations.

    A hand with more than two fingers gets the YCB food items that fit it.
    Each trial is a row of the results file. An interrupted run resumes from that file.
    """
    from grasp_common.gripper import load_gripper
    from graspline.benchmarks.arm import food, stability
    from sim_bridge.world.objects import STABILITY_OBJECTS

    objects = STABILITY_OBJECTS
    hand = load_gripper(arm.gripper)
    if arm.objects is None and not hand.is_parallel:
        misfits = food.misfits(hand)
        objects = tuple(name for name, reason in misfits.items() if not reason)
        left_out = [f"{name} ({reason})" for name, reason in misfits.items() if reason]
        print(f"Food items that do not fit {hand.name}: {', '.join(left_out) or 'none'}.\n")
    settings = PlanOptions(changes=changes).arguments()["settings"]
    listed = stability.trials(*arm.checked(objects, run.replay), trials, arm.seed, turned, views, settings)
    print(stability.report(run.run("stability", partial(stability.run_trial, gui=arm.gui), listed)))
    print(f"The trials are in {run.path('stability')}. Run one again with --replay ID.")
