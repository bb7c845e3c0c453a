"""Joins the pieces into which shadows, holes and a sensor's warp cut one plane."""

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_perception.supports.planes import Plane, fit_plane, sight_lines_through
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
    planes: list[Plane] = []
    normals = np.empty((len(pieces), 3))  # of `planes`
    for piece in pieces:
        for index in np.flatnonzero(np.abs(normals[: len(planes)] @ piece.normal) > PARALLEL):
            if (joined := _joined(surfels, planes[index], piece, tolerances)) is not None:
                planes[index] = joined
                normals[index] = joined.normal
                break
        else:
            normals[len(planes)] = piece.normal
            planes.append(piece)
    return sorted(planes, key=lambda plane: -plane.area)


def _joined(surfels: Surfels, host: Plane, piece: Plane, tolerances: Floats) -> Plane | None:
    """The two as one plane, if they lie in one and near each other, with no opening seen between them."""
    if abs(host.heights(piece.centre)) > MAX_STEP:
        return None
    outside = host.outside(piece.points)
    max_step = WIDE_STEP_TOLERANCES if host.width > WIDE else MAX_STEP_TOLERANCES
    if np.abs(host.heights(piece.points)).mean() > max_step * tolerances[piece.members].mean():
        return None
    if outside.min() > min(MAX_GAP, host.length):
        return None
    joined = fit_plane(surfels, np.concatenate([host.members, piece.members]))
    for part in (host, piece):
        if np.abs(joined.heights(part.points)).mean() > JOINED_ERROR * tolerances[part.members].mean():
            return None
    return (
        joined
        if outside.max() < 0 or not _is_open_between(surfels, host, piece, joined, tolerances)
        else None
    )


def _is_open_between(surfels: Surfels, host: Plane, piece: Plane, joined: Plane, tolerances: Floats) -> bool:
    """Whether the cameras saw through the part of `joined` that lies between its two pieces."""
    behind, crossings = sight_lines_through(joined, surfels, 2 * tolerances)
    between = (joined.outside(crossings) < 0) & (host.outside(crossings) > 0) & (piece.outside(crossings) > 0)
    smaller = min(surfels.counts[part.members].sum() for part in (host, piece))
    return bool(surfels.counts[behind[between]].sum() > MAX_SEEN_THROUGH * smaller)
