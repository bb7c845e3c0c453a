"""The ranking of hands with more than two fingers, whose joints must also reach and hold the contacts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Bools, Floats, Ints, lengths, unit
from grasp_common.types.grasp import Grasp
from grasp_planners.hands.closure import cone_wrenches, ferrari_canny
from grasp_planners.hands.fingers import Reach, braced, closing_arcs, reach_for, squeeze
from grasp_planners.mass_properties import mass_properties_of, rms_radii
from grasp_planners.ranking.batch import GraspBatch, best_first
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.context import MAX_BATCH, RankingContext
from grasp_planners.ranking.duplicates import distinct_hand_poses
from grasp_planners.ranking.features import WATER
from grasp_planners.ranking.stability import soft_threshold

MAX_MISS = 0.003  # m along the closing axis by which a fingertip may miss; the squeeze takes that up
MAX_OVERLAP = 0.001  # m by which neighbouring fingers may press into each other
MAX_ASIDE = 0.3  # of a fingertip's size, by which it may touch beside its contact to avoid that
EDGE_SLOPE = 0.3  # the sine of the slope from which a flat pad touches with its very edge
HALF_QUALITY = 0.08  # the Ferrari-Canny quality at which a grasp is half as likely to hold
# The cosine of an approach towards the camera, 17 degrees past the side, at which a score is halved.
HALF_FROM_BEHIND = 0.3
# A finger that curls its tip in has shorter levers. At 24 mm, an Allegro's thumb presses 40 % harder.
ADVANCES = (0.024, 0.012)  # m past its planned pose, at which a dexterous hand is also tried
DEXTEROUS_MOTORS = 3  # in every finger, which can then put its tip anywhere nearby
TIP_CLEARANCE = 0.002  # m over the table, for a fingertip at the lowest point of its arc
NEAR_TABLE = 0.04  # m; from a higher TCP, no arc dips that far
MIN_DESCENT = 0.5  # the sine of an approach's slope, from which stopping short lifts the tips enough
HALF_LOAD = 1.0  # weight over the thumb's force; friction of 0.6 on both sides then barely carries it
DOUBLING_LEVER = 0.08  # m from the centre of mass, at which the weight counts twice
MAX_WEIGHT = 0.5  # of the hand's force; what would weigh more if it were solid is most likely hollow
TINY = 1e-9  # N, which keeps a quotient finite
OVERSAMPLING = 4  # candidates taken for each one wanted, since most are duplicates or collide


class Touch(NamedTuple):
    """K grasps as the F fingers meet them, in the TCP's frame. The thumb comes first."""

    contacts: Floats  # (K, F, 3), m
    normals: Floats  # (K, F, 3), out of the object
    targets: Floats  # (K, F, 3), m, where the fingertips must be
    reach: Reach  # where they get to

    def only(self, rows: Ints) -> "Touch":
        """The grasps at `rows`."""
        return Touch(self.contacts[rows], self.normals[rows], self.targets[rows], self.reach.only(rows))


class HandRanking:
    """Filters and scores the candidates of `context`, whose gripper has a linkage."""

    def __init__(self, context: RankingContext) -> None:
        self._context = context
        self._gripper = context.request.gripper
        assert self._gripper.linkage is not None
        self._linkage = self._gripper.linkage
        self._tip_radii = np.array([finger.radius for finger in self._linkage.fingers])
        self._masses = mass_properties_of(context.scene)
        self._object_radii = rms_radii(context.scene)
        has_motor = self._linkage.leaders == np.arange(len(self._linkage.joints))
        motors_by_finger = np.add.reduceat(has_motor.astype(int), self._linkage.starts[:-1])
        self._advances = ADVANCES if motors_by_finger.min() >= DEXTEROUS_MOTORS else ()
        self._checkers_without: dict[int, CollisionChecker] = {}

    def score_grasps(self) -> GraspBatch:
        """The most promising candidates that pass every filter, with their final scores."""
        return self._context.merge_shortlists(self._shortlist, self._context.effort)

    def with_joints(self, batch: GraspBatch, grasps: Sequence[Grasp]) -> tuple[Grasp, ...]:
        """`grasps`, which are the rows of `batch`, with their finger positions and their quality."""
        touch = self._braced(self._touch(batch))
        goals, _ = squeeze(self._linkage, touch.reach, touch.contacts, touch.normals, self._gripper.force)
        quality = self._ferrari_canny(batch, touch.contacts, touch.normals)
        open_joints = tuple(self._linkage.posture().tolist())
        return tuple(
            replace(
                grasp,
                open_joints=open_joints,
                contact_joints=tuple(touch.reach.positions[row].tolist()),
                closed_joints=tuple(goals[row].tolist()),
                ferrari_canny=float(quality[row]),
            )
            for row, grasp in enumerate(grasps)
        )

    def _shortlist(self, proposal_id: int, count: int) -> GraspBatch:
        """About `count` scored grasps of one planner. They are checked lazily, the most promising first."""
        context = self._context
        filters = context.filters
        candidates = context.proposals[proposal_id]
        stability = context.stability.of_hand(candidates.poses, candidates.contacts, candidates.object_ids)
        waiting = best_first(candidates.quality * stability * self._seen_approach(candidates.poses))
        max_retreat = filters.max_retreat() + max(self._advances, default=0.0)

        passed: list[GraspBatch] = []
        total = 0
        batch_size = count
        while len(waiting) and total < count:
            rows = distinct_hand_poses(candidates.poses, waiting[: OVERSAMPLING * batch_size])
            waiting = waiting[OVERSAMPLING * batch_size :]
            batch = GraspBatch.from_candidates(candidates, proposal_id, rows)
            free = filters.collision_free(self._deepened(filters.in_cone(batch)), max_retreat)
            for start in range(0, max(len(free), 1), count):  # at least once, so that `passed` is not empty
                passed.append(filters.in_reach(self._score(free[start : start + count])))
                total += len(passed[-1])
                if total >= count:
                    break
            if total and context.deadline_passed():
                break
            batch_size = min(2 * batch_size, MAX_BATCH)
        return GraspBatch.joined(passed)

    def _deepened(self, batch: GraspBatch) -> GraspBatch:
        """`batch`, with each hand moved in past its contacts as far as its tips can curl back to them."""
        poses = batch.poses.copy()
        waiting = np.arange(len(batch))
        for advance in self._advances:
            moved = replace(batch[waiting], poses=batch.poses[waiting] @ make_pose(position=(0, 0, advance)))
            fits = self._fingers_reach(self._touch(moved))
            poses[waiting[fits]] = moved.poses[fits]
            waiting = waiting[~fits]
        return replace(batch, poses=poses)

    def _score(self, batch: GraspBatch) -> GraspBatch:
        """`batch` with its final scores, less the grasps that the fingers cannot reach, close on or hold."""
        filters = self._context.filters
        batch = self._clear_of_table(batch)
        touch = self._touch(batch)

        reached = self._fingers_reach(touch)
        batch = filters.keep(batch, reached, "finger reach")
        touch = self._braced(touch.only(np.flatnonzero(reached)))

        unobstructed = self._closes_freely(batch, closing_arcs(self._linkage, touch.reach))
        batch = filters.keep(batch, unobstructed, "closing")
        touch = touch.only(np.flatnonzero(unobstructed))

        quality = self._ferrari_canny(batch, touch.contacts, touch.normals)
        stability = self._context.stability.of_hand(batch.poses, batch.contacts, batch.object_ids)
        scores = stability * (1 - soft_threshold(quality, HALF_QUALITY)) * self._seen_approach(batch.poses)
        scores *= self._strength(batch, touch)
        if not self._context.refine_poses:  # the planner's own metric counts too
            scores = batch.scores * scores
        return filters.keep(replace(batch, scores=scores), quality > 0, "friction cones")

    def _clear_of_table(self, batch: GraspBatch) -> GraspBatch:
        """`batch`, with each hand stopped short by as much as its tips' arcs would dip into the table."""
        descents = -batch.poses[:, 2, 2]  # for each metre of advance
        rows = np.flatnonzero((descents > MIN_DESCENT) & (batch.poses[:, 2, 3] < NEAR_TABLE))
        if self._context.scene.table is None or not len(rows):
            return batch
        poses = batch.poses.copy()
        arcs = closing_arcs(self._linkage, self._braced(self._touch(batch[rows])).reach)
        lowest = np.einsum("kwfi,ki->kwf", arcs, poses[rows, 2, :3]).min(axis=(1, 2)) + poses[rows, 2, 3]
        dips = np.maximum(self._gripper.finger_tip + TIP_CLEARANCE - lowest, 0)
        poses[rows, :3, 3] -= (dips / descents[rows])[:, None] * poses[rows, :3, 2]
        return replace(batch, poses=poses)

    def _strength(self, batch: GraspBatch, touch: Touch) -> Floats:
        """A factor (K,) against a squeeze that is weak for the object's weight, and for its moment.

        Fingers are springs, so a heavy thing rocks between them, and the more so if their row is short.
        """
        _, forces = squeeze(self._linkage, touch.reach, touch.contacts, touch.normals, self._gripper.force)
        weights = np.minimum(WATER * self._masses.volumes[batch.object_ids], MAX_WEIGHT * self._gripper.force)
        levers = lengths(batch.contacts.mean(axis=1) - self._masses.centres[batch.object_ids])
        loads = weights * (1 + levers / DOUBLING_LEVER)
        spreads = np.ptp(touch.contacts[:, 1:, 0], axis=1) / np.ptp(self._gripper.apertures)
        return soft_threshold(loads / np.maximum(forces * spreads, TINY), HALF_LOAD)

    def _braced(self, touch: Touch) -> Touch:
        return touch._replace(reach=braced(self._linkage, touch.reach, touch.normals))

    def _seen_approach(self, poses: Floats) -> Floats:
        """A factor (K,) against `poses` (K, 4, 4) that come in from behind, as every camera sees it.

        The filter `unseen space` keeps only the body out of the shadow. A wide palm and long fingers would
        still sweep through it, round a back that is only estimated.
        """
        viewpoints = self._context.scene.viewpoints
        if not len(viewpoints):
            return np.ones(len(poses))
        to_cameras = unit(viewpoints - poses[:, None, :3, 3])
        cosines = np.einsum("kvi,ki->kv", to_cameras, poses[:, :3, 2])
        return soft_threshold(cosines.min(axis=1), HALF_FROM_BEHIND)

    def _touch(self, batch: GraspBatch) -> Touch:
        """Solves the fingers' inverse kinematics for the contacts of `batch`."""
        scene_normals = np.empty_like(batch.contacts)
        for proposal_id, candidates in enumerate(self._context.proposals):
            own = batch.proposal_ids == proposal_id
            if own.any():
                scene_normals[own] = candidates.normals[batch.candidate_rows[own]]
        rotations = batch.poses[:, :3, :3]
        contacts = (batch.contacts - batch.poses[:, None, :3, 3]) @ rotations
        normals = scene_normals @ rotations
        targets = self._tip_targets(contacts, normals)
        openness = batch.widths / self._gripper.opening
        return Touch(contacts, normals, targets, reach_for(self._linkage, targets, openness))

    def _tip_targets(self, contacts: Floats, normals: Floats) -> Floats:
        """Where the tips must be. A flat pad meets a side that slopes along x with its edge.

        An outermost round tip that would press into its neighbour moves aside a little, along the surface.
        """
        targets = contacts + self._tip_radii[:, None] * normals
        is_flat = self._tip_radii[1:] == 0  # of the fingers that oppose the thumb
        towards_edge = is_flat * np.clip(normals[:, 1:, 0] / EDGE_SLOPE, -1, 1)
        targets[:, 1:, 0] += towards_edge * self._gripper.finger_width / 2
        for outer, inner in ((1, 2), (-1, -2)):
            if self._tip_radii[outer] > 0:
                apart = targets[:, outer] - targets[:, inner]
                normal = normals[:, outer]
                aside = unit(apart - normal * (apart * normal).sum(axis=1, keepdims=True))
                overlap = self._gripper.finger_width - lengths(apart)
                targets[:, outer] += np.clip(overlap, 0, MAX_ASIDE * self._gripper.tip_size)[:, None] * aside
        return np.asarray(targets)

    def _fingers_reach(self, touch: Touch) -> Bools:
        """Whether every fingertip gets to its target, without pressing into its neighbour."""
        misses = touch.reach.tips - touch.targets
        touching = np.abs(misses[..., 1]).max(axis=1) < MAX_MISS
        on_the_tips = np.linalg.norm(misses, axis=2).max(axis=1) < self._gripper.tip_size / 2
        finger_distances = np.linalg.norm(np.diff(touch.reach.tips[:, 1:], axis=1), axis=2)
        apart = finger_distances.min(axis=1) > self._gripper.finger_width - MAX_OVERLAP
        return np.asarray(touching & on_the_tips & apart)

    def _ferrari_canny(self, batch: GraspBatch, contacts: Floats, normals: Floats) -> Floats:
        """The quality (K,). Torques are about the centre of mass, and divided by the object's radius."""
        offsets = self._masses.centres[batch.object_ids] - batch.poses[:, :3, 3]
        centres_in_tcp_frame = offsets[:, None] @ batch.poses[:, :3, :3]
        friction = self._context.settings.friction
        radii = self._object_radii[batch.object_ids]
        return ferrari_canny(cone_wrenches(contacts - centres_in_tcp_frame, normals, friction, radii))

    def _closes_freely(self, batch: GraspBatch, arcs: Floats) -> Bools:
        """Whether the fingertips' `arcs` (K, W, F, 3) are clear of the table and of other things."""
        half_pad = np.array([self._gripper.finger_width / 2, 0.0, self._gripper.finger_tip])
        low_corners = arcs.min(axis=1) - half_pad
        high_corners = arcs.max(axis=1) + half_pad
        swept_boxes = np.concatenate([low_corners, high_corners], axis=2)
        free = np.empty(len(batch), bool)
        for row, object_id in enumerate(batch.object_ids.tolist()):
            clearance = self._checker_without(object_id).room(batch.poses[row : row + 1], swept_boxes[row])
            free[row] = clearance.room[0] >= 0
        return free

    def _checker_without(self, object_id: int) -> CollisionChecker:
        """A collision test against all but one object, with no margin and no approach."""
        if object_id not in self._checkers_without:
            scene = self._context.scene
            others = np.flatnonzero(scene.labels != object_id)
            rest = replace(scene, points=scene.points[others], estimated=scene.estimated[others])
            self._checkers_without[object_id] = CollisionChecker(rest, margin=0.0, sweep=0.0)
        return self._checkers_without[object_id]
