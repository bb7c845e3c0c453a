"""Whether the arm, the hand or what it carries would touch the perceived scene, or the arm itself.

This is written by hand because the obstacles are raw points, tested for whole batches of configurations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_execution.iiwa.kinematics import chain
from grasp_execution.iiwa.obstacles import ABSENT, CELL_SIZE, TOUCHABLE, ArmObstacles
from grasp_execution.iiwa.solids import (
    FIXED_SPHERES,
    INNER_SPHERES,
    SPHERE_RADII,
    SPHERE_WEIGHTS,
    WRIST_SPHERES,
    ConvexSolid,
)

START_MARGIN = 0.004  # m; what is this near the robot where a move starts cannot be asked to be farther
CELL_RADIUS = CELL_SIZE * 3**0.5 / 2  # m from a cell's centre to its corners


class _Placement(NamedTuple):
    """Where the robot is in the base frame, for each of N configurations."""

    sphere_centres: Floats  # (N, spheres, 3), m
    tcp_poses: Floats  # (N, 4, 4)


class _Hand(NamedTuple):
    """The hand's convex solids in the TCP's frame."""

    planes: Floats  # (P, 4), of one solid after another
    solid_starts: Ints  # solid i has the planes from `solid_starts[i]` up to `solid_starts[i + 1]`
    radius: float  # m, of the sphere about the TCP that holds every solid


class _PointGrid(NamedTuple):
    """The fields of `ArmObstacles` that the kernel reads, with the rules of one move."""

    cell_centres: Floats
    cell_starts: Ints
    points: Floats
    rules: Ints


class CollisionChecker:
    """The collision test of one move.

    Args:
        obstacles: The scene.
        T_flange_tcp: The TCP's pose on the flange, (4, 4).
        solids: The hand and whatever it carries, in the TCP's frame. With none, only the arm is tested.
        touching: The id of an object that the hand may touch, or 0.
        carrying: The id of an object that is in the hand and so has left the scene, or 0.
    """

    def __init__(
        self,
        obstacles: ArmObstacles,
        T_flange_tcp: Floats,
        solids: Sequence[ConvexSolid],
        touching: int = 0,
        carrying: int = 0,
    ) -> None:
        rules = obstacles.rules.copy()
        for object_id, rule in ((touching, TOUCHABLE), (carrying, ABSENT)):
            if object_id:
                rules[(obstacles.labels == object_id) & (rules < rule)] = rule
        self._grid = _PointGrid(obstacles.cell_centres, obstacles.cell_starts, obstacles.points, rules)
        self._support_plane = obstacles.plane
        self._board = obstacles.board
        self._T_flange_tcp = T_flange_tcp
        self._hand_corners = np.vstack([np.empty((0, 3)), *(solid.corners for solid in solids)])
        self._hand = _Hand(
            planes=np.vstack([np.empty((0, 4)), *(solid.planes for solid in solids)]),
            solid_starts=np.cumsum([0, *(len(solid.planes) for solid in solids)]).astype(np.int64),
            radius=float(np.linalg.norm(self._hand_corners, axis=1).max(initial=0.0)),
        )
        self._allowed_depth = 0.0  # m that the robot may go below the support plane

    def allow_start(self, start: Floats) -> None:
        """Lets the robot leave the configuration `start`, (7,), rad.

        The points that touch it there are no obstacles, and it may be as low again as it is there.
        """
        placement = self._place(start[None])
        self._hits_points(placement, np.array([START_MARGIN]), erase=True)
        self._allowed_depth = max(0.0, START_MARGIN - float(self._heights(placement)[0]))

    def hits(self, joints: Floats, margin: float | Floats = 0.0) -> Bools:
        """Returns whether each configuration collides, (N,).

        Args:
            joints: The configurations, (N, 7), rad.
            margin: The room to keep from the scene, m: one number, or (N,). A negative one allows overlap.
        """
        placement = self._place(joints)
        margins = np.array(np.broadcast_to(margin, len(joints)), float)
        hits_support = self._heights(placement) + self._allowed_depth < margins
        return hits_support | self._hits_itself(placement) | self._hits_points(placement, margins)

    def _place(self, joints: Floats) -> _Placement:
        arm = chain(joints)
        return _Placement(SPHERE_WEIGHTS @ arm.points, arm.flange_poses @ self._T_flange_tcp)

    def _heights(self, placement: _Placement) -> Floats:
        """Returns the height (N,) of the lowest moving part above the support, m."""
        heights = self._distances_to(self._support_plane[None], placement)
        if self._board is None:
            return heights
        return np.asarray(np.minimum(heights, self._distances_to(self._board, placement)))

    def _distances_to(self, planes: Floats, placement: _Placement) -> Floats:
        """Returns how far (N,) the nearest moving part is outside the solid behind all `planes` (P, 4), m."""
        spheres = (placement.sphere_centres @ planes[:, :3].T + planes[:, 3]).max(axis=2) - SPHERE_RADII
        planes_in_tcp = planes @ placement.tcp_poses
        corners = (planes_in_tcp[..., :3] @ self._hand_corners.T + planes_in_tcp[..., 3:]).max(axis=1)
        return np.asarray(np.hstack([spheres[:, FIXED_SPHERES:], corners]).min(axis=1))

    def _hits_itself(self, placement: _Placement) -> Bools:
        """Returns whether the wrist is folded onto the base, or the hand onto the arm."""
        centres, tcp_poses = placement
        wrist_to_base = centres[:, -WRIST_SPHERES:, None] - centres[:, None, :FIXED_SPHERES]
        touching_distances = SPHERE_RADII[-WRIST_SPHERES:, None] + SPHERE_RADII[:FIXED_SPHERES]
        hits = (np.linalg.norm(wrist_to_base, axis=-1) < touching_distances).any(axis=(1, 2))
        planes = self._hand.planes
        if len(planes):
            centres_in_tcp = (centres[:, :INNER_SPHERES] - tcp_poses[:, None, :3, 3]) @ tcp_poses[:, :3, :3]
            beyond_planes = centres_in_tcp @ planes[:, :3].T + planes[:, 3]
            beyond_solids = np.maximum.reduceat(beyond_planes, self._hand.solid_starts[:-1], axis=2)
            hits |= (beyond_solids < SPHERE_RADII[:INNER_SPHERES, None]).any(axis=(1, 2))
        return np.asarray(hits)

    def _hits_points(self, placement: _Placement, margins: Floats, erase: bool = False) -> Bools:
        moving = _Placement(placement.sphere_centres[:, FIXED_SPHERES:].copy(), placement.tcp_poses)
        hits = np.zeros(len(margins), bool)
        _find_hits(moving, SPHERE_RADII[FIXED_SPHERES:], self._hand, self._grid, margins, erase, hits)
        return hits


@njit(cache=True, nogil=True)
def _find_hits(
    placement: _Placement,
    sphere_radii: Floats,
    hand: _Hand,
    grid: _PointGrid,
    margins: Floats,
    erase: bool,
    hits: Bools,
) -> None:
    """Sets `hits` where a point is in one of the arm's spheres or of the hand's solids.

    With `erase`, such points are made `ABSENT` instead.
    """
    sphere_centres, tcp_poses = placement
    cell_centres, cell_starts, points, rules = grid
    planes, solid_starts, hand_radius = hand
    for index in range(len(tcp_poses)):
        pose = tcp_poses[index]
        margin = margins[index]
        for cell in range(len(cell_centres)):
            # The parts are the arm's spheres, and then the hand inside its bounding sphere.
            for part in range(len(sphere_radii) + 1):
                is_hand = part == len(sphere_radii)
                centre_x = pose[0, 3] if is_hand else sphere_centres[index, part, 0]
                centre_y = pose[1, 3] if is_hand else sphere_centres[index, part, 1]
                centre_z = pose[2, 3] if is_hand else sphere_centres[index, part, 2]
                radius = (hand_radius + abs(margin) if is_hand else sphere_radii[part]) + margin
                x = cell_centres[cell, 0] - centre_x
                y = cell_centres[cell, 1] - centre_y
                z = cell_centres[cell, 2] - centre_z
                if hits[index] or x * x + y * y + z * z > (radius + CELL_RADIUS) ** 2:
                    continue

                ignored_from = TOUCHABLE if is_hand else ABSENT
                for point in range(cell_starts[cell], cell_starts[cell + 1]):
                    x = points[point, 0] - centre_x
                    y = points[point, 1] - centre_y
                    z = points[point, 2] - centre_z
                    if rules[point] >= ignored_from or x * x + y * y + z * z > radius**2:
                        continue
                    if is_hand:
                        tcp_x = pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z
                        tcp_y = pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z
                        tcp_z = pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z
                        if not _in_any_solid(planes, solid_starts, tcp_x, tcp_y, tcp_z, margin):
                            continue
                    if erase:
                        rules[point] = ABSENT
                    else:
                        hits[index] = True
                        break


@njit(cache=True, nogil=True)
def _in_any_solid(planes: Floats, solid_starts: Ints, x: float, y: float, z: float, margin: float) -> bool:
    """Returns whether a point is less than `margin` beyond every plane of some solid."""
    for solid in range(len(solid_starts) - 1):
        plane = solid_starts[solid]
        while planes[plane, 0] * x + planes[plane, 1] * y + planes[plane, 2] * z + planes[plane, 3] < margin:
            plane += 1
            if plane == solid_starts[solid + 1]:
                return True
    return False
