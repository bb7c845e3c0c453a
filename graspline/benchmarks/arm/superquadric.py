"""The superquadric planner on the simulated arm: one view of one solid, and one attempt."""

from collections.abc import Sequence

import numpy as np

from grasp_common.iiwa import TASK_CENTRE
from graspline.benchmarks.perception.solids import RESTING, solids
from graspline.benchmarks.rates import causes, markdown_table, rate
from graspline.benchmarks.trials import Row, trial_seed
from graspline.sim.rig import STAGES, stability_trial
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import mesh_object

GRIPPER = "pg70"
SCATTER = 0.1  # m, each way from the task's centre


def trials(count: int, seed: int) -> list[Row]:
    """`count` trials of each kind of solid."""
    listed = []
    for number in range(1, count + 1):
        for kind in RESTING:
            name = f"{kind.replace(' ', '-')}/{number}"
            listed.append({"id": name, "seed": trial_seed(seed, name), "kind": kind})
    return listed


def run_trial(trial: Row) -> Row:
    """Draws a solid and its place, and picks it from one view. The row also has its `sides` in metres."""
    rng = np.random.default_rng(trial["seed"])
    (solid,) = solids([trial["kind"]], 1, rng)
    model = mesh_object(solid.kind, solid.vertices, solid.faces)
    xy = TASK_CENTRE + rng.uniform(-SCATTER, SCATTER, 2)
    yaw = rng.uniform(-np.pi, np.pi)
    up = solid.pose[2, :3]  # in the solid's frame
    row = stability_trial(
        lambda world: stand(world, model, xy, yaw, up), "superquadric", GRIPPER, trial["seed"], views=1
    )
    return {**row, "sides": (2 * solid.semi_axes).round(4)}


def report(rows: Sequence[Row]) -> str:
    """The rates for each kind and for all, and the causes of failure."""
    groups = {kind: [row for row in rows if row["kind"] == kind] for kind in RESTING} | {"all": list(rows)}
    cells = [[name, *(rate(group, stage) for stage in STAGES)] for name, group in groups.items()]
    return f"{markdown_table(['solid', *STAGES], cells)}\n\nFailures: {causes(rows)}."
