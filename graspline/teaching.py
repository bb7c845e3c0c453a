"""Teaching a grasp on one part of an object, for the planner `transfer`."""

from pathlib import Path

from numpy.typing import ArrayLike

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import Target
from grasp_common.types.status import InputError
from grasp_planners.target import focus
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.teaching_session import Lesson
from graspline.api import Sections, segment

__all__ = ["prepare", "teach"]


def teach(
    cloud: Cloud | ArrayLike,
    region: int | None = None,
    point: ArrayLike | None = None,
    gripper: str | Path | Gripper = "pg70",
    up: ArrayLike | None = None,
    seed: int = 0,
    *,
    target: Target | None = None,
    settings: Sections | None = None,
) -> GraspModel:
    """A grasp model for one region of an object that `cloud` shows from all round. Keep it with `.save`.

    Give the region's number, from 1 to 7 as `prepare` numbers them, or a `point` on it in the cloud's
    frame. The object is `target`, or the one at the point, or the largest. Bad input raises `InputError`,
    and a region with no grasp raises `GrasplineError`.
    """
    if (region is None) == (point is None):
        raise InputError("Give either a region's number or a point on it.")
    hand = load_gripper(gripper)
    lesson = prepare(cloud, up, seed, point=point, target=target, settings=settings)
    return lesson.teach(lesson.region_at(point) if point is not None else region or 0, hand)


def prepare(
    cloud: Cloud | ArrayLike,
    up: ArrayLike | None = None,
    seed: int = 0,
    *,
    point: ArrayLike | None = None,
    target: Target | None = None,
    settings: Sections | None = None,
) -> Lesson:
    """The step before the choice: the object's mesh, and its `.regions` to show to the user."""
    if not isinstance(target, Target | None):
        raise InputError("target must be a graspline.Target.")
    return Lesson(focus(segment(cloud, None, up, seed, settings=settings).scene, target), point, seed)
