"""The scene's own frame, and the raw points that matter in it: those above the table and near it."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.geometry.poses import invert, make_pose, transform_points, unit_frame
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_perception.preprocessing.smoothing import LEFT_OVER, NOISY, smoothed
from grasp_perception.supports.planes import Plane

SURROUNDINGS = 0.3  # m round the table or the workspace, within which the hand could meet something
REACH = 1.5  # m from the table's middle; farther on it is floor, and no arm reaches there
HEADROOM = 1.0  # m above the table
COARSE = 0.03  # m between the obstacle points that lie farther out, and matter only to the arm
OUTSKIRTS_SAMPLE = 80_000  # points that those are taken from
HORIZON = 20.0  # m from the middle of a cloud with no table


def scene_frame(sample: Floats, table: Plane | None) -> Floats:
    """T_cloud_scene, from the table and the points' principal axes, so that it moves with the cloud."""
    points = sample if table is None else table.points
    centre = points.mean(axis=0)
    if table is None and np.abs(points - centre).max() > HORIZON:  # strays would carry the frame off
        spread = np.abs(points - np.median(points, axis=0)).max(axis=1)
        points = sample = points[spread <= max(HORIZON, spread.min())]
        centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T
    along = axes @ (sample - centre).T
    axes *= np.where((along * along * along).sum(axis=1) < 0, -1.0, 1.0)[:, None]
    z = axes[0] if table is None else table.normal
    x = axes[2] - (axes[2] @ z) * z
    x = unit(x) if np.linalg.norm(x) > 0.1 else unit_frame(z)[0]
    return make_pose(np.stack([x, np.cross(z, x), z], axis=1), centre)


@njit(cache=True, nogil=True)
def _crop(points: Floats, rows: Ints, T: Floats, box: Floats, moved: Floats, kept: Ints) -> int:
    count = 0
    for i in range(len(rows)):
        a, b, c = points[rows[i], 0], points[rows[i], 1], points[rows[i], 2]
        z = T[2, 0] * a + T[2, 1] * b + T[2, 2] * c + T[2, 3]
        if box[2] < z < box[5]:
            x = T[0, 0] * a + T[0, 1] * b + T[0, 2] * c + T[0, 3]
            y = T[1, 0] * a + T[1, 1] * b + T[1, 2] * c + T[1, 3]
            if box[0] < x < box[3] and box[1] < y < box[4]:
                moved[count, 0], moved[count, 1], moved[count, 2], kept[count] = x, y, z, i
                count += 1
    return count


def cropped(points: Floats, rows: Ints, T_new_old: Floats, box: Floats) -> tuple[Floats, Ints]:
    """Those of `points[rows]` that lie in `box` in the new frame, and their places in `rows`."""
    moved, kept = np.empty((len(rows), 3)), np.empty(len(rows), np.int32)
    count = _crop(points, rows, T_new_old, box, moved, kept)
    return moved[:count], kept[:count]


@dataclass(frozen=True, eq=False)
class Stage:
    T_cloud_scene: Floats
    table: Plane | None
    workspace: tuple[float, ...]

    def local(self, points: Floats) -> Floats:
        """Points of the cloud's frame in the scene's."""
        return transform_points(invert(self.T_cloud_scene), points)

    def noise(self, viewpoints: Floats) -> float:
        """The table's roughness as noise along the sight lines, which meet it at a slant."""
        if self.table is None:
            return 0.0
        steepness = float(np.abs(unit(viewpoints)[:, 2]).mean()) if len(viewpoints) else 1.0
        return self.table.noise / max(steepness, 0.4)

    def things(
        self, points: Floats, rows: Ints, views: Ints, viewpoints: Floats
    ) -> tuple[Floats, Ints, float]:
        """The points that matter, in the scene's frame; their places in `rows`; the table's thickness."""
        box, T_scene_cloud = self._box(), invert(self.T_cloud_scene)
        if self.table is None:
            return *cropped(points, rows, T_scene_cloud, box), -np.inf
        noise, box[2] = self.noise(viewpoints), self.table.thickness
        rough, kept = cropped(points, rows, T_scene_cloud, box)
        if noise < NOISY or not len(viewpoints) or not len(rough):
            return rough, kept, box[2]
        # Smoothing brings the table's points out of the noise too, so that lower things show.
        tall = rough[rough[:, 2] >= min(1.6 * box[2], rough[:, 2].max())]
        thickness = max(0.004, 1.2 * LEFT_OVER * box[2])
        box[:3], box[3:5] = (*(tall[:, :2].min(axis=0) - 0.05), -2 * box[2]), tall[:, :2].max(axis=0) + 0.05
        moved, kept = cropped(points, rows, T_scene_cloud, box)
        for view, viewpoint in enumerate(viewpoints):
            own = np.flatnonzero(views[kept] == view) if len(viewpoints) > 1 else np.arange(len(kept))
            if len(own):
                moved[own] = smoothed(moved[own], viewpoint, tall.mean(axis=0), noise)
        above = moved[:, 2] > thickness
        return moved[above], kept[above], thickness

    def outskirts(self, points: Floats, rows: Ints) -> Floats:
        """Coarse points of what stands beyond the surroundings, where the arm could still meet it."""
        if self.table is None and not self.workspace:
            return np.empty((0, 3))
        near, far = self._box(), self._box(REACH, 2 * REACH)
        far[2] = far[2] if self.table is None else 2 * self.table.thickness + COARSE
        step = len(rows) // OUTSKIRTS_SAMPLE + 1
        found, _ = cropped(points, rows[::step].copy(), invert(self.T_cloud_scene), far)
        x, y, z = found.T
        within = (near[0] < x) & (x < near[3]) & (near[1] < y) & (y < near[4]) & (near[2] < z) & (z < near[5])
        found = found.compress(~within, 0)
        ids, count = cell_ids(found, COARSE)
        return cell_means(found, ids, count)[np.bincount(ids, minlength=count) > 1]

    def _box(self, round_it: float = SURROUNDINGS, height: float = HEADROOM) -> Floats:
        low, high = np.full(3, -HORIZON), np.full(3, HORIZON)
        if self.table is not None:
            flat = self.local(self.table.points)
            for axis in (0, 1):
                middle = np.median(flat[:, axis])
                low[axis] = max(flat[:, axis].min() - round_it, middle - REACH)
                high[axis] = min(flat[:, axis].max() + round_it, middle + REACH)
            high[2] = height
        if self.workspace:
            ends = np.reshape(self.workspace, (2, 3)).T
            corners = self.local(np.stack(np.meshgrid(*ends), axis=-1).reshape(-1, 3))
            low = np.maximum(low, corners.min(axis=0) - round_it)
            high = np.minimum(high, corners.max(axis=0) + round_it)
        return np.concatenate([low, high])
