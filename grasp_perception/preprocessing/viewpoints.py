"""Where the camera stood, if the cloud does not say or says it wrongly, and which way is outwards.

From its true viewpoint a single frame hides none of its own points. From anywhere else it does.
All positions here are in the scene's frame, where a table is the plane z = 0.
"""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import DepthMap
from grasp_common.types.arrays import Floats, unit

# The share of a frame that may seem hidden from a viewpoint.
HIDDEN_AT_EDGES = 0.03  # this much seems hidden even from the true one
MAX_HIDDEN_UNSTATED = 0.1  # the same with a noisy background; the limit for a viewpoint that nobody stated
MAX_HIDDEN_STATED = 0.3  # a stated viewpoint is believed up to this share

TEST_POINTS = 1500  # at most, on which that share is measured
TOLERANCE_SPACINGS = 2.5  # by which a visible point on a slanting surface may lie behind the depth map
TOLERANCE_SIGMAS = 3  # standard deviations of the noise that come on top of that
MIN_SIGHT_ALIGNMENT = 0.7  # the mean unit sight line's length; with less, the camera is among the points
MIN_CAMERA_HEIGHT = 0.05  # m over the table

CAMERA_DISTANCE = 0.8  # m, at which a camera is supposed when only its direction can be told
DIRECTIONS = 24  # that are tried all round
MIN_ELEVATION_SINE = 0.1  # of a direction that is tried over a table
REFINEMENT_STEPS = (0.3, 0.15, 0.08)  # rad, by which the best of those directions is then varied
CENTRE_VOTE = 1e-3  # per metre; a point that no direction sees gets a normal that points from the centre


@dataclass(frozen=True, eq=False)
class OcclusionTest:
    """Judges a viewpoint by how much of the scene would be hidden from it."""

    points: Floats  # (N, 3), m, the things in the scene
    spacing: float  # m between neighbouring points
    noise: float  # m, the standard deviation of the depths
    table: Floats | None  # (T, 3), m, a sparse sample of the table that the things stand on
    table_weight: float  # how many of `points` cover the area that one point of the table stands for

    def hidden_share(self, viewpoint: Floats) -> float:
        """The area that could not have been seen from `viewpoint` (3,), as a share of the things' area.

        It is infinite for a place where no camera can have stood.
        """
        sample = self.points[:: len(self.points) // TEST_POINTS + 1]
        among_points = np.linalg.norm(unit(sample - viewpoint).mean(axis=0)) < MIN_SIGHT_ALIGNMENT
        too_low = self.table is not None and viewpoint[2] < MIN_CAMERA_HEIGHT
        if among_points or too_low:
            return np.inf
        depth_map = DepthMap(self.points, viewpoint, self.spacing)
        tolerance = TOLERANCE_SPACINGS * self.spacing + TOLERANCE_SIGMAS * self.noise
        share = float((depth_map.behind(sample) > tolerance).mean())
        if self.table is not None:
            hidden_table_points = (depth_map.behind(self.table) > tolerance).sum()
            share += hidden_table_points * self.table_weight / len(self.points)
        return share


def checked_viewpoint(test: OcclusionTest, stated: Floats | None, origin: Floats) -> Floats | None:
    """The `stated` viewpoint (3,) or else the cloud's `origin` (3,), whichever passes `test`; or neither."""
    if stated is not None and test.hidden_share(stated) <= MAX_HIDDEN_STATED:
        return stated
    return origin if test.hidden_share(origin) < MAX_HIDDEN_UNSTATED else None


def guessed_viewpoint(test: OcclusionTest, normals: Floats) -> Floats | None:
    """A place (3,) from which all the points can be seen, or none for a scan from all round.

    Args:
        test: The points, and their table.
        normals: (N, 3), the points' normals, of either sign.
    """
    centre, distance = _camera_sphere(test.points)

    def cost(direction: Floats) -> float:
        """Of directions that hide equally much, the one that faces the surface is the likeliest."""
        squareness = np.abs(normals @ direction).mean()
        return test.hidden_share(centre + distance * direction) - HIDDEN_AT_EDGES * squareness

    best = min(_trial_directions(above_table=test.table is not None), key=cost)
    for step in REFINEMENT_STEPS:
        sideways = unit_frame(best)[:2]
        moves = np.concatenate([np.zeros((1, 3)), sideways, -sideways])
        best = min(unit(best + step * moves), key=cost)
    if test.hidden_share(centre + distance * best) > MAX_HIDDEN_UNSTATED:
        return None
    if test.table is None:  # a lone shell looks the same from behind; objects bulge towards the camera
        bulge = np.einsum("ij,ij->i", normals, test.points - centre) @ np.sign(normals @ best)
        best = best if bulge >= 0 else -best
    return centre + distance * best


def outward_signs(test: OcclusionTest, normals: Floats) -> Floats:
    """+1 for each of `normals` (N, 3) that points out of its object, and -1 for each that points in.

    Cameras are supposed all round. Each that sees a point votes for the side that it sees.
    """
    points = test.points
    centre, distance = _camera_sphere(points)
    votes = CENTRE_VOTE * np.einsum("ij,ij->i", normals, points - centre)
    for direction in _trial_directions(above_table=test.table is not None):
        depth_map = DepthMap(points, centre + distance * direction, test.spacing)
        visible = depth_map.behind(points) < test.spacing + test.noise
        votes += visible * (normals @ direction)
    return np.where(votes < 0, -1.0, 1.0)


def _camera_sphere(points: Floats) -> tuple[Floats, float]:
    """The centre (3,) and the radius of the sphere on which cameras are supposed, m."""
    centre = points.mean(axis=0)
    extent = float(np.linalg.norm(points - centre, axis=1).max())
    return centre, max(CAMERA_DISTANCE, 2 * extent)


def _trial_directions(above_table: bool) -> Floats:
    """Unit vectors (DIRECTIONS, 3) on a Fibonacci spiral over the sphere, or its part above the table."""
    steps = np.arange(DIRECTIONS) + 0.5
    lowest_z = MIN_ELEVATION_SINE if above_table else -1.0
    z = 1 - (1 - lowest_z) * steps / DIRECTIONS
    azimuth = np.pi * (1 + np.sqrt(5)) * steps
    radius = np.sqrt(1 - z * z)
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z], axis=1)
