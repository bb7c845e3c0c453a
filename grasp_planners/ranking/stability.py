"""The re-ranking weight rho: one estimate, for every planner's grasps, of how likely each is to hold."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Bools, Floats, Ints, lengths, unit
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.ranking import closing as m
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.settings import RankingSettings

# The errors that a grasp is tried under: standard deviations of the depth error, and their weights.
DEPTH_STEPS = np.array([0.0, 0.7, -0.7, 1.35, -1.35, 2.05, -2.05])
WEIGHTS = np.array([0.26, 0.21, 0.21, 0.11, 0.11, 0.05, 0.05])
# With each goes an error of the arm and the calibration, m, in the TCP's frame.
POSE_ERRORS = 0.002 * np.array(
    [[0, 0, 0], [1, 1, 0], [-1, -1, 0], [-1, 1, 1], [1, -1, -1], [0, -1, 1], [0, 1, -1]]
)

LEVER = 0.04  # m from the centre of mass, at which torque costs half of what it can
USUAL_VOLUME = 4e-4  # cubic metres, a can; a larger object is taken to be heavier
LARGEST_ERROR = 0.02  # m; no grasp survives much more, so more would only level the scores
STEEPEST = 0.43  # slope against the pads; rubber holds 0.6, and sparse points make a slope look less
# Under a depth error, missing the object outweighs a slightly poorer grip on it, and the centre of mass of
# something seen from one side is a rough guess.
FORGIVING, ONE_SIDED_LEVER = 1.8, 0.6
SCRAP = 6e-4  # square metres, a thumbnail or two
NEAR = 0.8  # m from the camera, within which its error is all in the depth steps
FAILED_PLACE = 0.025  # m, how far a failure tells against other grasps


def falling(value: Floats, half: float, power: float = 2) -> Floats:
    """One at zero and below, a half at `half`, and towards zero beyond."""
    return np.asarray(1 / (1 + (np.maximum(value, 0) / half) ** power))


def _mild(value: Floats, half: float, most: float, power: float = 2) -> Floats:
    """As `falling`, but losing no more than the share `most`."""
    return 1 - most + most * falling(value, half, power)


@dataclass(frozen=True, eq=False)
class Verdict:
    rho: Floats  # (K,)
    measures: Floats  # (K, MEASURES), of the closing with no error


class StabilityModel:
    def __init__(
        self, scene: Scene, request: PlanRequest, obstacles: CollisionChecker, settings: RankingSettings
    ) -> None:
        self._scene, self._gripper, self._bodies = scene, request.gripper, mass_properties_of(scene)
        self._boxes = request.gripper.boxes()
        self._index = obstacles.points, obstacles.starts, obstacles.blocks
        self._traits = np.column_stack([scene.normals, scene.labels, ~scene.estimated]).take(
            obstacles.order, 0
        )
        self._sight = Visibility(scene.points.compress(~scene.estimated, 0), scene.viewpoints, scene.spacing)
        self._depth_error = settings.depth_error if len(scene.viewpoints) == 1 else 0.0
        self._seen_areas = np.bincount(scene.labels, ~scene.estimated) * scene.spacing**2
        self._failed = [invert(scene.T_cloud_scene) @ pose for pose in request.avoid]

    def promise(self, candidates: Candidates) -> Floats:
        """A quick guess at rho from the contacts alone, which sets the order of the collision tests."""
        poses = candidates.poses
        guess = self.novelty(poses, any_approach=candidates.turns > 1)
        if candidates.planner == "surface":  # its quality is this guess already
            return guess
        guess = guess * falling(self._lever(poses, poses[:, :3, 3], candidates.object_ids), LEVER)
        if self._gripper.fingers == 2:
            facing = np.abs(np.einsum("kfi,ki->kf", candidates.normals, poses[:, :3, 1]))
            guess *= np.minimum(facing[:, 0], facing[:, 1]) ** 4
            guess *= falling(np.abs(np.einsum("ki,ki->k", self._errors(poses), poses[:, :3, 1])), 0.015)
        if self._scene.table is not None:  # a finger cannot get under an object
            guess *= falling(np.abs(poses[:, 2, 1]), 0.5)
        return guess

    def approach(self, poses: Floats) -> Floats:
        """Arms reach down more easily than sideways, and what a camera saw through is free."""
        merit = np.ones(len(poses))
        if self._scene.up is not None:
            merit *= 0.95 - 0.05 * poses[:, :3, 2] @ self._scene.up
        if len(self._scene.viewpoints) == 1:
            sight = unit(poses[:, :3, 3] - self._scene.viewpoints[0])
            merit *= 0.95 + 0.05 * np.einsum("ki,ki->k", sight, poses[:, :3, 2])
        return merit

    def novelty(self, poses: Floats, any_approach: bool = False) -> Floats:
        """Low for a grasp that is like one that has just failed."""
        merit = np.ones(len(poses))
        for failed in self._failed:
            near = falling(np.linalg.norm(poses[:, :3, 3] - failed[:3, 3], axis=1), FAILED_PLACE)
            alike = (poses[:, :3, 1] @ failed[:3, 1]) ** 2
            alike *= 1.0 if any_approach else np.maximum(poses[:, :3, 2] @ failed[:3, 2], 0)
            merit *= 1 - near * (0.4 + 0.55 * alike)
        return merit

    def of_hand(self, poses: Floats, contacts: Floats, object_ids: Ints) -> Floats:
        """Rho where there are more than two fingers, whose planner has judged the contacts itself."""
        lever = np.linalg.norm(contacts.mean(axis=1) - self._bodies.centres[object_ids], axis=1)
        return falling(lever, 2 * LEVER) * self.approach(poses) * self.novelty(poses)

    def of_jaw(self, poses: Floats) -> Verdict:
        """Closes the hand at each pose under each error, and weighs the outcomes."""
        shifts = DEPTH_STEPS[:, None] * (self._errors(poses)[:, None] @ poses[:, :3, :3]) + POSE_ERRORS
        measures = self.measure(poses, shifts)
        terms = self.terms(poses, measures)
        holds = np.prod(list(self.holds(measures).values()), axis=0)
        hold = (1 - (1 - holds) ** FORGIVING if self._depth_error else holds) @ WEIGHTS
        return Verdict(hold * np.prod(list(terms.values()), axis=0), measures[:, 0])

    def wedged(self, poses: Floats, measures: Floats) -> Bools:
        """Where the pads would squeeze the object out. The table excuses a shallow pinch."""
        out = measures[:, m.SLIDE_OUT]
        if self._scene.table is not None:
            tips = poses[:, 2, 3] + self._gripper.finger_tip * poses[:, 2, 2]
            out = np.where((out >= m.GONE) & (tips < m.SLIDE), 0.0, out)
        return np.asarray(np.hypot(out, measures[:, m.SLIDE_SIDE]) > 2 * STEEPEST * m.SLIDE)

    def measure(self, poses: Floats, shifts: Floats) -> Floats:
        """The closings (K, S, MEASURES) with the scene moved by `shifts` (K, S, 3) of the TCP's frame."""
        rotations = poses[:, :3, :3]
        stops = np.zeros(shifts.shape[:2])
        if self._scene.table is not None:
            up = rotations[:, 2]
            corners = np.minimum(up[:, None] * self._boxes[:, :3], up[:, None] * self._boxes[:, 3:])
            lowest = poses[:, 2, 3] + corners.sum(axis=2).min(axis=1)
            sunk = np.einsum("ksi,ki->ks", shifts, up) - lowest[:, None]
            stops = np.maximum(sunk, 0) / np.maximum(-up[:, 2:], 1e-3)
        return m.close_all(poses, shifts, stops, self._boxes, self._index, self._traits)

    def holds(self, measures: Floats) -> dict[str, Floats]:
        """The factors (K, S) of the chance that each closing holds."""
        v = np.moveaxis(measures, -1, 0)
        off_centre, area = np.abs(v[m.OFF_CENTRE]), v[m.TOUCHING] * self._scene.spacing**2
        spare = self._gripper.opening / 2 - off_centre - v[m.GAP] / 2
        return {
            "arrives": (v[m.GAP] > 0) * falling(v[m.SHORT], 0.045, 8) * _mild(v[m.SHORT], 0.001, 0.08),
            "table": 1 - 0.15 * v[m.ON_TABLE],
            "clearance": 1 - 0.4 * falling(spare, 0.001),
            "centred": _mild(off_centre, 0.027, 0.85, 3),
            "slide out": _mild(v[m.SLIDE_OUT], 0.016, 0.8, 3),
            "slide side": _mild(v[m.SLIDE_SIDE], 0.012, 0.7, 3),
            "twist": _mild(v[m.TWIST], 0.008, 0.5),
            "facing": _mild(1 - v[m.FACING], 0.8, 0.3),
            "bite": 1 - 0.5 * falling(v[m.BITE], 0.003),
            "area": 1 - 0.6 * falling(area, 1.5e-5, 1.5),
            "one object": 1 - 0.2 * v[m.MIXED],
            "thick": 1 - 0.7 * falling(v[m.GAP], 0.007, 4),
        }

    def terms(self, poses: Floats, measures: Floats) -> dict[str, Floats]:
        """The factors (K,) that do not depend on the errors."""
        exact, bodies = measures[:, 0], self._bodies
        labels, middles = exact[:, m.LABEL].astype(int), contacts_of(poses, exact).mean(axis=1)
        heavy = np.clip(np.sqrt(bodies.volumes[labels] / USUAL_VOLUME), 0.5, 1.5)
        heavy *= ONE_SIDED_LEVER if self._depth_error else 1.0
        return {
            "torque": _mild(heavy * self._lever(poses, middles, labels), LEVER, 0.8),
            "hidden": _mild(self._hidden_share(poses), 0.45, 0.7, 1.5),
            "on top": _mild(bodies.tops[1:].max() - bodies.tops[labels], 0.05, 0.1),
            "well seen": self._well_seen(poses, labels),
            "approach": self.approach(poses),
            "novelty": self.novelty(poses),
        }

    def _well_seen(self, poses: Floats, labels: Ints) -> Floats:
        """From one view, a scrap may be the tip of anything, and a far thing is measured badly."""
        if len(self._scene.viewpoints) != 1:
            return np.ones(len(poses))
        distances = lengths(poses[:, :3, 3] - self._scene.viewpoints[0])
        return (1 - 0.6 * falling(self._seen_areas[labels], SCRAP)) * _mild(distances - NEAR, NEAR, 0.8)

    def _errors(self, poses: Floats) -> Floats:
        """One standard deviation of the depth error at each pose, as a vector along the sight line."""
        if not self._depth_error:
            return np.zeros((len(poses), 3))
        errors = self._depth_error * (poses[:, :3, 3] - self._scene.viewpoints[0])
        return errors / np.maximum(lengths(errors) / LARGEST_ERROR, 1)[:, None]

    def _lever(self, poses: Floats, middles: Floats, labels: Ints) -> Floats:
        """The centre of mass's distance from the closing line. Hanging below it counts for less."""
        offset, closing = self._bodies.centres[labels] - middles, poses[:, :3, 1]
        if self._scene.up is not None:
            offset = offset - 0.6 * np.minimum(offset @ self._scene.up, 0)[:, None] * self._scene.up
        along = np.einsum("ki,ki->k", offset, closing)
        return np.sqrt(np.maximum(np.einsum("ki,ki->k", offset, offset) - 0.8 * along**2, 0))

    def _hidden_share(self, poses: Floats) -> Floats:
        """How much of the fingers' way in leads through space that no camera saw."""
        gripper = self._gripper
        y, z = np.meshgrid(
            np.outer((-1, 1), gripper.opening / 2 + gripper.finger_thickness * np.array([0.2, 0.8])),
            np.linspace(gripper.finger_root, gripper.finger_tip, 3),
        )
        probes = np.stack([0 * y, y, z, 1 + 0 * y]).reshape(4, -1)
        places = (poses @ probes)[:, :3].transpose(0, 2, 1).reshape(-1, 3)
        depth = self._sight.hidden(places).reshape(len(poses), probes.shape[1])
        return np.asarray(((depth > 0) * (0.3 + 0.7 * falling(depth, 0.06))).mean(axis=1))


def contacts_of(poses: Floats, measures: Floats) -> Floats:
    """The middle (K, 2, 3) of what each pad presses on."""
    flat = measures[:, m.CONTACTS : m.CONTACTS + 4].reshape(-1, 2, 2)
    y = measures[:, m.OFF_CENTRE, None] + measures[:, m.GAP, None] * np.array([-0.5, 0.5])
    local = np.stack([flat[..., 0], y, flat[..., 1] - measures[:, m.SHORT, None]], axis=-1)
    return np.asarray(local @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3])
