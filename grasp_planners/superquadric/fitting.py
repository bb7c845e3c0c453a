"""From a partial view to the superquadric that explains it best."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import completion
from grasp_planners.superquadric.completion import PartialView
from grasp_planners.superquadric.problems import SMALLEST, Solver, fit_eleven, fit_five, solve_with_ceres
from grasp_planners.superquadric.shape import Superquadric

ROUGH_SAMPLE = 80  # points for five parameters
START_EXPONENTS = np.array([0.7, 0.7])  # between a box and a ball
AXIS_ORDERS = ([0, 1, 2], [1, 2, 0], [2, 0, 1])  # z is the one special axis, and may be any of the three
SAME_AXIS = np.cos(np.radians(8.0))  # the refinement turns further than this with ease
MAX_RETRIES = 2
EXPLAINED = 0.2  # the mean square of distances over their scale that noise and rounded edges account for
DIAMOND = 1.3  # a section whose exponent passes this may be a rectangle, taken by its corners
EIGHTH_TURN = make_pose(np.array([[1, -1, 0], [1, 1, 0], [0, 0, np.sqrt(2)]]) / np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted shape and how well it explains the points."""

    shape: Superquadric
    error: float  # m, the root mean square distance of the seen points from it


def fit_superquadric(view: PartialView, solve: Solver = solve_with_ceres) -> Fit:
    """Fit upright first, as the paper does. Try other poses only if that leaves more than noise."""
    points = view.points[completion.spread_rows(len(view.points), completion.SAMPLE)]
    planes = completion.touching_planes(view)
    scale = view.noise + view.spacing / 4

    @cache
    def misfit(shape: Superquadric) -> float:
        return float((np.arcsinh(shape.distances(points) / scale) ** 2).sum()) / len(points)

    upright = view.floor is not None
    first = [completion.upright_pose(view)] if upright else _distinct(completion.free_poses(view))
    starts = sorted(fit_in_poses(view, first, solve), key=misfit)
    best = fit_eleven(points, planes, scale, starts.pop(0), solve)
    for retry in range(MAX_RETRIES):
        diamond = best.exponents[1] > DIAMOND
        if misfit(best) < EXPLAINED and not diamond:
            break
        poses = _distinct(first + completion.free_poses(view))[1:] if upright and not retry else []
        poses += [best.pose @ EIGHTH_TURN] * bool(diamond)
        starts = sorted(starts + fit_in_poses(view, poses, solve), key=misfit)
        best = min(best, fit_eleven(points, planes, scale, starts.pop(0), solve), key=misfit)
    return Fit(best, float(np.sqrt(np.mean(best.distances(view.points) ** 2))))


def _distinct(poses: list[Floats]) -> list[Floats]:
    """Without those that have an earlier one's three axes, in any order."""
    kept: list[Floats] = []
    for pose in poses:
        if all(np.abs(pose[:3, :3].T @ other[:3, :3]).max(axis=0).min() < SAME_AXIS for other in kept):
            kept.append(pose)
    return kept


def fit_in_poses(view: PartialView, poses: list[Floats], solve: Solver) -> list[Superquadric]:
    """The paper's five-parameter fit in each pose, with each of its axes as z.

    The mirrored cloud gives the starting size. Its second half would only repeat the residuals of the first.
    """
    points = view.points[completion.spread_rows(len(view.points), ROUGH_SAMPLE)]
    fits = []
    for pose in poses:
        rotation, centre = pose[:3, :3], pose[:3, 3]
        sizes = np.ptp(rotation.T @ completion.mirrored(view.points, centre).T, axis=1) / 2
        for order in AXIS_ORDERS:
            placed = make_pose(rotation[:, order], centre)
            start = Superquadric(np.maximum(sizes[order], SMALLEST), START_EXPONENTS, placed)
            fits.append(fit_five(points, start, solve))
    return fits
