"""Teaching a grasp on one part of an object, for the planner `transfer`."""

from pathlib import Path

from numpy.typing import ArrayLike

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import Target, checked_seed
from grasp_common.types.status import InputError
from grasp_perception import pipeline
from grasp_planners.target import focus
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.teaching_session import TeachingSession
from graspline.api import Sections, as_cloud, checked_sections, settings_of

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
    labels: ArrayLike | None = None,
) -> GraspModel:
    """A grasp model for one region of an object that `cloud` shows from all round. Keep it with `.save`.

    Bad input raises `InputError`, and a region with no grasp raises `GrasplineError`.

    Args:
        cloud: Points (N, 3) in metres, usually stitched from several views.
        region: The region's number, from 1 to 7 as `prepare` numbers them. Give this or `point`.
        point: A point (3,) on the region, in metres in the cloud's frame.
        gripper: A parallel gripper: a preset's name, a YAML file or a `Gripper`.
        up: The direction (3,) against gravity. By default it is the support plane's normal.
        seed: The same cloud and seed give the same regions.
        target: The object to teach on. By default it is the one at `point`, or else the largest.
        settings: Changes to the settings by section, as for `graspline.plan`.
        labels: Your own segmentation, as for `graspline.plan`.
    """
    if (region is None) == (point is None):
        raise InputError("Give either a region's number or a point on it.")
    gripper = load_gripper(gripper)  # a wrong name fails here, before the slow meshing
    session = prepare(cloud, up, seed, point=point, target=target, settings=settings, labels=labels)
    if point is not None:
        region = session.region_at(point)
    assert region is not None
    return session.teach(region, gripper)


def prepare(
    cloud: Cloud | ArrayLike,
    up: ArrayLike | None = None,
    seed: int = 0,
    *,
    point: ArrayLike | None = None,
    target: Target | None = None,
    settings: Sections | None = None,
    labels: ArrayLike | None = None,
) -> TeachingSession:
    """Meshes the object and cuts it into regions, so that they can be shown before one is chosen.

    The arguments are those of `teach`. The result has the mesh's `vertices` (V, 3) in the cloud's frame, its
    `faces` (F, 3), each vertex's `regions` (V,) and `colours` (V, 3), and the methods `region_at(point)`
    and `teach(region, gripper)`.
    """
    if not isinstance(target, Target | None):
        raise InputError("target must be a graspline.Target.")
    checked_seed(seed)
    perception = settings_of(checked_sections(settings), "perception", pipeline.DEFAULTS)
    scene = pipeline.perceive(as_cloud(cloud), perception, up, target=target, labels=labels)
    return TeachingSession(focus(scene, target), point, seed)
