"""Narrowing a scene to what the caller asked for."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.geometry.supports import scenes_by_support
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.request import TARGET_REACH, Target
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError


@dataclass(frozen=True, eq=False)
class CroppedScene(Scene):
    """A scene whose objects are only the parts inside a target box. The hand still lifts the whole ones."""

    whole: Scene = field(kw_only=True)  # the same points, with all of each of those objects labelled


def uncropped(scene: Scene) -> Scene:
    """`scene` with its objects whole. Focusing that on the same box gives `scene` again."""
    return scene.whole if isinstance(scene, CroppedScene) else scene


def focus(scene: Scene, target: Target | None) -> Scene:
    """`scene` with everything but `target` as an obstacle. Raises `InputError` if the target is no object."""
    if target is None or not scene.object_ids:
        return scene
    if target.box is not None:
        return _cropped(uncropped(scene), target.box)
    if target.mask is not None:
        return _only(scene, scene.labels == scene.target_id)
    object_id = target.object_id if target.point is None else _nearest_object(scene, target.point)
    wanted = scene.labels == object_id
    if not wanted.any():
        ids = ", ".join(str(item.id) for item in scene.objects)
        raise InputError(f"There is no object {object_id}. The scene has: {ids}.")
    return _only(scene, wanted)


def parts_by_support(focused: Scene, target: Target | None) -> list[Scene]:
    """A scene that `focus` has narrowed to `target`, once in the frame of each support that holds
    part of it.
    """
    parts = scenes_by_support(uncropped(focused))
    return [focus(part, target) for part in parts] if isinstance(focused, CroppedScene) else parts


def _cropped(scene: Scene, box: Floats) -> CroppedScene:
    inside = _in_box(scene, box)
    parts = _only(scene, inside)
    whole = _only(scene, np.isin(scene.labels, scene.labels[inside]))
    return CroppedScene(**{spec.name: getattr(parts, spec.name) for spec in fields(Scene)}, whole=whole)


def _only(scene: Scene, wanted: Bools) -> Scene:
    """`scene`, with every point that is not `wanted` (N,) labelled as an obstacle."""
    return replace(scene, labels=np.where(wanted, scene.labels, 0).astype(scene.labels.dtype))


def _in_box(scene: Scene, box: Floats) -> Bools:
    """Which points (N,) lie in `box` (6,), which is in the cloud's frame."""
    points = transform_points(scene.T_cloud_scene, scene.points)
    inside = ((points >= box[:3]) & (points <= box[3:])).all(axis=1)
    if not scene.labels[inside].any():
        raise InputError("The target box holds no part of any object.")
    return np.asarray(inside)


def _nearest_object(scene: Scene, point: Floats) -> int:
    """The id of the object nearest to `point` (3,), which is in the cloud's frame."""
    points = transform_points(scene.T_cloud_scene, scene.points)
    distances = np.where(scene.labels > 0, np.linalg.norm(points - point, axis=1), np.inf)
    if distances.min() > TARGET_REACH:
        raise InputError(f"The target point is {1000 * distances.min():.0f} mm from the nearest object.")
    return int(scene.labels[distances.argmin()])
