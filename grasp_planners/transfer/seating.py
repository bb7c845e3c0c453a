"""Seating a transferred grasp: the pads are turned flat onto the part, and what they press on is judged.

A task dictates where the object is held, often far from its centre of mass. Only friction then keeps it
from swinging round between the pads, and it does so best along a long contact.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import grasp_poses, make_pose
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats
from grasp_planners.antipodal.candidates import MAX_LEVELLED_TILT
from grasp_planners.transfer.regrasping import CLEARANCE, SEARCH_MARGIN, closing_line_coordinates
from grasp_planners.transfer.scans import Scan

SQUARING_TURNS = np.radians([0, -4, 4, -8, 8, -12, 12, -16, 16])  # about the approach
MAX_RESCUED_TILT = 0.8  # a sine; levelled, a steeper grasp would be another grasp altogether
BORDER_DOUBT = 0.005  # m by which a map may misplace the region's border
TOUCH_DEPTH = 0.002  # m behind a pad's first touch, within which the surface counts as pressed
HALF_QUALITY_LEVERAGE = 12.0  # the lever over the contact's radius, at which the quality is halved
MIN_CONTACT_RADIUS = 0.002  # m; a pad is a little soft
REGION_SHARE_POWER = 4  # how steeply the quality falls as a pad presses beyond the region
MIN_REGION_SHARE = 0.2  # so that such grasps are still ranked among themselves
RETREAT = 0.003  # m that the ranking commonly backs a slanting hand off the table, and so along the part
ASKEW_DEPTH = 0.004  # m behind its first touch, that a pad may reach if it stands a few degrees askew
ACROSS_BORDER = 0.2  # times the quality if it may then reach beyond the region: all its force may go there
WITNESSES = 4  # the seen points nearest to a vertex, which may bear it out
WITNESS_REACH = 1.5  # point spacings within which they must lie
WITNESS_FACING = 0.85  # the least cosine between their normals and the vertex's
WELL_SEEN = 0.8  # the share of them that do so on a clean surface
SEEN_SHARE_POWER = 4  # how steeply the quality falls as the pads press on a surface that they do not bear out
MIN_SEEN_SHARE = 0.2
PAD_MIDDLE = 0.006  # m about the closing line; a mesh has some vertices within it on either side
HALF_QUALITY_STANDOFF = 0.004  # m that a pad's middle stays off the part, at which the quality is halved


class Seat:
    """The smooth surface of one scanned object, as the pads of `gripper` meet it.

    Args:
        scan: the object.
        in_region: (V,), which vertices of its mesh the taught region was mapped to.
        gripper: the parallel gripper.
    """

    def __init__(self, scan: Scan, in_region: Bools, gripper: Gripper) -> None:
        self._points = scan.skin.points if scan.thin_walled else scan.mesh.vertices
        to_border, _ = KDTree(self._points[~in_region]).query(self._points)
        self._in_region = np.minimum(to_border / BORDER_DOUBT, 1) ** 2  # the chance, for each point
        self._seen = np.ones(len(self._points)) if scan.thin_walled else _seen_shares(scan)
        self._centre_of_mass = scan.mesh.centroid
        self._on_table = scan.scene.table is not None
        self._gripper = gripper
        self._pad_radius = np.hypot(gripper.finger_width / 2, gripper.finger_tip)

    def squared(self, pose: Floats, width: float) -> Floats:
        """`pose` (4, 4), turned a little so that the pads lie flat on a part that is about `width` m wide.

        That is where the part is narrowest. Close to a table the closing axis is also made level.
        """
        position, closing_axis = pose[:3, 3], pose[:3, 1]
        if self._on_table and self._needs_levelling(position[2], abs(closing_axis[2])):
            (pose,) = grasp_poses(position[None], closing_axis[None] * (1, 1, 0), np.array([0.0, 0.0, -1.0]))
        x, y, z = ((self._points - position) @ pose[:3, :3]).T
        near = (np.abs(y) < width / 2 + SEARCH_MARGIN) & (np.hypot(x, z) < self._gripper.finger_width / 2)
        if not near.any():
            return pose
        widths = np.ptp(
            np.outer(np.cos(SQUARING_TURNS), y[near]) - np.outer(np.sin(SQUARING_TURNS), x[near]), axis=1
        )
        turn = Rotation.from_rotvec((0, 0, SQUARING_TURNS[widths.argmin()]))
        return np.asarray(pose @ make_pose(turn.as_matrix(), (0, 0, 0)))

    def merit(self, pose: Floats) -> float:
        """A factor in (0, 1] for the grasp at `pose` (4, 4): low if it may swing round or miss the region."""
        along, off_line = closing_line_coordinates(pose, self._points)
        in_stroke = np.abs(along) < self._gripper.opening / 2
        between = in_stroke & (off_line < self._pad_radius)
        if not between.any():
            return MIN_REGION_SHARE**REGION_SHARE_POWER
        depths = (along - along[between].min(), along[between].max() - along)  # behind each pad's first touch
        pressed = [between & (depth < TOUCH_DEPTH) for depth in depths]
        in_reach = in_stroke & (off_line < self._pad_radius + RETREAT) & (np.minimum(*depths) < ASKEW_DEPTH)

        _, (lever,) = closing_line_coordinates(pose, self._centre_of_mass[None])
        radius = np.mean([np.sqrt(self._points[rows].var(axis=0).sum()) for rows in pressed])
        holds = 1 / (1 + (lever / max(radius, MIN_CONTACT_RADIUS) / HALF_QUALITY_LEVERAGE) ** 4)
        seen_share = np.mean([self._seen[rows].mean() for rows in pressed])
        is_real = np.clip(seen_share / WELL_SEEN, MIN_SEEN_SHARE, 1) ** SEEN_SHARE_POWER
        region_share = min(self._in_region[rows].mean() for rows in pressed)
        on_region = max(region_share, MIN_REGION_SHARE) ** REGION_SHARE_POWER
        clear_of_border = max(self._in_region[in_reach].min(), ACROSS_BORDER)

        # A pad whose edge touches long before its middle is askew, or has caught a corner.
        in_middle = between & (off_line < PAD_MIDDLE)
        standoff = max(depth[in_middle].min(initial=self._gripper.opening) for depth in depths)
        lies_flat = 1 / (1 + (standoff / HALF_QUALITY_STANDOFF) ** 4)
        return float(holds * is_real * on_region * clear_of_border * lies_flat)

    def _needs_levelling(self, height: float, tilt: float) -> bool:
        """Whether to level a hand `height` m over the table, whose closing axis has a slope of sine `tilt`.

        A finger cannot get under the object. A steep hand whose lower finger would meet the table could only
        back off, and nip the top of the part.
        """
        gripper = self._gripper
        if tilt < MAX_LEVELLED_TILT and height < gripper.opening / 2:
            return True
        drop = tilt * (gripper.opening / 2 + gripper.finger_thickness) + gripper.finger_tip
        return tilt < MAX_RESCUED_TILT and height < drop + CLEARANCE


def _seen_shares(scan: Scan) -> Floats:
    """How well (V,), from 0 to 1, the seen points bear out each vertex of the scan's mesh.

    The mesh makes a solid lump of a thin pin and the stray points round it, which would not hold.
    """
    gaps, rows = scan.tree.query(scan.mesh.vertices, WITNESSES)
    facing = np.einsum("vwi,vi->vw", scan.skin.normals[rows], scan.mesh.normals)
    return np.asarray(((gaps < WITNESS_REACH * scan.scene.spacing) & (facing > WITNESS_FACING)).mean(axis=1))
