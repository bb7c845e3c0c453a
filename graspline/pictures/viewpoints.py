"""Chooses the direction from which a scene or a grasp is best seen. All is in the scene's frame."""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import perpendicular, unit_frame
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.scene import Kind, Scene

NATURAL_ELEVATION = np.radians(35)  # above the table: shows both the tops and the sides of things
DEFAULT_BEARING = (0.6, -0.8, 0.0)  # toward the spectator of a scene that has no camera
MIN_OPTICAL_COSINE = 0.7  # a cloud whose z lies within 45 degrees of the line of sight is a camera's own
MIN_HORIZONTAL = 1e-3  # a unit vector with a shorter horizontal part has no bearing

# A view along the hand's x axis shows both fingers. Its alignment is the cosine of its angle to that axis.
OVERVIEW_SIDESTEPS = np.radians([0, -40, 40])  # that the overview may take from the natural view
OVERVIEW_ENOUGH_ALIGNMENT = 0.5
CLOSE_UP_BEARINGS = np.radians(np.arange(0, 360, 15))
CLOSE_UP_ELEVATIONS = np.radians([20, 45, 70])
CLOSE_UP_ENOUGH_ALIGNMENT = 0.9
OCCLUSION_WEIGHT = 0.4  # the alignment that a close-up gives up to avoid the most hidden view
CAMERA_SIDE_WEIGHT = 0.15  # the alignment that it gives up to look from the side that the camera saw
CLEAR_RADIUS = 0.035  # m around the TCP that a close-up should show
MAX_OCCLUDERS = 1000  # points that are enough to tell how hidden a view is

# The overview leaves its usual direction for a camera's if walls or boards hide the objects from there.
MAX_HIDDEN_SHARE = 0.25  # of the objects' points
SIGHT_CELL = 0.012  # m across a line of sight; wider than the gaps between a wall's points
MAX_UP_COSINE = 0.95  # a view that is steeper than this needs another direction to be up in the picture


class View(NamedTuple):
    toward: Floats  # (3,), the unit vector from the scene toward the spectator
    up: Floats  # (3,), the unit vector that points up in the picture


def natural_view(scene: Scene, subject: Floats) -> View:
    """Returns the view of a spectator who stands on the camera's side of the `subject` points (N, 3)."""
    has_camera = len(scene.viewpoints) > 0 and len(subject) > 0
    toward = unit(scene.viewpoints[0] - subject.mean(axis=0)) if has_camera else np.array(DEFAULT_BEARING)
    cloud_x, _, cloud_z = scene.T_cloud_scene[:3, :3]  # The rows are the cloud's axes in the scene's frame.
    if scene.up is None and has_camera and abs(cloud_z @ toward) > MIN_OPTICAL_COSINE:
        return View(toward, unit(np.cross(toward, cloud_x)))  # as in the camera's own image
    up = cloud_z if scene.up is None else scene.up
    return View(_raised(toward, up, NATURAL_ELEVATION), up)


def overview_of_hand(natural: View, T_scene_tcp: Floats) -> View:
    """Steps aside from the `natural` view if the body of the hand at `T_scene_tcp` would hide its fingers."""
    directions = _turned(natural.toward, natural.up, OVERVIEW_SIDESTEPS)
    alignment = np.minimum(_alignment(directions, T_scene_tcp), OVERVIEW_ENOUGH_ALIGNMENT)
    return View(directions[alignment.argmax()], natural.up)


def unobstructed(view: View, scene: Scene) -> View:
    """Returns `view`, or the first camera's if a tote's wall or a shelf's board hides the objects in it."""
    hidden_share = _hidden_share(scene, view.toward)
    if hidden_share <= MAX_HIDDEN_SHARE or not len(scene.viewpoints):
        return view
    toward = unit(scene.viewpoints[0] - scene.points[scene.labels > 0].mean(axis=0))
    if _hidden_share(scene, toward) >= hidden_share:
        return view
    if abs(toward @ view.up) < MAX_UP_COSINE:
        return View(toward, view.up)
    return View(toward, -_raised(view.toward, view.up, 0.0))


def close_up_of_hand(natural: View, T_scene_tcp: Floats, offsets: Floats) -> View:
    """Returns a view from above that shows both fingers, past the object, and near the natural view.

    Args:
        natural: The scene's natural view.
        T_scene_tcp: The hand's pose (4, 4).
        offsets: The vectors (N, 3) from the TCP to the object's points, in metres.
    """
    rings = [
        _turned(_raised(natural.toward, natural.up, elevation), natural.up, CLOSE_UP_BEARINGS)
        for elevation in CLOSE_UP_ELEVATIONS
    ]
    directions = np.concatenate(rings)
    merit = (
        np.minimum(_alignment(directions, T_scene_tcp), CLOSE_UP_ENOUGH_ALIGNMENT)
        - OCCLUSION_WEIGHT * _occlusion(directions, offsets)
        + CAMERA_SIDE_WEIGHT * directions @ natural.toward
    )
    return View(directions[merit.argmax()], natural.up)


def _hidden_share(scene: Scene, toward: Floats) -> float:
    """Returns the share of the objects' seen points that obstacles hide from the direction `toward` (3,)."""
    on_object = (scene.labels > 0) & ~scene.estimated
    if not on_object.any():
        return 0.0
    in_cells = scene.points @ unit_frame(toward).T / SIGHT_CELL
    _, sight_lines = np.unique(np.floor(in_cells[:, 0]) + 1j * np.floor(in_cells[:, 1]), return_inverse=True)
    nearness = in_cells[:, 2]
    is_obstacle = (scene.labels == 0) & (scene.kinds != Kind.UNKNOWN)
    nearest_obstacle = np.full(sight_lines.max() + 1, -np.inf)
    np.maximum.at(nearest_obstacle, sight_lines[is_obstacle], nearness[is_obstacle])
    return float(np.mean(nearest_obstacle[sight_lines[on_object]] > nearness[on_object] + 1))


def _alignment(directions: Floats, T_scene_tcp: Floats) -> Floats:
    hand_x = T_scene_tcp[:3, 0]
    return np.abs(directions @ hand_x)


def _occlusion(directions: Floats, offsets: Floats) -> Floats:
    """Returns how many points hide the TCP from each direction, as a share of the worst direction's."""
    offsets = offsets[:: len(offsets) // MAX_OCCLUDERS + 1]
    along_sight = offsets @ directions.T
    squared_off_sight = (offsets**2).sum(axis=1)[:, None] - along_sight**2
    in_the_way = (along_sight > CLEAR_RADIUS) & (squared_off_sight < CLEAR_RADIUS**2)
    counts = in_the_way.sum(axis=0)
    return counts / max(counts.max(), 1)


def _raised(direction: Floats, up: Floats, elevation: float) -> Floats:
    """Returns the direction with the same bearing that lies `elevation` radians above the horizon."""
    level: Floats = direction - (direction @ up) * up
    level = unit(level) if np.linalg.norm(level) > MIN_HORIZONTAL else perpendicular(up)
    return np.cos(elevation) * level + np.sin(elevation) * up


def _turned(direction: Floats, up: Floats, angles: Floats) -> Floats:
    """Returns `direction` turned about `up` by each of `angles` (A,) in radians, as an array (A, 3)."""
    level = direction - (direction @ up) * up
    return direction + np.outer(np.cos(angles) - 1, level) + np.outer(np.sin(angles), np.cross(up, level))
