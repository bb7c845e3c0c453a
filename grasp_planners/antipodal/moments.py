"""LoCoMo's metric: how much the surface at a point is like a flat finger."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from grasp_common.geometry.grid import radius_graph
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.settings import Settings, setting

VARIANCE_PER_RADIUS = 0.01  # m; the authors' covariance is the radius times this


@dataclass(frozen=True)
class ContactSettings(Settings):
    metric: str = setting(
        "patch", "Score the points under a pad, or the contact point alone.", choices=("patch", "point")
    )
    radius: float = setting(4.0, "Of the ball that a moment is taken in, in point spacings.", 1.5, 10.0)
    friction_angle: float = setting(np.pi / 4, "Half angle of the friction cone, rad.", 0.01, 1.4)
    turns: int = setting(12, "Wrist poses about each pair of contacts.", 1, 72)


@njit(cache=True, nogil=True, fastmath=True)
def _point_scores(points: Floats, starts: Ints, neighbours: Ints, radius: float, scores: Floats) -> None:
    for i in range(len(points)):
        sx, sy, sz, count = 0.0, 0.0, 0.0, 1.0
        for j in neighbours[starts[i] : starts[i + 1]]:
            x, y, z = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            inside = 1.0 * (x * x + y * y + z * z < radius * radius)
            sx, sy, sz, count = sx + inside * x, sy + inside * y, sz + inside * z, count + inside
        scores[i] = np.exp(-(sx * sx + sy * sy + sz * sz) / count**2 / (2 * VARIANCE_PER_RADIUS * radius))


@njit(cache=True, nogil=True, fastmath=True)
def _patch_sums(
    points: Floats,
    normals: Floats,
    starts: Ints,
    neighbours: Ints,
    pad: float,
    give: float,
    scores: Floats,
    sums: Floats,
) -> None:
    for i in range(len(points)):
        total = scores[i]
        for j in neighbours[starts[i] : starts[i + 1]]:
            x, y, z = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            height = x * normals[i, 0] + y * normals[i, 1] + z * normals[i, 2]
            total += scores[j] * ((x * x + y * y + z * z < pad * pad) & (abs(height) < give))
        sums[i] = total


def contact_scores(
    points: Floats, normals: Floats, spacing: float, gripper: Gripper, settings: ContactSettings
) -> Floats:
    """Each point's contact moment in (0, 1], from the zero-moment shift z: exp(-|z|^2 / 2 sigma^2).

    The patch form is the mean over a round pad of the real pad's area, where bare pad counts as zero.
    """
    radius, scores = settings.radius * spacing, np.empty(len(points))
    area = gripper.finger_width * 2 * gripper.finger_tip
    pad = float(np.clip(np.sqrt(area / np.pi), spacing, 10 * spacing))
    graph = radius_graph(points, radius if settings.metric == "point" else max(radius, pad))
    _point_scores(points, *graph, radius, scores)
    if settings.metric == "point":
        return scores
    sums = np.empty(len(points))
    _patch_sums(points, normals, *graph, pad, max(spacing, 0.004), scores, sums)
    return np.minimum(sums * spacing**2 / (np.pi * pad**2), 1.0)
