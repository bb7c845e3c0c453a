"""Frees an arm that an old scene shows in collision, so that it can leave to look again."""

from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Kind
from grasp_execution.moveit.planner import MotionPlanner
from grasp_execution.moveit.settings import SafetySettings
from grasp_execution.robot import NoPath

HEADROOM = 0.05  # m over all that stands on the table, below which the hand is at table level


def free_from_stale_scene(
    planner: MotionPlanner, joints: Floats, gap: float, settings: SafetySettings
) -> None:
    """Forgets the obstacles that the robot stands in, and no others.

    What the arm's own links are inside cannot be there. What only the hand or its load touches may well
    be, so nothing is forgotten at table level: a free move would sweep through it. That raises `NoPath`.

    Args:
        planner: The planner whose world is stale.
        joints: The arm's positions now, rad.
        gap: The distance between the pads, m.
        settings: They give the workspace.
    """
    world = planner.world
    start = planner.start_at(joints, gap, settings)
    if planner.is_free(start):
        return
    touched = world.touched(start.scene, start.state, with_hand=True)
    if not touched:
        return
    gone = {world.attached, *world.touched(start.scene, start.state, with_hand=False)}
    tops = [
        obstacle.top
        for name, obstacle in world.obstacles.items()
        if name not in gone and (obstacle.is_slab or obstacle.kind in (Kind.OBJECT, Kind.CONTAINER))
    ]
    if tops and planner.tcp_pose(joints)[2, 3] < max(tops) + HEADROOM:
        raise NoPath("the hand is down among things that were seen too long ago, so jog it straight up")
    world.forget(touched)
