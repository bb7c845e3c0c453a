"""Rough measures of whole objects: centre of mass, volume and narrowest side."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene

JUST_FITS = 0.006  # m; an object nearer than this to the opening leaves the pads no clearance
COLUMN = 2.0  # spacings, the side of a column; wide enough to hold both an object's top and its bottom


@dataclass(frozen=True, eq=False)
class MassProperties:
    """Arrays by object id. Row 0 is the obstacles'."""

    centres: Floats  # (ids, 3), of mass, were the objects solid and uniform
    volumes: Floats  # (ids,), cubic metres
    tops: Floats  # (ids,), the height of the highest point along `up`, or zero where that is unknown


_known: WeakKeyDictionary[Scene, MassProperties] = WeakKeyDictionary()


def mass_properties_of(scene: Scene) -> MassProperties:
    """Each object is taken as columns along z, solid between their lowest and their highest point."""
    if scene in _known:
        return _known[scene]
    side, count = COLUMN * scene.spacing, int(scene.labels.max(initial=0)) + 1
    places = scene.points.copy()
    places[:, 2] = (scene.labels + 0.5) * side
    ids, columns = cell_ids(places, side)
    low, high, tops = np.full(columns, np.inf), np.full(columns, -np.inf), np.full(count, -np.inf)
    heights = np.ascontiguousarray(scene.points[:, 2])
    np.minimum.at(low, ids, heights)
    np.maximum.at(high, ids, heights)
    middles = cell_means(places, ids, columns)
    labels = (middles[:, 2] / side).astype(int)
    if scene.table is not None:  # an underside is never seen, so a column stands as low as its object does
        bottoms = np.full(count, np.inf)
        np.minimum.at(bottoms, labels, low)
        low = bottoms[labels]
    middles[:, 2], sizes = (low + high) / 2, (high - low + scene.spacing) * side**2
    volumes = np.bincount(labels, sizes, count).astype(float)
    moments = np.stack([np.bincount(labels, sizes * axis, count) for axis in middles.T], axis=1)
    np.maximum.at(tops, scene.labels, heights * 0 if scene.up is None else scene.points @ scene.up)
    _known[scene] = MassProperties(
        moments / np.maximum(volumes, 1e-12)[:, None], volumes, np.nan_to_num(tops, neginf=0)
    )
    return _known[scene]


def why_no_grip(scene: Scene, gripper: Gripper, otherwise: str) -> str:
    """That the objects are too wide for the hand, if they are, as a phrase for the user."""
    tilts = np.radians([0] if scene.table is not None else np.arange(-88, 90, 4))
    tilt, turn = (grid.ravel() for grid in np.meshgrid(tilts, np.radians(np.arange(0, 180, 3))))
    directions = np.stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])
    samples = (item.points[:: len(item.points) // 1000 + 1] for item in scene.objects)
    narrowest = min((np.ptp(points @ directions, axis=0).min() for points in samples), default=0.0)
    if narrowest < gripper.opening - JUST_FITS:
        return otherwise
    return f"narrowest side {1000 * narrowest:.0f} mm, {gripper.name} opens {1000 * gripper.opening:.0f} mm"
