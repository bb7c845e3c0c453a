"""One estimate, for every planner's grasps, of how likely each is to hold.

For a parallel gripper it is the fitted model of `hold_model.py`. The few curves here only order the
candidates, or say what no simulated attempt can: that a grasp has just failed, or is too far away to trust.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.types.arrays import Bools, Floats, Ints, lengths, unit
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners import registry
from grasp_planners.depth_error import depth_errors, is_single_view, sight_lines
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.protocol import Traits
from grasp_planners.ranking.balance import balance
from grasp_planners.ranking.closing import contacts_of
from grasp_planners.ranking.closing_kernels import TRIAL_SLIDE, Closings
from grasp_planners.ranking.features import HALVES, FeatureMeter
from grasp_planners.ranking.hold_model import load_hold_model
from grasp_planners.ranking.settings import RankingSettings

LEVER = 0.04  # m from the centre of mass, at which a candidate's prior has halved
HANGING_RELIEF = 0.6  # the share of a lever that is forgiven where the centre of mass hangs beneath the grasp
ALONG_RELIEF = 0.8  # the share of its square that is forgiven along the closing axis, which the pads resist
MAX_BALANCE_LOSS = 0.2  # the most that poor balance takes from a score that is rho alone
APPROACH_BIAS = 0.05  # a merit changes by this for each unit of an approach's cosine; it only breaks ties
SIDEWAYS_ERROR = 0.015  # m of depth error along the closing axis, at which it has halved
CLOSING_SLOPE = 0.5  # the sine of the closing axis's slope over a table, at which it has halved
STEEPEST = 0.38  # slope against the pads; rubber holds 0.6, and sparse points make a slope look less
LOW_BITE = 0.01  # m; a thing that the table lets the tips pass by less would slide off the pads in a trial
MAX_TWIST = 0.2  # of the gap; pads that stand more askew would turn a thin thing before they held it
MIN_TWIST = 0.003  # m, under which the points' scatter explains a twist
MIN_EXACT_CHANCE = 0.4  # a grasp that would mostly fail even with no error of depth is not offered
CLEAR_HEIGHT = 6  # times the sensor's noise, from which a flat thing is surely as high as it looks
THIN_WALL = 0.012  # m between the pads, under which a deep bite is on a wall, such as a bowl's rim
NEAR = 0.9  # m from the camera, up to which the model was fitted
HALF_TRUST = 0.9  # m beyond that, at which a single view's grasp is half as likely to hold
FAILED_PLACE = 0.025  # m, how far a failure tells against other grasps
FAILED_PLACE_LOSS = 0.4  # the share of its score that any grasp loses at that very place
FAILED_POSE_LOSS = 0.55  # and the further share, if the hand is also turned the same way


def soft_threshold(value: Floats, half: float, power: float = 2) -> Floats:
    """One at zero and below, a half at `half`, and towards zero beyond."""
    return np.asarray(1 / (1 + (np.maximum(value, 0) / half) ** power))


class Verdict(NamedTuple):
    stability: Floats  # (K,), in [0, 1]
    exact_chance: Floats  # (K,), of a hold with the scene exactly where it was seen
    closings: Closings  # (K,), there
    contacts: Floats  # (K, 2, 3), m, the middle of what each pad then presses on


class StabilityModel:
    """How likely grasps are to hold. Poses are (K, 4, 4) in the scene's frame.

    The SpectGRASP paper multiplies its own metric by such a weight, which it calls rho and leaves open.
    """

    def __init__(self, scene: Scene, request: PlanRequest, settings: RankingSettings) -> None:
        self._scene = scene
        self._gripper = request.gripper
        self._masses = mass_properties_of(scene)
        self._depth_error = settings.depth_error
        self._meter = FeatureMeter(scene, request.gripper, settings.depth_error)
        self._model = load_hold_model(settings.hold_model)
        self._failed = [invert(scene.T_cloud_scene) @ pose for pose in request.avoid]
        self._is_taught = bool(request.model)
        self._scores_alone = registry.may_refine(request)

    def prior(self, candidates: Candidates, traits: Traits) -> Floats:
        """A quick guess (K,) from the contacts alone, which sets the order of the collision tests."""
        poses = candidates.poses
        guess = self.failure_penalty(poses, any_approach=candidates.turns > 1)
        if traits.quality_is_prior:
            return guess
        guess = guess * soft_threshold(self._lever(poses, poses[:, :3, 3], candidates.object_ids), LEVER)
        if self._gripper.is_parallel:
            facing = np.abs(np.einsum("kfi,ki->kf", candidates.normals, poses[:, :3, 1]))
            guess *= self._balance(poses[:, :3, 3], candidates.object_ids)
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
            merit *= 1 - APPROACH_BIAS * (1 + poses[:, :3, 2] @ self._scene.up)
        if is_single_view(self._scene):
            sight = unit(sight_lines(self._scene, poses[:, :3, 3]))
            merit *= 1 - APPROACH_BIAS * (1 - np.einsum("ki,ki->k", sight, poses[:, :3, 2]))
        return merit

    def failure_penalty(self, poses: Floats, any_approach: bool = False) -> Floats:
        """A factor (K,) that is low for a grasp like one that has just failed, and otherwise one."""
        merit = np.ones(len(poses))
        for failed in self._failed:
            near = soft_threshold(np.linalg.norm(poses[:, :3, 3] - failed[:3, 3], axis=1), FAILED_PLACE)
            alike = (poses[:, :3, 1] @ failed[:3, 1]) ** 2
            alike *= 1.0 if any_approach else np.maximum(poses[:, :3, 2] @ failed[:3, 2], 0)
            merit *= 1 - near * (FAILED_PLACE_LOSS + FAILED_POSE_LOSS * alike)
        return merit

    def of_hand(self, poses: Floats, contacts: Floats, object_ids: Ints) -> Floats:
        """The stability (K,) for more than two fingers. The contacts are judged apart, in `hands.py`."""
        lever = np.linalg.norm(contacts.mean(axis=1) - self._masses.centres[object_ids], axis=1)
        return soft_threshold(lever, 2 * LEVER) * self.approach(poses) * self.failure_penalty(poses)

    def of_parallel_gripper(self, poses: Floats, narrowings: Floats) -> Verdict:
        """Closes the hand at each pose under each error of depth, and averages the chances that it holds."""
        features, exact = self._meter.measure(poses, narrowings)
        chances = self._model.chances(features)
        error_probabilities = self._meter.weights
        stability = self._model.calibrated(chances @ error_probabilities)
        contacts = contacts_of(poses, exact)
        stability *= self._balance(HALVES @ contacts, exact["label"], exact["bite"])
        trust = soft_threshold(lengths(sight_lines(self._scene, poses[:, :3, 3])) - NEAR, HALF_TRUST)
        return Verdict(stability * trust * self.failure_penalty(poses), chances[:, 0], exact, contacts)

    def wedged(self, poses: Floats, closings: Closings) -> Bools:
        """Where (K,) the pads would squeeze the object out. The table excuses a shallow pinch."""
        slide_out = np.where(self._is_on_flat_thing(poses, closings), 0.0, closings["slide_out"])
        return np.asarray(np.hypot(slide_out, closings["slide_side"]) > 2 * STEEPEST * TRIAL_SLIDE)

    def too_weak(self, poses: Floats, verdict: Verdict) -> Bools:
        """Where (K,) the pads would turn the object, or hardly hold it even with no error of depth.

        Two kinds of thing are excused a low chance, since they have no other grasp and the model underrates
        them: a thin wall, and a flat thing that was clearly seen, such as a cable.
        """
        closings = verdict.closings
        is_wall = (closings["gap"] < THIN_WALL) & (closings["bite"] >= LOW_BITE)
        is_clear = self._tip_heights(poses) + closings["bite"] > CLEAR_HEIGHT * self._scene.noise
        excused = is_wall | (self._is_on_flat_thing(poses, closings) & is_clear)
        turns = closings["twist"] > np.maximum(MAX_TWIST * closings["gap"], MIN_TWIST)
        return np.asarray(turns | ((verdict.exact_chance < MIN_EXACT_CHANCE) & ~excused))

    def _is_on_flat_thing(self, poses: Floats, closings: Closings) -> Bools:
        """Where (K,) the bite is shallow because the table is in the way."""
        at_table = (self._scene.table is not None) & (self._tip_heights(poses) < TRIAL_SLIDE)
        return np.asarray(at_table & (closings["bite"] < LOW_BITE))

    def _tip_heights(self, poses: Floats) -> Floats:
        return np.asarray(poses[:, 2, 3] + self._gripper.finger_tip * poses[:, 2, 2])

    def _balance(self, middles: Floats, labels: Ints, bites: Floats | None = None) -> Floats:
        """A factor (K,) against holding a heavy thing at `middles` (K, 3) far from its centre of mass.

        It counts in full against a paper's metric, whose good grasps differ by tenths. By rho alone they
        differ by hundredths, so the loss is then small, and squared to spare light things.
        """
        # A taught grasp belongs where it was taught. From one view the centre of mass is a guess, and the
        # grasps near it forgive an error of depth less.
        if self._is_taught or is_single_view(self._scene):
            return np.ones(len(middles))
        merit = balance(self._masses, self._gripper.force, middles, labels, bites)
        return 1 - MAX_BALANCE_LOSS * (1 - merit) ** 2 if self._scores_alone else merit

    def _lever(self, poses: Floats, middles: Floats, labels: Ints) -> Floats:
        """The centre of mass's distance from the closing line. Hanging below it counts for less."""
        offset = self._masses.centres[labels] - middles
        closing = poses[:, :3, 1]
        if self._scene.up is not None:
            offset = (
                offset - HANGING_RELIEF * np.minimum(offset @ self._scene.up, 0)[:, None] * self._scene.up
            )
        along = np.einsum("ki,ki->k", offset, closing)
        return np.sqrt(np.maximum(np.einsum("ki,ki->k", offset, offset) - ALONG_RELIEF * along**2, 0))
