"""The planner: complete each object, fit a superquadric, and grasp that."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.grasp import Candidates, Shape
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_planners.superquadric.completion import UP, PartialView, partial_view, why_no_solid
from grasp_planners.superquadric.fitting import fit_superquadric
from grasp_planners.superquadric.grasps import Grasps, synthesise
from grasp_planners.superquadric.shape import Superquadric

NAME = "superquadric"
DRAWN_POINTS = 600


@dataclass(frozen=True)
class SuperquadricSettings(Settings):
    """The settings of the `superquadric` planner."""

    max_approach_angle: float = setting(
        1.75, "rad, the furthest from straight down that the hand may approach", 0.0, math.pi
    )
    fallback_angles: int = setting(3, "further approach angles between two axes of a shape", 0, 17)
    fit_tolerance: float = setting(
        0.004, "m, the fit error, beyond sensor noise, that halves a grasp's score", 1e-4, 1.0
    )


def propose(scene: Scene, request: PlanRequest, settings: SuperquadricSettings) -> Candidates:
    """Grasps on each object's superquadric. Their quality is the paper's preference times the fit's."""
    gripper, on_table = request.gripper, scene.table is not None
    if gripper.fingers != 2:
        return Candidates.none(NAME, f"it plans for two fingers, and {gripper.name} has {gripper.fingers}")
    turns = 4 * (settings.fallback_angles + 1)
    found, shapes, reason = [], [], "there is no object"
    for item in sorted(scene.objects, key=lambda item: len(item.points)):  # the largest's reason is told
        view = partial_view(scene, item)
        if reason := why_no_solid(view):
            continue
        fit = fit_superquadric(view)
        grasps = synthesise(fit.shape, gripper, scene.up, on_table, settings.max_approach_angle, turns)
        trust = 1 / (1 + max(fit.error**2 - scene.noise**2, 0.0) / settings.fit_tolerance**2)
        found.append((item.id, grasps, trust))
        shapes.append(Shape(NAME, item.id, fit.shape.surface(DRAWN_POINTS), fit.error))
    return _candidates(found, tuple(shapes), gripper, reason)


def _candidates(
    found: list[tuple[int, Grasps, float]], shapes: tuple[Shape, ...], gripper: Gripper, unfitted: str
) -> Candidates:
    if not found:
        return Candidates.none(NAME, unfitted)
    ids, parts, trusts = zip(*found, strict=True)
    removed = dict(sum((Counter(part.removed) for part in parts), Counter[str]()))
    counts = [len(part.poses) for part in parts]
    if not sum(counts):
        narrowest = min(part.narrowest for part in parts)
        reason = "no approach that is allowed reaches opposed points of the fitted shape"
        if narrowest > gripper.opening:
            opens = f"{gripper.name} opens {1000 * gripper.opening:.0f} mm"
            reason = f"narrowest side {1000 * narrowest:.0f} mm, {opens}"
        return Candidates.none(NAME, reason, removed, shapes)
    contacts = np.concatenate([part.contacts for part in parts])
    return Candidates(
        NAME,
        poses=np.concatenate([part.poses for part in parts]),
        contacts=contacts,
        normals=np.concatenate([part.normals for part in parts]),
        widths=np.linalg.norm(contacts[:, 0] - contacts[:, 1], axis=1),
        quality=np.concatenate([part.preference for part in parts]) * np.repeat(trusts, counts),
        object_ids=np.repeat(ids, counts).astype(np.int32),
        removed=removed,
        shapes=shapes,
    )


def warm_up() -> None:
    """Compile or load the kernels, by fitting and grasping a ball."""
    points = Superquadric(np.full(3, 0.02), np.ones(2), np.eye(4)).surface(100)
    fit = fit_superquadric(PartialView(points, points / 0.02, np.empty((0, 3)), None, 0.004, 0.0))
    synthesise(fit.shape, load_gripper("pg70"), UP, False, math.pi, 4)
