"""LoCoMo's metric: how much the surface at a point is like a flat finger."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.grid import radius_graph
from grasp_common.gripper import Gripper
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.settings import Settings, setting

VARIANCE_PER_RADIUS = 0.01  # m; the authors' covariance is the radius times this
MAX_PAD_RADIUS = 10  # point spacings; it bounds the neighbours that each point must visit
MIN_PAD_GIVE = 0.004  # m off a contact's tangent plane, within which a soft pad still touches a point


@dataclass(frozen=True)
class ContactSettings(Settings):
    metric: str = setting(
        "patch", "Score the points under a pad, or the contact point alone.", choices=("patch", "point")
    )
    radius: float = setting(4.0, "Of the ball that a moment is taken in, in point spacings.", 1.5, 10.0)
    friction_angle: float = setting(np.pi / 4, "Half angle of the friction cone, rad.", 0.01, 1.4)
    turns: int = setting(12, "Wrist poses about each pair of contacts.", 1, 72)


def contact_scores(
    points: Floats, normals: Floats, spacing: float, gripper: Gripper, settings: ContactSettings
) -> Floats:
    """Each point's contact moment (N,) in (0, 1], from its zero-moment shift z: exp(-|z|^2 / 2 sigma^2).

    The patch form is the mean over a round pad of the real pad's area, where bare pad counts as zero.

    Args:
        points: (N, 3), m, of one object.
        normals: (N, 3), unit vectors.
        spacing: m, the usual distance between neighbouring points.
        gripper: Its pad gives the patch's area.
        settings: The form of the metric, and the radius that a moment is taken in.
    """
    radius = settings.radius * spacing
    pad_area = gripper.finger_width * 2 * gripper.finger_tip
    pad_radius = float(np.clip(np.sqrt(pad_area / np.pi), spacing, MAX_PAD_RADIUS * spacing))
    point_form = settings.metric == "point"
    starts, neighbours = radius_graph(points, radius if point_form else max(radius, pad_radius)).unsigned()

    scores = np.empty(len(points))
    _point_scores(points, starts, neighbours, radius, scores)
    if point_form:
        return scores
    sums = np.empty(len(points))
    _patch_sums(points, normals, starts, neighbours, pad_radius, max(spacing, MIN_PAD_GIVE), scores, sums)
    return np.minimum(sums * spacing**2 / (np.pi * pad_radius**2), 1.0)


@kernel
def _point_scores(points: Floats, starts: Ints, neighbours: Ints, radius: float, scores: Floats) -> None:
    """Scores each point by how far the mean of the points within `radius` lies from it."""
    for i in range(len(points)):
        x_sum = y_sum = z_sum = 0.0
        count = 1.0  # the point itself
        for edge in range(starts[i], starts[i + 1]):
            j = neighbours[edge]
            dx = points[j, 0] - points[i, 0]
            dy = points[j, 1] - points[i, 1]
            dz = points[j, 2] - points[i, 2]
            inside = 1.0 * (dx * dx + dy * dy + dz * dz < radius * radius)
            x_sum += inside * dx
            y_sum += inside * dy
            z_sum += inside * dz
            count += inside
        squared_shift = (x_sum * x_sum + y_sum * y_sum + z_sum * z_sum) / count**2
        scores[i] = np.exp(-squared_shift / (2 * VARIANCE_PER_RADIUS * radius))


@kernel
def _patch_sums(
    points: Floats,
    normals: Floats,
    starts: Ints,
    neighbours: Ints,
    pad_radius: float,
    pad_give: float,
    scores: Floats,
    sums: Floats,
) -> None:
    """Adds up the scores of all that a pad laid on each point would touch."""
    for i in range(len(points)):
        total = scores[i]
        for edge in range(starts[i], starts[i + 1]):
            j = neighbours[edge]
            dx = points[j, 0] - points[i, 0]
            dy = points[j, 1] - points[i, 1]
            dz = points[j, 2] - points[i, 2]
            under_pad = dx * dx + dy * dy + dz * dz < pad_radius * pad_radius
            height = dx * normals[i, 0] + dy * normals[i, 1] + dz * normals[i, 2]
            total += scores[j] * (under_pad & (abs(height) < pad_give))
        sums[i] = total
