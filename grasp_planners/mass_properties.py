"""Rough measures of whole objects: centre of mass, volume, radius and narrowest side."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene
from grasp_planners.target import uncropped

COLUMN_SIDE = 2.0  # point spacings; wide enough for a column to hold both an object's top and its bottom
MIN_VOLUME = 1e-12  # cubic metres; it keeps an id without points from dividing by zero

MIN_PAD_CLEARANCE = 0.006  # m; an object nearer than this to the opening leaves the pads no room
# An object's width is measured along these directions, on about this many of its points.
WIDTH_AZIMUTHS = np.radians(np.arange(0, 180, 3))
WIDTH_ELEVATIONS = np.radians(np.arange(-88, 90, 4))
WIDTH_POINTS = 1000


@dataclass(frozen=True, eq=False)
class MassProperties:
    """Arrays by object id, in the scene's frame. Row 0 is of no object, and holds zeros."""

    centres: Floats  # (ids, 3), m, of mass, were the objects solid and uniform
    volumes: Floats  # (ids,), cubic metres
    tops: Floats  # (ids,), m, the height of the highest point along `up`, or zero where that is unknown

    @cached_property
    def below_top(self) -> Floats:
        """(ids,), m from each object's top up to the highest object's."""
        return np.asarray(self.tops[1:].max() - self.tops)


_cache: WeakKeyDictionary[Scene, MassProperties] = WeakKeyDictionary()


def mass_properties_of(scene: Scene) -> MassProperties:
    """The mass properties of every object of `scene`, also where a target box leaves only a part to grasp.

    The planners and the ranking share one estimate.
    """
    scene = uncropped(scene)
    if scene not in _cache:
        _cache[scene] = _estimate(scene)
    return _cache[scene]


def _estimate(scene: Scene) -> MassProperties:
    """Takes each object as columns along z, solid between their lowest and their highest point."""
    id_count = int(scene.labels.max(initial=0)) + 1
    side = COLUMN_SIDE * scene.spacing
    rows = np.flatnonzero(scene.labels > 0)
    points = scene.points.take(rows, 0)
    ids = scene.labels.take(rows)

    # With the label in place of z, each cell of a voxel grid is one column of one object.
    flattened = points.copy()
    flattened[:, 2] = (ids + 0.5) * side
    column_ids, column_count = cell_ids(flattened, side)
    centres = cell_means(flattened, column_ids, column_count)
    labels = (centres[:, 2] / side).astype(int)

    heights = np.ascontiguousarray(points[:, 2])
    bottoms = np.full(column_count, np.inf)
    tops = np.full(column_count, -np.inf)
    np.minimum.at(bottoms, column_ids, heights)
    np.maximum.at(tops, column_ids, heights)
    if scene.table is not None:  # an underside is never seen, so a column stands as low as its object does
        object_bottoms = np.full(id_count, np.inf)
        np.minimum.at(object_bottoms, labels, bottoms)
        bottoms = object_bottoms[labels]
    centres[:, 2] = (bottoms + tops) / 2
    column_volumes = (tops - bottoms + scene.spacing) * side**2

    volumes = np.bincount(labels, column_volumes, id_count).astype(float)
    moments = np.stack([np.bincount(labels, column_volumes * axis, id_count) for axis in centres.T], axis=1)
    centres_of_mass = moments / np.maximum(volumes, MIN_VOLUME)[:, None]
    return MassProperties(centres_of_mass, volumes, _object_tops(points, ids, scene.up, id_count))


def _object_tops(points: Floats, ids: Ints, up: Floats | None, id_count: int) -> Floats:
    if up is None:
        return np.zeros(id_count)
    tops = np.full(id_count, -np.inf)
    np.maximum.at(tops, ids, points @ up)
    return np.where(tops > -np.inf, tops, 0.0)


def rms_radii(scene: Scene) -> Floats:
    """By object id, the root mean square distance of its points from its centre of mass, in metres."""
    scene = uncropped(scene)
    offsets = scene.points - mass_properties_of(scene).centres[scene.labels]
    sums = np.bincount(scene.labels, (offsets**2).sum(axis=1))
    return np.sqrt(sums / np.maximum(np.bincount(scene.labels), 1))


def why_no_grip(scene: Scene, gripper: Gripper, otherwise: str) -> str:
    """A phrase for the user: that every object is too wide for `gripper` if that is so, else `otherwise`."""
    narrowest = _narrowest_side(scene)
    if narrowest < gripper.opening - MIN_PAD_CLEARANCE:
        return otherwise
    return f"narrowest side {1000 * narrowest:.0f} mm, {gripper.name} opens {1000 * gripper.opening:.0f} mm"


def _narrowest_side(scene: Scene) -> float:
    """The least width of any object, in metres. On a table, only level widths count."""
    elevations = WIDTH_ELEVATIONS if scene.table is None else np.zeros(1)
    elevation, azimuth = (grid.ravel() for grid in np.meshgrid(elevations, WIDTH_AZIMUTHS))
    level = np.cos(elevation)
    directions = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    samples = (item.points[:: len(item.points) // WIDTH_POINTS + 1] for item in scene.objects)
    return float(min((np.ptp(points @ directions, axis=0).min() for points in samples), default=0.0))
