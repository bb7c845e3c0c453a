"""Finding a taught model among the scene's objects, and its grasps on them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.transfer.carrying import carried
from grasp_planners.transfer.confidence import Confidence, match_confidence, size_confidence
from grasp_planners.transfer.correspondence import match
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.scans import Scan, scans_of
from grasp_planners.transfer.settings import NAME, TransferSettings
from grasp_planners.transfer.surface import SpectralMesh

MAX_OBJECTS = 6  # that are tried, those nearest to the model's size; each takes up to a second
MAX_REASONS = 2  # objects whose failure is explained to the user


class TransferResult(NamedTuple):
    """What the transfer to one object gave."""

    candidates: Candidates
    confidence: float  # of the match, in [0, 1]


def find_grasps(
    model: GraspModel, scene: Scene, request: PlanRequest, settings: TransferSettings
) -> Candidates:
    """The grasps of `model` on every object of `scene` that matches it with confidence."""
    expected_points = model.surface.original.area / scene.spacing**2
    by_likeness = sorted(scans_of(scene), key=lambda scan: abs(np.log(len(scan.rows) / expected_points)))
    results = [grasps_on(model, scan, request, settings) for scan in by_likeness[:MAX_OBJECTS]]
    return _merge([result.candidates for result in results])


def grasps_on(
    model: GraspModel, scan: Scan, request: PlanRequest, settings: TransferSettings
) -> TransferResult:
    """The grasps of `model` on one object, by the first reading of the scan that gives any."""
    results = []
    for reading in scan.readings():
        results.append(_transfer(model, reading, request, settings))
        if len(results[-1].candidates):
            return results[-1]
    return max(results, key=lambda result: result.confidence)


def _transfer(
    model: GraspModel, scan: Scan, request: PlanRequest, settings: TransferSettings
) -> TransferResult:
    """Mesh the object, match it, judge the match, and carry the grasps over."""
    try:
        mesh = scan.mesh
    except InputError as error:
        return TransferResult(Candidates.none(NAME, str(error).rstrip(".")), 0.0)

    # The size is judged first, since that is free and the match is not.
    confidence = size_confidence(model.surface.original.area, mesh.area)
    if confidence.value < settings.min_confidence:
        return _low_confidence_result(model, scan, confidence, settings)

    surface = SpectralMesh(mesh)
    both_on_tables = bool(model.on_table) and scan.scene.table is not None
    images = match(model.surface, surface, settings.refine, settings.matching, level=both_on_tables)
    confidence = match_confidence(model.surface, surface, images, model.taught)
    if confidence.value < settings.min_confidence:
        return _low_confidence_result(model, scan, confidence, settings)

    candidates = carried(model, scan, images, request, settings)
    candidates = replace(candidates, quality=candidates.quality * confidence.value)
    return TransferResult(candidates, confidence.value)


def _low_confidence_result(
    model: GraspModel, scan: Scan, confidence: Confidence, settings: TransferSettings
) -> TransferResult:
    reason = (
        f"object {scan.id} matches the model with low confidence "
        f"({confidence.value:.2f}, under {settings.min_confidence:g}): {confidence.doubt}"
    )
    return TransferResult(Candidates.none(NAME, reason, {"confidence": len(model.poses)}), confidence.value)


def _merge(per_object: Sequence[Candidates]) -> Candidates:
    """All the objects' candidates as one set, or the reasons why there are none."""
    removed = dict(sum((Counter(part.removed) for part in per_object), Counter[str]()))
    shapes = tuple(shape for part in per_object for shape in part.shapes)
    grasped = [part for part in per_object if len(part)]
    if not grasped:
        matched_first = sorted(per_object, key=lambda part: not part.shapes)
        reasons = "; ".join(part.reason for part in matched_first[:MAX_REASONS])
        return Candidates.none(NAME, reasons or "no object was seen", removed, shapes)
    arrays: dict[str, Any] = {
        field: np.concatenate([getattr(part, field) for part in grasped])
        for field in ("poses", "contacts", "normals", "widths", "quality", "object_ids")
    }
    return replace(grasped[0], **arrays, removed=removed, shapes=shapes)
