"""One stability trial, from an empty table to its result."""

from collections.abc import Callable
from typing import Any

from grasp_common.gripper import Gripper
from graspline.api import Sections
from graspline.sim.rig.rig import PlannerChoice, Rig
from sim_bridge.world.world import World


def stability_trial(
    lay_out: Callable[[World], object],
    planner: PlannerChoice,
    gripper: str | Gripper,
    seed: int,
    views: int = 4,
    *,
    settings: Sections | None = None,
    gui: bool = False,
) -> dict[str, Any]:
    """Looks, plans, picks, lifts, rotates and shakes, with whatever `lay_out` puts into the world.

    The camera looks from `views` places, and the other arguments are those of `Rig`. The result has `lift`,
    `rotate` and `shake`, and the `cause` of a failure, which is empty on success.
    """
    with Rig(gripper, seed, planner, settings=settings, gui=gui) as rig:
        lay_out(rig.world)
        cloud = rig.scan(views)
        row = rig.attempt(rig.plan(cloud))
        return {**row, "plan_seconds": round(rig.plan_seconds[0], 3)}
