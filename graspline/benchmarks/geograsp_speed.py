"""How long GeoGraspEvo takes an object, with three fingers and with four."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.request import PlanRequest
from grasp_common.scene import Scene
from grasp_planners import registry
from graspline.api import plan_scene
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.timing import median_ms

HANDS = ("robotiq_3f", "allegro")


def hand_times(scenes: Sequence[Scene], repeats: int = 8) -> str:
    """A table of milliseconds an object: to the wrist poses, and to the ranked grasps with their joints."""
    # Each object is timed with the others as obstacles, so that the slowest is that of one object.
    singles = [
        replace(scene, labels=scene.labels * (scene.labels == item.id))
        for scene in scenes
        for item in scene.objects
    ]
    if not singles:
        return "GeoGraspEvo was not timed, as the scenes hold no objects."
    rows = []
    for name in HANDS:
        request = PlanRequest(load_gripper(name), "geograsp")
        alone = [
            median_ms(partial(registry.propose, "geograsp", scene, request), repeats) for scene in singles
        ]
        ranked = [median_ms(partial(plan_scene, scene, request), repeats) for scene in singles]
        answered = sum(bool(plan_scene(scene, request).grasps) for scene in singles)
        times = (f"{ms:.1f}" for ms in (np.median(alone), max(alone), np.median(ranked)))
        rows.append((name, request.gripper.fingers, *times, answered))
    header = (
        f"geograsp, {len(singles)} objects",
        "fingers",
        "median, ms",
        "slowest",
        "with ranking",
        "with grasps",
    )
    return markdown_table(header, rows)
