"""Where the fingers of a transferred grasp really touch the scan, and whether they can get there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.request import PlanRequest
from grasp_planners.openings import openings_for
from grasp_planners.transfer.scans import Scan

PROBE_RADIUS = 1.5  # point spacings: contacts are looked for this near to the closing line
SEARCH_MARGIN = 0.012  # m beyond each transferred contact that the region's surface is looked for
PROTRUSION = 0.005  # m; what stands out this far beyond a contact is touched first
CLEARANCE = 0.005  # m that the open fingers keep from a neighbour
PAD_CLEARANCE = 0.0035  # m that their pads keep from the region
MAX_SQUEEZE = 0.004  # m of those two together that a narrow gap may lack; the ranking's margins are the rest
SIDE_STEPS = (-0.007, 0.007, -0.014, 0.014)  # m across the pads, at which a poor grasp is also tried

# The filters that can remove a grasp, each with its reason for the user.
REASONS = {
    "region": "no taught grasp lands with both fingers on the matched region",
    "stroke": "the matched region is wider than the hand opens",
    "other part": "the fingers would close on another part first, and the gap is too narrow for one",
}


@dataclass(frozen=True, eq=False)
class Grip:
    """One grasp on the scan, in the scene's frame."""

    pose: Floats  # (4, 4), of the TCP
    contacts: Floats  # (2, 3), m
    opening: float  # m between the pads on the way in
    slide: float  # m that a neighbour keeps the hand off centre; closing then pushes the object as far


class MatchedRegion:
    """The part of `scan` that the taught region was mapped to, among all the other seen points of its scene.

    Args:
        scan: the object.
        mapped_vertices: (V, 3), where the model's vertices went, m.
        taught: (V,), which of them are in the taught region.
        request: gives the parallel gripper, and whether it may come in less than fully open.
    """

    def __init__(self, scan: Scan, mapped_vertices: Floats, taught: Bools, request: PlanRequest) -> None:
        gripper = request.gripper
        scene = scan.scene
        tree = KDTree(mapped_vertices)
        _, vertex_of_point = tree.query(scan.points)
        _, vertex_of_skin = tree.query(scan.skin.points)
        _, vertex_of_mesh = tree.query(scan.mesh.vertices)
        self.on_mesh = taught[vertex_of_mesh]  # which vertices of the scan's mesh are in the region
        is_obstacle = ~scene.estimated
        is_obstacle[scan.rows[taught[vertex_of_point]]] = False
        self.points = scan.skin.points[taught[vertex_of_skin]]
        self._normals = scan.skin.normals[taught[vertex_of_skin]]
        hand_width = gripper.opening + 2 * (gripper.finger_thickness + CLEARANCE)
        low = mapped_vertices[taught].min(axis=0) - hand_width
        high = mapped_vertices[taught].max(axis=0) + hand_width
        self._obstacles = scene.points[
            is_obstacle & ((scene.points > low) & (scene.points < high)).all(axis=1)
        ]
        self._gripper = gripper
        self._openings = openings_for(request)
        self._probe_radius = PROBE_RADIUS * scene.spacing

    def grips(self, pose: Floats, width: float, poorly_seated: bool) -> list[Grip] | str:
        """The ways to grasp the region at `pose`, or else a key of `REASONS`.

        There is one unless it is poor or a neighbour is in the way. A little way along there may be a better
        seat or a wider gap, and a hand that is narrowed need not go so far off centre.

        Args:
            pose: (4, 4), the TCP's pose. The fingers close along its y.
            width: the distance between the contacts when the grasp was taught, m.
            poorly_seated: whether the pads would hold badly at `pose`, or press beyond the region.
        """
        grip = self._grip(pose, width, narrowed=False)
        crowded = grip == "other part" or (isinstance(grip, Grip) and grip.slide > 0)
        steps = SIDE_STEPS if crowded or poorly_seated else ()
        beside = [pose @ make_pose(None, (step, 0, 0)) for step in steps]
        tried = [grip, *(self._grip(other, width, narrowed=False) for other in beside)]
        if crowded and len(self._openings) > 1:
            tried += [self._grip(other, width, narrowed=True) for other in (pose, *beside)]
        return [one for one in tried if isinstance(one, Grip)] or str(grip)

    def _grip(self, pose: Floats, width: float, narrowed: bool) -> Grip | str:
        """The contacts on a closing line, with the hand slid along it, or else a key of `REASONS`."""
        closing_axis = pose[:3, 1]
        along, off_line = closing_line_coordinates(pose, self.points)
        on_line = (off_line < self._probe_radius) & (np.abs(along) < width / 2 + SEARCH_MARGIN)
        facing = self._normals @ closing_axis
        # The two contacts, as distances along the closing line.
        low = along[on_line & (facing < 0)].min(initial=np.inf)
        high = along[on_line & (facing > 0)].max(initial=-np.inf)
        if high <= low:
            return "region"
        if high - low >= self._gripper.opening:
            return "stroke"
        fitting = self._openings[self._openings > high - low + 2 * PAD_CLEARANCE]
        opening = fitting.min(initial=self._gripper.opening) if narrowed else self._gripper.opening

        along, off_line = closing_line_coordinates(pose, self._obstacles)
        protrudes = (along < low - PROTRUSION) | (along > high + PROTRUSION)
        pad_radius = np.hypot(self._gripper.finger_width / 2, self._gripper.finger_tip)
        slide = self._slide(low, high, opening, along[protrudes & (off_line < pad_radius + CLEARANCE)])
        swept = (off_line < self._gripper.finger_tip) & (np.abs(along - slide) < opening / 2)
        if (swept & protrudes).any():
            return "other part"
        contacts = pose[:3, 3] + np.outer((low, high), closing_axis)
        return Grip(pose @ make_pose(None, (0, slide, 0)), contacts, opening, abs(slide - (low + high) / 2))

    def _slide(self, low: float, high: float, opening: float, neighbours: Floats) -> float:
        """Where along the closing line the TCP should be, given the contacts and the `neighbours` on it.

        The hand is centred if it can be. Beside a neighbour, such as the other handle of shut pliers, it
        moves over until one finger goes down the gap.
        """
        outer_face = opening / 2 + self._gripper.finger_thickness + CLEARANCE
        inner_face = opening / 2 - PAD_CLEARANCE
        neighbour_below = neighbours[neighbours < low].max(initial=-np.inf)
        neighbour_above = neighbours[neighbours > high].min(initial=np.inf)
        min_slide = max(neighbour_below + outer_face, high - inner_face)
        max_slide = min(neighbour_above - outer_face, low + inner_face)
        middle = (low + high) / 2
        if min_slide <= max_slide:
            return float(np.clip(middle, min_slide, max_slide))
        return (min_slide + max_slide) / 2 if min_slide - max_slide < MAX_SQUEEZE else middle


def closing_line_coordinates(pose: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far `points` (N, 3) lie along the closing line of `pose`, and how far off it."""
    x, y, z = ((points - pose[:3, 3]) @ pose[:3, :3]).T
    return y, np.hypot(x, z)
