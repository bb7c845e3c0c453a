"""Finding a model among the scene's objects, and its grasps on them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.grasp import Candidates
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.transfer.carrying import carried
from grasp_planners.transfer.confidence import Confidence, confidence, size_confidence
from grasp_planners.transfer.correspondence import match
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.scans import Scan, scans_of
from grasp_planners.transfer.settings import TransferSettings
from grasp_planners.transfer.surface import SpectralMesh

MAX_TRIED = 6  # objects, those nearest to the model's size; each takes up to a second


def find_grasps(model: GraspModel, scene: Scene, gripper: Gripper, settings: TransferSettings) -> Candidates:
    """The model's grasps on every object that matches it with confidence."""
    if gripper.fingers != 2:
        return Candidates.none(
            "transfer", f"it plans for two fingers, and {gripper.name} has {gripper.fingers}"
        )
    points = model.surface.original.area / scene.spacing**2
    scans = sorted(scans_of(scene), key=lambda scan: abs(np.log(len(scan.rows) / points)))
    return _merged([grasps_on(model, scan, gripper, settings)[0] for scan in scans[:MAX_TRIED]])


def grasps_on(
    model: GraspModel, scan: Scan, gripper: Gripper, settings: TransferSettings
) -> tuple[Candidates, float]:
    """The model's grasps on one object, and the confidence of the match."""
    try:
        mesh = scan.mesh
    except InputError as error:
        return Candidates.none("transfer", str(error).rstrip(".")), 0.0
    trust = size_confidence(model.surface.original.area, mesh.area)
    if trust.value < settings.min_confidence:
        return _doubted(model, scan, trust, settings), trust.value
    surface = SpectralMesh(mesh)
    images = match(
        model.surface, surface, settings.refine, level=bool(model.on_table) and scan.scene.table is not None
    )
    trust = confidence(model.surface, surface, images, model.taught)
    if trust.value < settings.min_confidence:
        return _doubted(model, scan, trust, settings), trust.value
    found = carried(model, scan, images, gripper, settings)
    return replace(found, quality=found.quality * trust.value), trust.value


def _doubted(model: GraspModel, scan: Scan, trust: Confidence, settings: TransferSettings) -> Candidates:
    reason = (
        f"object {scan.id} matches the model with low confidence "
        f"({trust.value:.2f}, under {settings.min_confidence:g}): {trust.doubt}"
    )
    return Candidates.none("transfer", reason, {"confidence": len(model.poses)})


def _merged(results: Sequence[Candidates]) -> Candidates:
    removed = dict(sum((Counter(result.removed) for result in results), Counter[str]()))
    shapes = tuple(shape for result in results for shape in result.shapes)
    found = [result for result in results if len(result)]
    if not found:
        reasons = "; ".join(result.reason for result in sorted(results, key=lambda r: not r.shapes)[:2])
        return Candidates.none("transfer", reasons or "no object was seen", removed, shapes)
    names = ("poses", "contacts", "normals", "widths", "quality", "object_ids")
    rows: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in found]) for name in names}
    return replace(found[0], **rows, removed=removed, shapes=shapes)
