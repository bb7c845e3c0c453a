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
from grasp_planners.protocol import Traits
from grasp_planners.superquadric.completion import UP, PartialView, partial_view, why_no_solid
from grasp_planners.superquadric.fitting import Fit, fit_superquadric
from grasp_planners.superquadric.grasps import Grasps, synthesise
from grasp_planners.superquadric.shape import Superquadric

NAME = "superquadric"
DRAWN_POINTS = 600  # on each shape in the result
WARMUP_RADIUS = 0.02  # m, of the ball that `warm_up` grasps
WARMUP_SPACING = 0.004  # m
WARMUP_POINTS = 100


@dataclass(frozen=True)
class SuperquadricSettings(Settings):
    """The settings of the `superquadric` planner."""

    max_approach_angle: float = setting(
        1.75,
        "How far from straight down the hand may approach, rad. Unused where up is unknown.",
        0.0,
        math.pi,
    )
    fallback_angles: int = setting(3, "Further approach angles between two axes of a shape.", 0, 17)
    fit_tolerance: float = setting(
        0.004, "The fit error, beyond sensor noise, that halves a grasp's score, m.", 1e-4, 1.0
    )


SETTINGS = SuperquadricSettings
TRAITS = Traits()


@dataclass(frozen=True, eq=False)
class _FittedObject:
    object_id: int
    fit: Fit
    grasps: Grasps
    fit_quality: float  # in (0, 1]; it multiplies the grasps' preferences


def propose(scene: Scene, request: PlanRequest, settings: SuperquadricSettings) -> Candidates:
    """Grasps on each object's superquadric. Their quality is the paper's preference times the fit's."""
    gripper = request.gripper
    on_table = scene.table is not None
    turns = 4 * (settings.fallback_angles + 1)  # the shape has four axis directions about a closing line
    fitted = []
    why_not_fitted = "there is no object"
    for item in sorted(scene.objects, key=lambda item: len(item.points)):  # so the largest's reason is told
        view = partial_view(scene, item)
        if why_not_fitted := why_no_solid(view):
            continue
        fit = fit_superquadric(view)
        grasps = synthesise(fit.shape, gripper, scene.up, on_table, settings.max_approach_angle, turns)
        error_beyond_noise_squared = max(fit.error**2 - scene.noise**2, 0.0)
        fit_quality = 1 / (1 + error_beyond_noise_squared / settings.fit_tolerance**2)
        fitted.append(_FittedObject(item.id, fit, grasps, fit_quality))
    return _as_candidates(fitted, gripper) if fitted else Candidates.none(NAME, why_not_fitted)


def _as_candidates(fitted: list[_FittedObject], gripper: Gripper) -> Candidates:
    shapes = tuple(
        Shape(NAME, item.object_id, item.fit.shape.surface(DRAWN_POINTS), item.fit.error) for item in fitted
    )
    removed = dict(sum((Counter(item.grasps.removed) for item in fitted), Counter[str]()))
    counts = [len(item.grasps.poses) for item in fitted]
    if not sum(counts):
        return Candidates.none(NAME, _why_no_grasp(fitted, gripper), removed, shapes)
    contacts = np.concatenate([item.grasps.contacts for item in fitted])
    return Candidates(
        NAME,
        poses=np.concatenate([item.grasps.poses for item in fitted]),
        contacts=contacts,
        normals=np.concatenate([item.grasps.normals for item in fitted]),
        widths=np.linalg.norm(contacts[:, 0] - contacts[:, 1], axis=1),
        quality=np.concatenate([item.grasps.preference * item.fit_quality for item in fitted]),
        object_ids=np.repeat([item.object_id for item in fitted], counts).astype(np.int32),
        removed=removed,
        shapes=shapes,
    )


def _why_no_grasp(fitted: list[_FittedObject], gripper: Gripper) -> str:
    narrowest = min(item.grasps.narrowest for item in fitted)
    if narrowest > gripper.opening:
        opens = f"{gripper.name} opens {1000 * gripper.opening:.0f} mm"
        return f"narrowest side {1000 * narrowest:.0f} mm, {opens}"
    return "no approach that is allowed reaches opposed points of the fitted shape"


def warm_up() -> None:
    """Compile or load the kernels, by fitting and grasping a ball."""
    points = Superquadric(np.full(3, WARMUP_RADIUS), np.ones(2), np.eye(4)).surface(WARMUP_POINTS)
    normals = points / WARMUP_RADIUS
    view = PartialView(points, normals, np.empty((0, 3)), floor=None, spacing=WARMUP_SPACING, noise=0.0)
    synthesise(fit_superquadric(view).shape, load_gripper("pg70"), UP, on_table=False, alpha=math.pi, turns=4)
