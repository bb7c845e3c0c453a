"""One estimate, for every planner's grasps, of how likely each is to hold.

For a parallel gripper it is the fitted model of `hold_model.py`. The few curves here only order the
candidates, or say what no simulated attempt can: that a grasp has just failed, or is too far away to trust.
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
from grasp_planners.ranking.closing_kernels import TRIAL_SLIDE, Closings
from grasp_planners.ranking.features import FeatureMeter
from grasp_planners.ranking.hold_model import load_hold_model
from grasp_planners.ranking.settings import RankingSettings

LEVER = 0.04  # m from the centre of mass, at which a candidate's prior has halved
SIDEWAYS_ERROR = 0.015  # m of depth error along the closing axis, at which it has halved
CLOSING_SLOPE = 0.5  # the sine of the closing axis's slope over a table, at which it has halved
STEEPEST = 0.38  # slope against the pads; rubber holds 0.6, and sparse points make a slope look less
LOW_BITE = 0.01  # m; a thing that the table lets the tips pass by less would slide off the pads in a trial
MAX_TWIST = 0.2  # of the gap; pads that stand more askew would turn a thin thing before they held it
MIN_TWIST = 0.003  # m, under which the points' scatter explains a twist
MIN_EXACT_CHANCE = 0.4  # a grasp that would mostly fail even with no error of depth is not offered
CLEAR_HEIGHT = 6  # times the sensor's noise, from which a flat thing is surely as high as it looks
NEAR = 0.9  # m from the camera, up to which the model was fitted
HALF_TRUST = 0.9  # m beyond that, at which a single view's grasp is half as likely to hold
FAILED_PLACE = 0.025  # m, how far a failure tells against other grasps


def soft_threshold(value: Floats, half: float, power: float = 2) -> Floats:
    """One at zero and below, a half at `half`, and towards zero beyond."""
    return np.asarray(1 / (1 + (np.maximum(value, 0) / half) ** power))


class Verdict(NamedTuple):
    stability: Floats  # (K,), in [0, 1]
    exact_chance: Floats  # (K,), of a hold with the scene exactly where it was seen
    closings: Closings  # (K,), there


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
        self._depth_error = settings.depth_error
        self._meter = FeatureMeter(scene, request.gripper, settings.depth_error, blocks, visibility)
        self._model = load_hold_model(settings.hold_model)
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
            errors = depth_errors(self._scene, self._depth_error, poses[:, :3, 3])
            guess *= soft_threshold(np.abs(np.einsum("ki,ki->k", errors, poses[:, :3, 1])), SIDEWAYS_ERROR)
        if self._scene.table is not None:  # a finger cannot get under an object
            guess *= soft_threshold(np.abs(poses[:, 2, 1]), CLOSING_SLOPE)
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
        """Closes the hand at each pose under each error of depth, and averages the chances that it holds."""
        features, exact = self._meter.measure(poses, narrowings)
        chances = self._model.chances(features)
        stability = self._model.calibrated(chances @ self._meter.weights)
        trust = soft_threshold(lengths(sight_lines(self._scene, poses[:, :3, 3])) - NEAR, HALF_TRUST)
        return Verdict(stability * trust * self.failure_penalty(poses), chances[:, 0], exact)

    def wedged(self, poses: Floats, verdict: Verdict) -> Bools:
        """Where (K,) the pads would squeeze the object out, or turn it, or hardly hold it.

        A flat thing on a table, such as a cable, is excused if it was clearly seen. It has no grasp but a
        shallow pinch, and as only its top shows, the features make that look worse than it is.
        """
        closings = verdict.closings
        tip_heights = poses[:, 2, 3] + self._gripper.finger_tip * poses[:, 2, 2]
        is_flat = (
            (self._scene.table is not None) & (closings["bite"] < LOW_BITE) & (tip_heights < TRIAL_SLIDE)
        )
        is_clear = tip_heights + closings["bite"] > CLEAR_HEIGHT * self._scene.noise
        slide_out = np.where(is_flat, 0.0, closings["slide_out"])
        slides = np.hypot(slide_out, closings["slide_side"]) > 2 * STEEPEST * TRIAL_SLIDE
        turns = closings["twist"] > np.maximum(MAX_TWIST * closings["gap"], MIN_TWIST)
        is_weak = (verdict.exact_chance < MIN_EXACT_CHANCE) & ~(is_flat & is_clear)
        return np.asarray(slides | turns | is_weak)

    def _lever(self, poses: Floats, middles: Floats, labels: Ints) -> Floats:
        """The centre of mass's distance from the closing line. Hanging below it counts for less."""
        offset = self._masses.centres[labels] - middles
        closing = poses[:, :3, 1]
        if self._scene.up is not None:
            offset = offset - 0.6 * np.minimum(offset @ self._scene.up, 0)[:, None] * self._scene.up
        along = np.einsum("ki,ki->k", offset, closing)
        return np.sqrt(np.maximum(np.einsum("ki,ki->k", offset, offset) - 0.8 * along**2, 0))
