"""Whether the arm, the hand or what it carries would touch the perceived scene, or the arm itself."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from grasp_common.geometry.poses import transform_points
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Scene
from grasp_execution.iiwa.kinematics import chain
from grasp_execution.iiwa.solids import (
    ARM_SPHERES,
    FIXED_SPHERES,
    INNER_SPHERES,
    SPHERE_WEIGHTS,
    WRIST_SPHERES,
    ConvexSolid,
)

CELL = 0.05  # m; points are tested a cell at a time
WITHIN_REACH = 2.0  # m from the base
SOLID, TOUCHABLE, ABSENT = 0, 1, 2  # a point stops everything, only the arm, or nothing
AT_START = 0.004  # m; what is this near the robot where a move starts cannot be asked to be farther


class ArmObstacles:
    """A scene's points in the base frame, and its support plane. With no plane, z = 0 is solid below."""

    def __init__(self, scene: Scene | None = None, T_base_cloud: Floats | None = None) -> None:
        points: Floats = np.empty((0, 3))
        labels: Ints = np.empty(0, np.int64)
        self.plane = np.array([0.0, 0.0, 1.0, 0.0])
        if scene is not None:
            pose = scene.T_cloud_scene if T_base_cloud is None else T_base_cloud @ scene.T_cloud_scene
            points, labels = transform_points(pose, scene.points), scene.labels
            if scene.table is not None:
                self.plane = np.append(pose[:3, 2], -pose[:3, 2] @ pose[:3, 3])
        near = np.linalg.norm(points, axis=1) < WITHIN_REACH
        cells = np.floor(points[near] / CELL)
        keys = cells @ (1e6, 1e3, 1.0)
        order = np.argsort(keys, kind="stable")
        _, firsts = np.unique(keys[order], return_index=True)
        self.points, self.labels = points[near][order], np.array(labels[near][order])
        self.cell_centres = (cells[order][firsts] + 0.5) * CELL
        self.cell_starts = np.append(firsts, len(order)).astype(np.int64)
        self.rules = np.full(len(order), SOLID, np.uint8)

    def points_of(self, object_id: int) -> Floats:
        return self.points[(self.labels == object_id) & (self.rules != ABSENT)]

    def remove(self, object_id: int) -> None:
        self.rules[self.labels == object_id] = ABSENT


class Checker:
    """The collision test of one move."""

    def __init__(
        self,
        obstacles: ArmObstacles,
        T_flange_tcp: Floats,
        solids: Sequence[ConvexSolid],
        touching: int = 0,
        carrying: int = 0,
    ) -> None:
        self._obstacles, self._T_flange_tcp = obstacles, T_flange_tcp
        self._rules = obstacles.rules.copy()
        for object_id, rule in ((touching, TOUCHABLE), (carrying, ABSENT)):
            if object_id:
                self._rules[(obstacles.labels == object_id) & (self._rules < rule)] = rule
        self._planes = np.vstack([np.empty((0, 4)), *(solid.planes for solid in solids)])
        self._starts = np.cumsum([0, *(len(solid.planes) for solid in solids)]).astype(np.int64)
        self._corners = np.vstack([np.empty((0, 3)), *(solid.corners for solid in solids)])
        self._reach = float(np.linalg.norm(self._corners, axis=1).max(initial=0.0))
        self._sunk = 0.0

    def excuse(self, start: Floats) -> None:
        """Lets the robot leave `start`: what touches it there is no obstacle, and it may be as low again."""
        spheres, poses = self._place(start[None])
        self._points(spheres, poses, np.array([AT_START]), erase=True)
        self._sunk = max(0.0, AT_START - float(self._heights(spheres, poses)[0]))

    def hits(self, joints: Floats, margin: float | Floats = 0.0) -> Bools:
        """For angles (N, 7), whether anything comes within `margin` metres, one number or (N,)."""
        spheres, poses = self._place(joints)
        margins = np.array(np.broadcast_to(margin, len(joints)), float)
        low = self._heights(spheres, poses) + self._sunk < margins
        return low | self._folded(spheres, poses) | self._points(spheres, poses, margins, erase=False)

    def _place(self, joints: Floats) -> tuple[Floats, Floats]:
        points, flanges = chain(joints)
        return SPHERE_WEIGHTS @ points, flanges @ self._T_flange_tcp

    def _heights(self, spheres: Floats, poses: Floats) -> Floats:
        """Of the lowest moving part above the support plane."""
        plane = self._obstacles.plane
        arm = (spheres @ plane[:3] + plane[3] - ARM_SPHERES[:, 1])[:, FIXED_SPHERES:]
        local = plane @ poses
        return np.asarray(np.hstack([arm, local[:, :3] @ self._corners.T + local[:, 3:]]).min(axis=1))

    def _folded(self, spheres: Floats, poses: Floats) -> Bools:
        radii = ARM_SPHERES[:, 1]
        gaps = np.linalg.norm(spheres[:, -WRIST_SPHERES:, None] - spheres[:, None, :FIXED_SPHERES], axis=-1)
        folded = (gaps < radii[-WRIST_SPHERES:, None] + radii[:FIXED_SPHERES]).any(axis=(1, 2))
        if len(self._planes):
            local = (spheres[:, :INNER_SPHERES] - poses[:, None, :3, 3]) @ poses[:, :3, :3]
            beyond = local @ self._planes[:, :3].T + self._planes[:, 3]
            distances = np.maximum.reduceat(beyond, self._starts[:-1], axis=2)
            folded |= (distances < radii[:INNER_SPHERES, None]).any(axis=(1, 2))
        return np.asarray(folded)

    def _points(self, spheres: Floats, poses: Floats, margins: Floats, erase: bool) -> Bools:
        scene, hit = self._obstacles, np.zeros(len(poses), bool)
        moving, radii = spheres[:, FIXED_SPHERES:].copy(), ARM_SPHERES[FIXED_SPHERES:, 1].copy()
        cells = (scene.cell_centres, scene.cell_starts, scene.points, self._rules)
        _touch(moving, radii, poses, self._planes, self._starts, self._reach, margins, *cells, erase, hit)
        return hit


@njit(cache=True, nogil=True)
def _touch(
    spheres: Floats,
    radii: Floats,
    poses: Floats,
    planes: Floats,
    starts: Ints,
    reach: float,
    margins: Floats,
    cells: Floats,
    firsts: Ints,
    points: Floats,
    rules: Ints,
    erase: bool,
    hit: Bools,
) -> None:
    """Sets `hit` where a point is in a sphere or a solid; or, with `erase`, makes such points absent."""
    slack = CELL * 3**0.5 / 2
    for n in range(len(poses)):
        T, margin = poses[n], margins[n]
        for cell in range(len(cells)):
            for part in range(len(radii) + 1):  # the spheres, then the hand inside its bounding sphere
                is_hand = part == len(radii)
                cx = T[0, 3] if is_hand else spheres[n, part, 0]
                cy = T[1, 3] if is_hand else spheres[n, part, 1]
                cz = T[2, 3] if is_hand else spheres[n, part, 2]
                radius = (reach + abs(margin) if is_hand else radii[part]) + margin
                x, y, z = cells[cell, 0] - cx, cells[cell, 1] - cy, cells[cell, 2] - cz
                if hit[n] or x * x + y * y + z * z > (radius + slack) ** 2:
                    continue
                for p in range(firsts[cell], firsts[cell + 1]):
                    x, y, z = points[p, 0] - cx, points[p, 1] - cy, points[p, 2] - cz
                    if rules[p] >= (TOUCHABLE if is_hand else ABSENT) or x * x + y * y + z * z > radius**2:
                        continue
                    inside = not is_hand
                    u = T[0, 0] * x + T[1, 0] * y + T[2, 0] * z
                    v = T[0, 1] * x + T[1, 1] * y + T[2, 1] * z
                    w = T[0, 2] * x + T[1, 2] * y + T[2, 2] * z
                    for solid in range(len(starts) - 1):
                        i = starts[solid]
                        while (
                            not inside
                            and planes[i, 0] * u + planes[i, 1] * v + planes[i, 2] * w + planes[i, 3] < margin
                        ):
                            i += 1
                            inside = i == starts[solid + 1]
                    if inside and erase:
                        rules[p] = ABSENT
                    elif inside:
                        hit[n] = True
                        break
