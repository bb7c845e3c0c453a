"""Keeps the best grasp in its place from frame to frame, for as long as each new frame bears it out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from grasp_common.geometry.point_sets import bounds, distances_from
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.geometry.supports import scenes_by_support
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates, Grasp, PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.ranking import RankingSettings, Reachable, rank
from grasp_planners.ranking.duplicates import SAME_RESULT, non_max_suppression

LANDMARKS = 200  # at most, of an object's seen points, by which it is known again
STILL_SHARE = 0.9  # of the landmarks must be seen again where they were; the rest may be lost to noise
NOISE_ALLOWANCE = 2.0  # standard deviations of the sensor, beyond a voxel, by which one may have moved
MAX_RETREAT = 0.005  # m that a held grasp may back off in all, to keep its margin to noisy surfaces
RIVAL_SHARE = 0.8  # of the best new score, below which the held grasp is outdone. Noise alone gives less.
MAX_OUTDONE_FRAMES = 5  # in a row, after which it gives way
COLLAPSE_SHARE = 0.5  # of the best new score, below which it gives way at once
NO_TIME = 1e-9  # s; with this budget the ranking judges a pose, and tries none of its neighbours


@dataclass(frozen=True, eq=False)
class Conditions:
    """What one frame was planned under."""

    request: PlanRequest
    settings: RankingSettings
    reachable: Reachable | None


@dataclass(frozen=True, eq=False)
class _Held:
    grasp: Grasp  # in the fixed frame
    landmarks: Floats  # (L, 3), m, in the fixed frame, as they were when the grasp was chosen
    chosen_at: Floats  # (3,), m, where its TCP was then
    asked_of: str  # the request's planner
    quality: float = 1.0  # its planner's own metric, by which the ranking may multiply the score
    outdone_frames: int = 0


class SteadyBest:
    """Remembers the best grasp of one camera's frames. Only one thread may use it."""

    def __init__(self) -> None:
        self._held: _Held | None = None

    def steadied(self, result: PlanResult, conditions: Conditions, T_fixed_cloud: Floats) -> PlanResult:
        """A new frame's `result`, led by the earlier best grasp if that is still valid and nearly as good.

        That grasp has passed all the ranking's filters in the new scene, and has its score there.

        Args:
            result: What was planned on the frame, with its scene.
            conditions: What it was planned under.
            T_fixed_cloud: (4, 4), the cloud's pose in a frame in which the scene stands still.
        """
        held = self._held
        self._held = None
        if not result.grasps or result.scene is None:
            return result
        best = result.grasps[0]
        if held is not None and (grasp := _judged_again(held, result.scene, conditions, T_fixed_cloud)):
            outdone_frames = held.outdone_frames + 1 if grasp.score < RIVAL_SHARE * best.score else 0
            if outdone_frames < MAX_OUTDONE_FRAMES and grasp.score >= COLLAPSE_SHARE * best.score:
                in_fixed_frame = _moved(grasp, T_fixed_cloud)
                self._held = replace(held, grasp=in_fixed_frame, outdone_frames=outdone_frames)
                return _led_by(grasp, result)
        self._held = _hold(best, result.scene, conditions, T_fixed_cloud)
        return result


def _hold(grasp: Grasp, scene: Scene, conditions: Conditions, T_fixed_cloud: Floats) -> _Held:
    """What is to be remembered of `grasp`, which was planned in `scene`."""
    seen = scene.points[(scene.labels == grasp.object_id) & ~scene.estimated]
    T_fixed_scene = T_fixed_cloud @ scene.T_cloud_scene
    landmarks = transform_points(T_fixed_scene, seen[:: len(seen) // LANDMARKS + 1])
    in_fixed_frame = _moved(grasp, T_fixed_cloud)
    held = _Held(in_fixed_frame, landmarks, in_fixed_frame.pose[:3, 3], conditions.request.planner)
    # A grasp does not carry its planner's metric, but that is the part of its score that the ranking lacks.
    unweighted = _judged_again(held, scene, conditions, T_fixed_cloud)
    if unweighted is not None and unweighted.score > grasp.score:
        return replace(held, quality=grasp.score / unweighted.score)
    return held


def _judged_again(held: _Held, scene: Scene, conditions: Conditions, T_fixed_cloud: Floats) -> Grasp | None:
    """The held grasp as the ranking finds it in `scene`, in the cloud's frame. None if it is not valid."""
    if held.asked_of != conditions.request.planner:
        return None
    T_cloud_fixed = invert(T_fixed_cloud)
    object_id = _object_at(
        transform_points(invert(scene.T_cloud_scene) @ T_cloud_fixed, held.landmarks), scene
    )
    if not object_id:
        return None
    part = next(part for part in scenes_by_support(scene) if object_id in part.labels)
    grasp = _moved(held.grasp, invert(part.T_cloud_scene) @ T_cloud_fixed)
    on_object = np.flatnonzero(part.labels == object_id)
    surface = part.points.take(on_object, 0)
    nearest = [distances_from(contact, surface).argmin() for contact in grasp.contacts]
    candidates = Candidates(
        planner=grasp.planner,
        poses=grasp.pose[None],
        contacts=grasp.contacts[None],
        normals=part.normals[on_object[nearest]][None],
        widths=np.array([grasp.width]),
        quality=np.array([held.quality]),
        object_ids=np.array([object_id]),
    )
    request = replace(conditions.request, depth_error=conditions.settings.depth_error)
    settings = replace(conditions.settings, time_budget=NO_TIME)
    for judged in rank(part, request, [candidates], settings, conditions.reachable).grasps:
        retreat = transform_points(T_fixed_cloud, judged.pose[:3, 3]) - held.chosen_at
        if np.linalg.norm(retreat) <= MAX_RETREAT:
            return judged
    return None


def _object_at(landmarks: Floats, scene: Scene) -> int:
    """The id of the object that lies at `landmarks` (L, 3), in the scene's frame, or 0 if it has gone."""
    if not len(landmarks):
        return 0
    reach = scene.spacing + NOISE_ALLOWANCE * scene.noise
    is_candidate = (scene.labels > 0) & ~scene.estimated
    for along, low, high in zip(scene.points.T, *bounds(landmarks), strict=True):
        is_candidate &= (along > low - reach) & (along < high + reach)
    rows = np.flatnonzero(is_candidate)
    if not len(rows):
        return 0
    tree = KDTree(scene.points[rows], balanced_tree=False, compact_nodes=False)
    distances, nearest = tree.query(landmarks, distance_upper_bound=reach)
    is_seen_again = distances < reach
    if is_seen_again.mean() < STILL_SHARE:
        return 0
    return int(np.bincount(scene.labels[rows[nearest[is_seen_again]]]).argmax())


def _moved(grasp: Grasp, T_new_old: Floats) -> Grasp:
    return replace(grasp, pose=T_new_old @ grasp.pose, contacts=transform_points(T_new_old, grasp.contacts))


def _led_by(grasp: Grasp, result: PlanResult) -> PlanResult:
    """`result` with `grasp` in front, in place of its near duplicates or else of the last grasp."""
    grasps = (grasp, *result.grasps)
    poses = np.array([each.pose for each in grasps])
    kept, _ = non_max_suppression(poses, np.arange(len(grasps)), len(result.grasps), *SAME_RESULT)
    return replace(result, grasps=tuple(grasps[index] for index in kept))
