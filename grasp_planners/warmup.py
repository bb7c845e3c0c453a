"""Compiling or loading the kernels ahead of the first request, by grasping a small ball."""

from collections.abc import Iterable

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind, Scene
from grasp_planners import registry

# A parallel gripper and a hand run different kernels. Each is paired with a planner that compiles quickly.
PLANNER_BY_GRIPPER = {"pg70": "locomo", "robotiq_3f": "geograsp"}

BALL_RADIUS = 0.029  # m; it fits both grippers
BALL_POINTS = 900  # which then lie about as far apart as a scene's usually do
CAMERA = (0.3, 0.0, 0.5)  # m; a single view also runs the kernels for hidden space
RIM_POINT = (-0.3, 0.0, 0.1)  # m; a container also runs the kernel for the way out


def warm_up(names: Iterable[str] = ()) -> None:
    """Warms up the planners called `names`, and the ranking."""
    for name in names:
        warm_up_planner(name)
    warm_up_ranking()


def warm_up_planner(name: str) -> None:
    """Runs the planner's own `warm_up` if it has one, and otherwise lets it grasp the ball."""
    own_warm_up = getattr(registry.module_of(name), "warm_up", None)
    if own_warm_up is not None:
        own_warm_up()
        return
    for gripper in PLANNER_BY_GRIPPER:
        registry.propose(name, _ball_on_table(), PlanRequest(load_gripper(gripper)))


def warm_up_ranking() -> None:
    """Ranks grasps of the ball, for a parallel gripper and for a hand."""
    from grasp_planners.ranking import rank

    for name in registry.planner_names():  # the ranking reads their traits, which imports them
        registry.traits_of(name)
    for gripper, planner in PLANNER_BY_GRIPPER.items():
        scene = _ball_on_table().extended(np.array([RIM_POINT]), Kind.CONTAINER)
        request = PlanRequest(load_gripper(gripper))
        rank(scene, request, [registry.propose(planner, scene, request)])


def _ball_on_table() -> Scene:
    up = np.array([0.0, 0.0, 1.0])
    normals = unit(np.random.default_rng(0).normal(size=(BALL_POINTS, 3)))
    return Scene(
        points=BALL_RADIUS * (normals + up),
        normals=normals,
        labels=np.ones(BALL_POINTS, np.int32),
        estimated=np.zeros(BALL_POINTS, bool),
        views=np.zeros(BALL_POINTS, np.int32),
        viewpoints=np.array([CAMERA]),
        table=np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]),
        up=up,
    )
