"""Which plane is the table: the one that things stand on. A wall and a box's face are planes too."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.grid import cell_ids
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.status import InputError
from grasp_perception.supports.planes import Plane

NARROWEST = 0.10  # m, the least width of a table
BARE_WIDTH = 0.30  # m; a plane with nothing on it must be wider than a carton's face
MAX_TILT = np.radians(35)  # from `up`; objects slide off anything steeper
LOW = 0.05  # m; a thing that stands on a plane has points this near it
TALL = 0.35  # m, how far above and beneath a plane things are looked for
EDGE = 0.015  # m, the width of a plane's rim, where the faces of a box meet
MAX_DEPTH_ERROR = 0.15  # as a share of the distance
WALL_SIDES = (0.15, 0.45)  # m; a plane with longer sides than these is no part of an object


def choose_table(
    sample: Floats, planes: list[Plane], camera: Floats, up: Floats | None
) -> tuple[Plane | None, list[Plane]]:
    """The support plane with its normal upwards, if there is one, and the walls."""
    wide = [plane for plane in planes if plane.sides[0] >= NARROWEST]
    large = [plane for plane in wide if all(np.greater(plane.sides, WALL_SIDES))]
    loose = ~np.logical_or.reduce([np.zeros(len(sample), bool), *(plane.members for plane in large)])
    options = []
    for plane in wide:
        if up is not None and abs(plane.normal @ up) < np.cos(MAX_TILT):
            continue
        facing = 1 if plane.normal @ (camera - plane.centre if up is None else up) >= 0 else -1
        local = plane.local(sample[~plane.members])
        outside = plane.outside(local)
        for side in (facing, -facing) if up is None else (facing,):
            if merit := _merit(plane, local * (1, 1, side), outside, loose[~plane.members], side == facing):
                options.append((merit, plane if side == 1 else replace(plane, normal=-plane.normal)))
    options = [
        (merit, low) for merit, low in options if not any(_is_floor(low, high, camera) for _, high in options)
    ]
    table = max(options, key=lambda option: option[0])[1] if options else None
    others = [plane for plane in large if table is None or plane.members is not table.members]
    return table, [plane for plane in others if _is_wall(plane, table)]


def depth_scale(table: Plane, camera: Floats, table_point: Floats) -> float:
    """The factor on a camera's depth that brings the table that it saw through `table_point`."""
    true, seen = (camera - table_point) @ table.normal, (camera - table.centre) @ table.normal
    if not abs(true - seen) < MAX_DEPTH_ERROR * abs(seen):
        raise InputError(
            f"table_point is {1000 * abs(true - seen):.0f} mm from the table that was seen, "
            "which is too far for an error of depth."
        )
    return float(true / seen)


def _is_floor(low: Plane, high: Plane, camera: Floats) -> bool:
    """Whether `high` is a table that stands on `low`, nearer to the camera."""
    stacked = low.normal @ high.normal > 0.95 and (high.centre - low.centre) @ low.normal > TALL
    nearer = np.linalg.norm(high.centre - camera) < np.linalg.norm(low.centre - camera)
    return bool(stacked and nearer and high.sides[0] >= BARE_WIDTH)


def _merit(plane: Plane, local: Floats, outside: Floats, loose: Bools, faces_camera: bool) -> float:
    """Above zero if the plane could be a table, and larger the more stands on it."""
    heights, size = local[:, 2], len(plane.points)
    above = (heights > plane.thickness) & (heights < TALL) & (outside < -EDGE)
    beneath = (heights < -2 * plane.thickness) & (heights > -TALL)
    if (beneath & (outside < -EDGE)).sum() > 0.05 * size:
        return 0.0
    raised = (beneath & (outside < 0.1)).sum() / size  # as the top of a box is, above the true table
    if above.sum() < 3 or _covered(plane, local[above]) > 0.7:
        return 0.1 * (faces_camera and plane.sides[0] >= BARE_WIDTH and raised < 0.5 and above.sum() < size)
    if raised > 0.25 and plane.sides[1] < BARE_WIDTH:
        return 0.0
    standing = above & (heights < LOW + plane.thickness)
    evidence = (standing & loose).sum() + 0.1 * (above & loose).sum() + 0.05 * standing.sum() + 1
    return float(np.sqrt(size * evidence) * (1.0 if faces_camera else 0.2) / (1 + 30 * raised))


def _is_wall(plane: Plane, table: Plane | None) -> bool:
    """Whether a large plane is one solid surface that rises from the table's edge or beyond it."""
    if table is not None:
        within = table.outside(table.local(plane.points)) < -LOW
        if abs(plane.normal @ table.normal) > 0.5 or within.mean() > 0.3:
            return False
    _, filled = cell_ids(plane.local(plane.points) * (1, 1, 0), plane.sides[0] / 5)
    return filled > 0.4 * 5**2 * plane.sides[1] / plane.sides[0]


def _covered(plane: Plane, above: Floats) -> float:
    """The share of the plane's middle that has something over it: all, for a face of a closed shape."""
    own = plane.local(plane.points[:500])
    own = own[plane.outside(own) < -EDGE]
    ids, count = cell_ids(np.concatenate([own, above]) * (1, 1, 0), 0.02)
    under = np.bincount(ids[len(own) :], minlength=count) > 0
    return float(under[ids[: len(own)]].mean()) if len(own) else 1.0
