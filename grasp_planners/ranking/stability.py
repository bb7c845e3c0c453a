"""One estimate, for every planner's grasps, of how likely each is to hold.

The numbers inside the curves were set from simulated attempts on the clutter benchmark's tuning scenes.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Bools, Floats, Ints, lengths, unit
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.depth_error import depth_errors, is_single_view, sight_lines
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.protocol import Traits
from grasp_planners.ranking.blocks import PointBlocks
from grasp_planners.ranking.closing import ClosingPredictor, contacts_of
from grasp_planners.ranking.closing_kernels import MAX_SHRINK, TRIAL_SLIDE, Closings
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
STEEPEST = 0.43  # slope against the pads; rubber holds 0.6, and sparse points make a slope look less
# Under a depth error, missing the object outweighs a slightly poorer grip on it, and the centre of mass of
# something seen from one side is a rough guess.
FORGIVING = 1.8
ONE_SIDED_LEVER = 0.6
SCRAP = 6e-4  # square metres, a thumbnail or two
NEAR = 0.8  # m from the camera, within which its error is all in the depth steps
FAILED_PLACE = 0.025  # m, how far a failure tells against other grasps


def soft_threshold(value: Floats, half: float, power: float = 2) -> Floats:
    """One at zero and below, a half at `half`, and towards zero beyond."""
    return np.asarray(1 / (1 + (np.maximum(value, 0) / half) ** power))


def _soft_loss(value: Floats, half: float, most: float, power: float = 2) -> Floats:
    """As `soft_threshold`, but losing no more than the share `most`."""
    return 1 - most + most * soft_threshold(value, half, power)


class Verdict(NamedTuple):
    stability: Floats  # (K,), in [0, 1]
    closings: Closings  # (K,), with the scene exactly where it was seen


class StabilityModel:
    """The re-ranking weight that the SpectGRASP paper calls rho. Poses are (K, 4, 4) in the scene's frame."""

    def __init__(
        self,
        scene: Scene,
        request: PlanRequest,
        blocks: PointBlocks,
        visibility: Visibility,
        settings: RankingSettings,
    ) -> None:
        self._scene = scene
        self._gripper = request.gripper
        self._masses = mass_properties_of(scene)
        self._predictor = ClosingPredictor(scene, request.gripper, blocks)
        self._visibility = visibility
        self._depth_error = settings.depth_error
        self._has_depth_error = settings.depth_error > 0 and is_single_view(scene)
        self._seen_areas = np.bincount(scene.labels, ~scene.estimated) * scene.spacing**2
        self._failed = [invert(scene.T_cloud_scene) @ pose for pose in request.avoid]

    def prior(self, candidates: Candidates, traits: Traits) -> Floats:
        """A quick guess (K,) from the contacts alone, which sets the order of the collision tests."""
        poses = candidates.poses
        guess = self.failure_penalty(poses, any_approach=candidates.turns > 1)
        if traits.quality_is_prior:
            return guess
        guess = guess * soft_threshold(self._lever(poses, poses[:, :3, 3], candidates.object_ids), LEVER)
        if self._gripper.is_parallel:
            facing = np.abs(np.einsum("kfi,ki->kf", candidates.normals, poses[:, :3, 1]))
            guess *= np.minimum(facing[:, 0], facing[:, 1]) ** 4
            guess *= soft_threshold(
                np.abs(np.einsum("ki,ki->k", self._errors(poses), poses[:, :3, 1])), 0.015
            )
        if self._scene.table is not None:  # a finger cannot get under an object
            guess *= soft_threshold(np.abs(poses[:, 2, 1]), 0.5)
        return guess

    def approach(self, poses: Floats) -> Floats:
        """Arms reach down more easily than sideways, and what a camera saw through is free."""
        merit = np.ones(len(poses))
        if self._scene.up is not None:
            merit *= 0.95 - 0.05 * poses[:, :3, 2] @ self._scene.up
        if is_single_view(self._scene):
            sight = unit(sight_lines(self._scene, poses[:, :3, 3]))
            merit *= 0.95 + 0.05 * np.einsum("ki,ki->k", sight, poses[:, :3, 2])
        return merit

    def failure_penalty(self, poses: Floats, any_approach: bool = False) -> Floats:
        """A factor (K,) that is low for a grasp like one that has just failed, and otherwise one."""
        merit = np.ones(len(poses))
        for failed in self._failed:
            near = soft_threshold(np.linalg.norm(poses[:, :3, 3] - failed[:3, 3], axis=1), FAILED_PLACE)
            alike = (poses[:, :3, 1] @ failed[:3, 1]) ** 2
            alike *= 1.0 if any_approach else np.maximum(poses[:, :3, 2] @ failed[:3, 2], 0)
            merit *= 1 - near * (0.4 + 0.55 * alike)
        return merit

    def of_hand(self, poses: Floats, contacts: Floats, object_ids: Ints) -> Floats:
        """The stability (K,) for more than two fingers. The contacts are judged apart, in `hands.py`."""
        lever = np.linalg.norm(contacts.mean(axis=1) - self._masses.centres[object_ids], axis=1)
        return soft_threshold(lever, 2 * LEVER) * self.approach(poses) * self.failure_penalty(poses)

    def of_parallel_gripper(self, poses: Floats, narrowings: Floats) -> Verdict:
        """Closes the hand at each pose under each error, and weighs the outcomes."""
        shifts = DEPTH_STEPS[:, None] * (self._errors(poses)[:, None] @ poses[:, :3, :3]) + POSE_ERRORS
        closings = self._predictor.predict(poses, narrowings, shifts)
        exact = closings[:, 0]
        holds = np.prod(list(self._closing_factors(closings).values()), axis=0)
        if self._has_depth_error:
            holds = 1 - (1 - holds) ** FORGIVING
        pose_factor = np.prod(list(self._pose_factors(poses, exact).values()), axis=0)
        return Verdict(holds @ WEIGHTS * pose_factor, exact)

    def wedged(self, poses: Floats, closings: Closings) -> Bools:
        """Where (K,) the pads would squeeze the object out. The table excuses a shallow pinch."""
        slide_out = closings["slide_out"]
        if self._scene.table is not None:
            tip_heights = poses[:, 2, 3] + self._gripper.finger_tip * poses[:, 2, 2]
            slide_out = np.where((slide_out >= MAX_SHRINK) & (tip_heights < TRIAL_SLIDE), 0.0, slide_out)
        return np.asarray(np.hypot(slide_out, closings["slide_side"]) > 2 * STEEPEST * TRIAL_SLIDE)

    def _closing_factors(self, closings: Closings) -> dict[str, Floats]:
        """The factors (K, S) of the chance that each closing holds."""
        gap = closings["gap"]
        short = closings["stopped_short"]
        off_centre = np.abs(closings["off_centre"])
        area = closings["points_touched"] * self._scene.spacing**2
        return {
            "arrives": (gap > 0) * soft_threshold(short, 0.045, 8) * _soft_loss(short, 0.001, 0.08),
            "table": 1 - 0.7 * (closings["table_overlap"] > 0),
            "clearance": 1 - 0.4 * soft_threshold(closings["finger_clearance"], 0.001),
            "centred": _soft_loss(off_centre, 0.027, 0.85, 3),
            "slide out": _soft_loss(closings["slide_out"], 0.016, 0.8, 3),
            "slide side": _soft_loss(closings["slide_side"], 0.012, 0.7, 3),
            "twist": _soft_loss(closings["twist"], 0.008, 0.5),
            "facing": _soft_loss(1 - closings["facing"], 0.8, 0.3),
            "bite": 1 - 0.5 * soft_threshold(closings["bite"], 0.003),
            "area": 1 - 0.6 * soft_threshold(area, 1.5e-5, 1.5),
            "one object": 1 - 0.2 * closings["mixed"],
            "thick": 1 - 0.7 * soft_threshold(gap, 0.007, 4),
        }

    def _pose_factors(self, poses: Floats, exact: Closings) -> dict[str, Floats]:
        """The factors (K,) that do not depend on the errors."""
        masses = self._masses
        labels = exact["label"]
        middles = contacts_of(poses, exact).mean(axis=1)
        heavy = np.clip(np.sqrt(masses.volumes[labels] / USUAL_VOLUME), 0.5, 1.5)
        heavy *= ONE_SIDED_LEVER if self._has_depth_error else 1.0
        return {
            "torque": _soft_loss(heavy * self._lever(poses, middles, labels), LEVER, 0.8),
            "hidden": _soft_loss(self._hidden_share(poses), 0.45, 0.7, 1.5),
            "on top": _soft_loss(masses.tops[1:].max() - masses.tops[labels], 0.05, 0.1),
            "well seen": self._well_seen(poses, labels),
            "approach": self.approach(poses),
            "failure penalty": self.failure_penalty(poses),
        }

    def _well_seen(self, poses: Floats, labels: Ints) -> Floats:
        """From one view, a scrap may be the tip of anything, and a far thing is measured badly."""
        if not is_single_view(self._scene):
            return np.ones(len(poses))
        distances = lengths(sight_lines(self._scene, poses[:, :3, 3]))
        return (1 - 0.6 * soft_threshold(self._seen_areas[labels], SCRAP)) * _soft_loss(
            distances - NEAR, NEAR, 0.8
        )

    def _errors(self, poses: Floats) -> Floats:
        """One standard deviation of the depth error at each pose, as a vector along the sight line."""
        return depth_errors(self._scene, self._depth_error, poses[:, :3, 3])

    def _lever(self, poses: Floats, middles: Floats, labels: Ints) -> Floats:
        """The centre of mass's distance from the closing line. Hanging below it counts for less."""
        offset = self._masses.centres[labels] - middles
        closing = poses[:, :3, 1]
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
        depth = self._visibility.hidden(places).reshape(len(poses), probes.shape[1])
        return np.asarray(((depth > 0) * (0.3 + 0.7 * soft_threshold(depth, 0.06))).mean(axis=1))
