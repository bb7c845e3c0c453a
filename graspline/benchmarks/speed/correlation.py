"""What SpectGRASP's correlation does to its cost, as points and fingers grow."""

import time
from collections.abc import Sequence
from itertools import product

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from graspline.api import plan_scene
from graspline.benchmarks.rates import markdown_table

OBJECTS = ("mustard_bottle", "potted_meat_can", "power_drill")
GRIPPERS = ("pg70", "robotiq_3f", "allegro")
POINT_COUNTS = (500, 2000, 8000, 32_000)
ROTATIONS = ("correlated", "random", "all")  # the values of the planner's setting
NORMAL_NOISE = 0.05  # rad each way, about what perception leaves


def report(repeats: int) -> str:
    """A table of the processor time from an object's points to ranked grasps, the least of `repeats` runs."""
    rows = []
    for count in POINT_COUNTS:
        scenes = [_sampled_scene(name, count) for name in OBJECTS]
        row = [f"{count:,}"]
        for gripper in GRIPPERS:
            times = [_mean_ms(scenes, gripper, "spectgrasp", rotations, repeats) for rotations in ROTATIONS]
            row.append(" / ".join(f"{ms:.0f}" for ms in times))
        rows.append([*row, f"{_mean_ms(scenes, GRIPPERS[0], 'locomo', 'all', repeats):.0f}"])
    header = ["points", *GRIPPERS, f"locomo, {GRIPPERS[0]}"]
    legend = f"Milliseconds of processor time an object, with the rotations {' / '.join(ROTATIONS)}."
    return f"{markdown_table(header, rows)}\n\n{legend}"


def _mean_ms(scenes: Sequence[Scene], gripper: str, planner: str, rotations: str, repeats: int) -> float:
    request = PlanRequest(load_gripper(gripper), planner)
    seconds = np.empty((len(scenes), repeats))
    for (row, scene), repeat in product(enumerate(scenes), range(repeats)):
        started = time.process_time()
        plan_scene(scene, request, {"spectgrasp": {"rotations": rotations}})
        seconds[row, repeat] = time.process_time() - started
    return float(1000 * seconds.min(axis=1).mean())


def _sampled_scene(name: str, count: int) -> Scene:
    """A YCB object afloat, with `count` points all round it that no voxel filter has thinned."""
    import trimesh

    from sim_bridge.world.objects import ycb_object

    model = ycb_object(name)
    mesh = trimesh.Trimesh(model.vertices, model.faces)
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=0)[:2]
    normals = mesh.face_normals[faces] + np.random.default_rng(0).normal(0, NORMAL_NOISE, (count, 3))
    return Scene(
        points=np.array(points),
        normals=normals / np.linalg.norm(normals, axis=1, keepdims=True),
        labels=np.ones(count, np.int32),
        estimated=np.zeros(count, bool),
        views=np.full(count, -1, np.int32),
        spacing=float(np.sqrt(mesh.area / count)),
    )
