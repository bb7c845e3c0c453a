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
from grasp_planners.superquadric.ceres import solve_with_ceres
from grasp_planners.superquadric.completion import PartialView
from grasp_planners.superquadric.fitting import fit_in_poses, fit_superquadric
from grasp_planners.superquadric.problems import Problem, Solver
from grasp_planners.superquadric.shape import Superquadric
from graspline.benchmarks.perception.solids import RESTING, TILTED, KnownSolid, one_view, solids
from graspline.benchmarks.rates import PER_CENT, markdown_table

QUANTILES = (0.5, 0.9)  # that the tables give: the usual case, and a bad one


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
    residuals = np.empty(problem.rows)
    jacobian = np.empty((problem.rows, len(problem.start)))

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
        max_nfev=problem.max_steps + 1,
    )
    return np.asarray(result.x)


def _five_parameters(view: PartialView, mean_as_centre: bool) -> Superquadric:
    """The fit of sizes and exponents alone, in an upright pose about our centre or the points' mean."""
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
    fitted_centre = transform_points(scene.T_cloud_scene, shape.pose[:3, 3])
    centre_error = np.linalg.norm(fitted_centre - solid.pose[:3, 3])
    return Measure(method, solid.kind, float(size_error), float(centre_error), seconds)


def report(count: int, seed: int) -> str:
    """Two tables: the methods on resting solids, and the planner's own on each kind of solid."""
    measures = list(measure_fits(RESTING + TILTED, count * len(RESTING + TILTED), seed))
    resting = [measure for measure in measures if measure.kind in RESTING]
    by_method = [
        [method, *_cells([measure for measure in resting if measure.method == method])] for method in METHODS
    ]
    planners = [measure for measure in measures if measure.method == PLANNER]
    by_kind = [
        [kind, *_cells([measure for measure in planners if measure.kind == kind])]
        for kind in RESTING + TILTED
    ]
    header = ["views", "no fit", "semi-axis error, %", "centre error, mm", "CPU ms"]
    parts = [
        markdown_table(["resting solids", *header], by_method),
        markdown_table(["solid", *header], by_kind),
        "Each figure is the median, with the 90th percentile in brackets.",
    ]
    return "\n\n".join(parts)


def _cells(measures: list[Measure]) -> list[object]:
    return [
        len(measures),
        sum(np.isinf(measure.size_error) for measure in measures),
        _quantiles([PER_CENT * measure.size_error for measure in measures]),
        _quantiles([1000 * measure.centre_error for measure in measures]),
        _quantiles([1000 * measure.seconds for measure in measures]),
    ]


def _quantiles(values: list[float]) -> str:
    median, high = np.quantile(values, QUANTILES, method="higher")
    return f"{median:.1f} ({high:.1f})"
