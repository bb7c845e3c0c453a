"""From a partial view to the superquadric that explains it best."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import completion
from grasp_planners.superquadric.completion import PartialView
from grasp_planners.superquadric.planes import touching_planes
from grasp_planners.superquadric.problems import MIN_SEMI_AXIS, Solver, fit_shape, fit_shape_and_pose
from grasp_planners.superquadric.shape import Superquadric

ROUGH_SAMPLE_SIZE = 80  # points for the five-parameter fit
START_EXPONENTS = np.array([0.7, 0.7])  # between a box and a ball
AXIS_ORDERS = ([0, 1, 2], [1, 2, 0], [2, 0, 1])  # z is the one special axis, and may be any of the three
SAME_AXIS_COSINE = np.cos(np.radians(8.0))  # the refinement turns further than this with ease
SAMPLING_ERROR = 0.25  # point spacings by which a voxel's mean may lie off the surface
MAX_RETRIES = 2
EXPLAINED_MISFIT = 0.2  # the misfit that noise and rounded edges account for
DIAMOND_EXPONENT = 1.3  # a section whose exponent passes this may be a rectangle, taken by its corners
EIGHTH_TURN = make_pose(np.array([[1, -1, 0], [1, 1, 0], [0, 0, np.sqrt(2)]]) / np.sqrt(2))  # about z


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted shape and how well it explains the points."""

    shape: Superquadric
    error: float  # m, the root mean square distance of the seen points from it


def fit_superquadric(view: PartialView, solve: Solver | None = None) -> Fit:
    """Fit `view` upright first, as the paper does. Try other poses only if that leaves more than noise.

    The solver is Ceres by default. It is imported only here, so that the other planners run without it.
    """
    if solve is None:
        from grasp_planners.superquadric.ceres import solve_with_ceres

        solve = solve_with_ceres
    points = completion.subsample(view.points, completion.SAMPLE_SIZE)
    planes = touching_planes(view)
    expected_error = view.noise + SAMPLING_ERROR * view.spacing

    @cache
    def misfit(shape: Superquadric) -> float:
        """The robust mean square of the points' distances, in units of the expected error."""
        return float((np.arcsinh(shape.distances(points) / expected_error) ** 2).sum()) / len(points)

    has_floor = view.floor is not None
    first_poses = [completion.upright_pose(view)] if has_floor else _distinct(completion.free_poses(view))
    starts = sorted(fit_in_poses(view, first_poses, solve), key=misfit)
    best = fit_shape_and_pose(points, planes, expected_error, starts.pop(0), solve)

    for retry in range(MAX_RETRIES):
        _, section_exponent = best.exponents
        is_diamond = section_exponent > DIAMOND_EXPONENT
        if misfit(best) < EXPLAINED_MISFIT and not is_diamond:
            break
        new_poses = []
        if has_floor and retry == 0:  # the object may be leaning
            new_poses = _distinct(first_poses + completion.free_poses(view))[len(first_poses) :]
        if is_diamond:
            new_poses.append(best.pose @ EIGHTH_TURN)
        starts = sorted(starts + fit_in_poses(view, new_poses, solve), key=misfit)
        refined = fit_shape_and_pose(points, planes, expected_error, starts.pop(0), solve)
        best = min(best, refined, key=misfit)
    return Fit(best, float(np.sqrt(np.mean(best.distances(view.points) ** 2))))


def fit_in_poses(view: PartialView, poses: list[Floats], solve: Solver) -> list[Superquadric]:
    """The paper's five-parameter fit of `view` in each of `poses` (4, 4), with each of its axes as z.

    The mirrored cloud gives the starting size. Its second half would only repeat the residuals of the first.
    """
    points = completion.subsample(view.points, ROUGH_SAMPLE_SIZE)
    fits = []
    for pose in poses:
        rotation = pose[:3, :3]
        centre = pose[:3, 3]
        half_extents = np.ptp(rotation.T @ completion.mirrored(view.points, centre).T, axis=1) / 2
        for order in AXIS_ORDERS:
            semi_axes = np.maximum(half_extents[order], MIN_SEMI_AXIS)
            start = Superquadric(semi_axes, START_EXPONENTS, make_pose(rotation[:, order], centre))
            fits.append(fit_shape(points, start, solve))
    return fits


def _distinct(poses: list[Floats]) -> list[Floats]:
    """`poses` without those that have an earlier one's three axes, in any order."""
    kept: list[Floats] = []
    for pose in poses:
        if not any(_have_same_axes(pose, other) for other in kept):
            kept.append(pose)
    return kept


def _have_same_axes(first: Floats, second: Floats) -> bool:
    cosines = np.abs(first[:3, :3].T @ second[:3, :3])
    return bool(cosines.max(axis=0).min() >= SAME_AXIS_COSINE)
