"""The superquadric fit against known solids: its error, its time, and what each part of it gains."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene, SceneObject
from grasp_perception.pipeline import perceive
from grasp_planners.superquadric import completion, warm_up
from grasp_planners.superquadric.completion import PartialView
from grasp_planners.superquadric.fitting import fit_in_poses, fit_superquadric
from grasp_planners.superquadric.problems import Problem, Solver, solve_with_ceres
from grasp_planners.superquadric.shape import Superquadric
from graspline.benchmarks.perception.solids import RESTING, TILTED, KnownSolid, one_view, solids
from graspline.benchmarks.rates import markdown_table


@dataclass(frozen=True)
class Measure:
    """One method on one view. The errors are infinite where no shape was fitted."""

    method: str
    kind: str
    size_error: float  # the mean over the three semi-axes, each as a share of the true one
    centre_error: float  # m
    seconds: float  # of processor time


def solve_with_scipy(problem: Problem) -> Floats:
    """SciPy's `least_squares`, with the same residuals, analytic Jacobian, start, bounds and tolerance."""
    residuals, jacobian = np.empty(problem.rows), np.empty((problem.rows, len(problem.start)))

    def evaluate(values: Floats) -> Floats:
        problem.evaluate(values, residuals, jacobian)
        return residuals.copy()

    result = least_squares(
        evaluate,
        np.clip(problem.start, problem.lower, problem.upper),
        lambda _: jacobian.copy(),  # asked for only where the residuals were last evaluated
        (problem.lower, problem.upper),
        ftol=problem.tolerance,
        gtol=None,
        x_scale="jac",
        max_nfev=problem.most_steps + 1,
    )
    return np.asarray(result.x)


def _five_parameters(view: PartialView, mean_as_centre: bool) -> Superquadric:
    pose = completion.upright_pose(view)
    if mean_as_centre:
        pose = make_pose(pose[:3, :3], view.points.mean(axis=0))
    fits = fit_in_poses(view, [pose], solve_with_ceres)
    return min(fits, key=lambda shape: float(np.abs(shape.distances(view.points)).mean()))


def _whole_fit(view: PartialView, solve: Solver) -> Superquadric:
    return fit_superquadric(view, solve).shape


PLANNER = "whole fit, Ceres (the planner)"
METHODS: dict[str, Callable[[PartialView], Superquadric]] = {
    "five parameters, the paper's centre": partial(_five_parameters, mean_as_centre=True),
    "five parameters, our centre": partial(_five_parameters, mean_as_centre=False),
    PLANNER: partial(_whole_fit, solve=solve_with_ceres),
    "whole fit, SciPy least_squares": partial(_whole_fit, solve=solve_with_scipy),
}


def measure_fits(kinds: tuple[str, ...], count: int, seed: int) -> Iterator[Measure]:
    """Every method on one noisy view of each of `count` solids. Perception is not timed."""
    warm_up()
    rng = np.random.default_rng(seed)
    for solid in solids(kinds, count, rng):
        scene = perceive(one_view(solid, rng))
        largest = max(scene.objects, key=lambda item: len(item.points), default=None)
        for method in METHODS:
            yield _measure(method, solid, scene, largest)


def _measure(method: str, solid: KnownSolid, scene: Scene, item: SceneObject | None) -> Measure:
    start = time.process_time()
    view = None if item is None else completion.partial_view(scene, item)
    if view is None or completion.why_no_solid(view):
        return Measure(method, solid.kind, np.inf, np.inf, time.process_time() - start)
    shape = METHODS[method](view)
    seconds = time.process_time() - start
    size_error = np.abs(np.sort(shape.semi_axes) / np.sort(solid.semi_axes) - 1).mean()
    centre_error = np.linalg.norm(
        transform_points(scene.T_cloud_scene, shape.pose[:3, 3]) - solid.pose[:3, 3]
    )
    return Measure(method, solid.kind, float(size_error), float(centre_error), seconds)


def report(count: int, seed: int) -> str:
    """Two tables: the methods on resting solids, and the planner's own on each kind of solid."""
    measures = list(measure_fits(RESTING + TILTED, count * len(RESTING + TILTED), seed))
    methods = [
        [method, *_cells([m for m in measures if m.method == method and m.kind in RESTING])]
        for method in METHODS
    ]
    kinds = [
        [kind, *_cells([m for m in measures if m.method == PLANNER and m.kind == kind])]
        for kind in RESTING + TILTED
    ]
    header = ["views", "no fit", "semi-axis error, %", "centre error, mm", "CPU ms"]
    tables = markdown_table(["resting solids", *header], methods), markdown_table(["solid", *header], kinds)
    return "\n\n".join([*tables, "Each figure is the median, with the 90th percentile in brackets."])


def _cells(measures: list[Measure]) -> list[object]:
    values = np.array([(100 * m.size_error, 1000 * m.centre_error, 1000 * m.seconds) for m in measures])
    usual, bad = np.quantile(values, [0.5, 0.9], axis=0, method="higher")
    figures = [f"{median:.1f} ({high:.1f})" for median, high in zip(usual, bad, strict=True)]
    return [len(measures), np.isinf(values[:, 0]).sum(), *figures]
