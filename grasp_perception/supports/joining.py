"""Joins the pieces into which shadows, holes and a sensor's warp cut one plane."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_perception.supports.planes import Plane, fit_plane
from grasp_perception.supports.surfels import Surfels

PARALLEL = np.cos(np.radians(12))  # between two pieces of one plane
MAX_GAP = 0.25  # m between two pieces of one plane, such as an object's shadow leaves
MAX_STEP = 0.05  # m off a plane, beyond which no fit is tried with a piece
MAX_STEP_TOLERANCES = 3.0  # the same in tolerances, for the mean of its surfels
WIDE = 0.4  # m, the width from which a plane's tilt is well known,
WIDE_STEP_TOLERANCES = 1.5  # so that a piece must lie nearer to it
JOINED_ERROR = 0.8  # of the tolerance, that each piece may lie off the joined plane on average
MAX_SEEN_THROUGH = 0.25  # of the smaller piece's raw points; more shows an opening between the two


def join_pieces(surfels: Surfels, pieces: list[Plane], tolerances: Floats) -> list[Plane]:
    """The planes that `pieces` make up, the largest first. `tolerances` (S,) is in metres, by surfel."""
    joined = cache(partial(_joined, surfels, tolerances))  # the second pass meets most pairs again
    planes = _one_pass(pieces, joined)
    return _one_pass(planes, joined) if len(planes) < len(pieces) else planes  # a grown one may reach another


def _one_pass(pieces: list[Plane], joined: Callable[[Plane, Plane], Plane | None]) -> list[Plane]:
    """Adds each piece to the first plane that it can be `joined` with."""
    planes: list[Plane] = []
    for piece in pieces:
        for index, host in enumerate(planes):
            lines_up = abs(host.cosine_with(piece)) > PARALLEL and abs(host.height_of(piece)) <= MAX_STEP
            if lines_up and (both := joined(host, piece)) is not None:
                planes[index] = both
                break
        else:
            planes.append(piece)
    return sorted(planes, key=lambda plane: -plane.area)


def _joined(surfels: Surfels, tolerances: Floats, host: Plane, piece: Plane) -> Plane | None:
    """The two as one plane, if they lie in one and near each other, with no opening seen between them."""

    def misfit(part: Plane, plane: Plane) -> float:
        """How far `part` lies off `plane` on average, in its surfels' tolerances."""
        return float(np.abs(plane.heights(part.points)).sum() / tolerances.take(part.members).sum())

    if misfit(piece, host) > (WIDE_STEP_TOLERANCES if host.width > WIDE else MAX_STEP_TOLERANCES):
        return None
    outside = host.outside(piece.points)
    if outside.min() > min(MAX_GAP, host.length):
        return None
    joined = fit_plane(surfels, np.concatenate([host.members, piece.members]))
    if misfit(piece, joined) > JOINED_ERROR or misfit(host, joined) > JOINED_ERROR:
        return None
    is_open = outside.max() >= 0 and _is_open_between(surfels, host, piece, joined, tolerances)
    return None if is_open else joined


def _is_open_between(surfels: Surfels, host: Plane, piece: Plane, joined: Plane, tolerances: Floats) -> bool:
    """Whether the cameras saw through the part of `joined` that lies between its two pieces."""
    most = MAX_SEEN_THROUGH * min(surfels.counts.take(part.members).sum() for part in (host, piece))
    behind = joined.rows_over(surfels.points, -np.inf, -2 * tolerances.min(), eyes=surfels.cameras)
    if surfels.counts.take(behind).sum() <= most:
        return False
    points = surfels.points.take(behind, 0)
    cameras = surfels.cameras.take(behind, 0)
    heights = joined.heights(points)
    clearances = np.maximum(joined.heights(cameras), 0)
    crossings = cameras + (clearances / (clearances - heights))[:, None] * (points - cameras)
    between = (host.outside(crossings) > 0) & (piece.outside(crossings) > 0)
    return bool(surfels.counts[behind[between & (heights < -2 * tolerances.take(behind))]].sum() > most)
