"""What a hand's apertures allow: where its fingers may touch, and which objects are too small for it.

A finger's aperture is the range of x, from the thumb, in which that finger can touch.
"""

from collections.abc import Sequence

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners.mass_properties import why_no_grip

ROUNDING_MARGIN = 1e-9  # added to limits that estimated points meet exactly, so that rounding never decides
MIN_WINDOW = 1.25  # point spacings; a narrower aperture could fall between two rows of points


def windows_of(gripper: Gripper, spacing: float) -> Floats:
    """The apertures (fingers - 1, 2) in metres, each widened until it holds points `spacing` metres apart."""
    apertures = np.array(gripper.apertures, np.float64).reshape(-1, 2)
    widening = np.maximum(MIN_WINDOW * spacing - np.diff(apertures), 0.0) / 2 + ROUNDING_MARGIN
    return np.asarray(apertures + widening * (-1, 1))


def min_object_length(gripper: Gripper) -> float:
    """The shortest object, in metres, that all the fingers touch, with half a fingertip beyond each end."""
    if not gripper.apertures:
        return 0.0
    _, first_finger_x = gripper.apertures[0]
    last_finger_x, _ = gripper.apertures[-1]
    return max(last_finger_x, 0.0) - min(first_finger_x, 0.0) + gripper.tip_size  # the thumb is at zero


def why_no_tuples(scene: Scene, gripper: Gripper, otherwise: str) -> str:
    """A phrase for the user: that the objects are too small or too wide for the hand, or `otherwise`."""
    longest = max(map(_length, scene.objects))
    needed = min_object_length(gripper)
    if longest < needed:
        sizes = f"longest side {1000 * longest:.0f} mm, and its fingers need {1000 * needed:.0f} mm"
        return f"too small for {gripper.name}: {sizes}"
    return why_no_grip(scene, gripper, otherwise)


def too_small(scene: Scene, gripper: Gripper, grasps: Sequence[Grasp]) -> str:
    """A space and a sentence that names the objects with no grasp that are too small, or else nothing."""
    needed = min_object_length(gripper)
    if not needed:
        return ""
    grasped = {grasp.object_id for grasp in grasps}
    ids = [str(item.id) for item in scene.objects if item.id not in grasped and _length(item) < needed]
    if not ids:
        return ""
    noun = "objects" if len(ids) > 1 else "object"
    listed = ", ".join(ids)
    return f" Too small for {gripper.name}, whose fingers need {1000 * needed:.0f} mm: {noun} {listed}."


def _length(item: SceneObject) -> float:
    """The object's extent along its main axis, m."""
    points = item.points - item.points.mean(axis=0)
    main_axis = np.linalg.eigh(points.T @ points).eigenvectors[:, -1]
    return float(np.ptp(points @ main_axis))
