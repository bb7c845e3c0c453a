"""Compiling or loading the kernels ahead of the first request."""

from collections.abc import Iterable

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners import registry


def warm_up(names: Iterable[str] = ()) -> None:
    """The named planners, and the ranking."""
    for name in names:
        warm_up_planner(name)
    warm_up_ranking()


def warm_up_planner(name: str) -> None:
    """Runs the planner's own `warm_up` if it has one, and otherwise lets it grasp a ball."""
    if own := getattr(registry.module_of(name), "warm_up", None):
        own()
    else:
        for gripper in ("pg70", "robotiq_3f"):
            registry.propose(name, _ball(), PlanRequest(load_gripper(gripper)))


def warm_up_ranking() -> None:
    from grasp_planners.ranking import rank

    for planner, gripper in (("locomo", "pg70"), ("geograsp", "robotiq_3f")):
        scene, request = _ball(), PlanRequest(load_gripper(gripper))
        rank(scene, request, [registry.propose(planner, scene, request)])


def _ball() -> Scene:
    normals, radius = unit(np.random.default_rng(0).normal(size=(900, 3))), 0.029
    ones = np.ones(len(normals), np.int32)
    return Scene(
        points=radius * (normals + np.array([0, 0, 1])),
        normals=normals,
        labels=ones,
        estimated=ones < 0,
        views=ones - 1,
        viewpoints=np.array([[0.3, 0.0, 0.5]]),
        table=np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]),
        up=np.array([0.0, 0.0, 1.0]),
    )
