"""Settles what a cloud claims against what its points show: the viewpoint, and the normals' signs."""

import numpy as np

from grasp_common.types.arrays import Floats, unit
from grasp_perception.preprocessing.cropping import Stage
from grasp_perception.preprocessing.viewpoints import (
    Evidence,
    checked_viewpoint,
    guessed_viewpoint,
    outward_signs,
)
from grasp_perception.preprocessing.voxels import VoxelSurface, facing

ONE_SIDED = 0.85  # the mean sign of the normals towards a viewpoint that saw them all
CLEAR = 0.3  # a mean sign or cosine beyond this tells which way given normals point


def find_viewpoints(
    stage: Stage, surface: VoxelSurface, stated: Floats, has_normals: bool
) -> tuple[Floats, list[str]]:
    """Where the cameras stood, and what the user should know of that."""
    if len(stated) > 1 or not len(surface.points):
        return stated, []
    evidence, claim = _evidence(stage, surface), stated[0] if len(stated) else None
    sided = has_normals and _sided(surface)

    def borne_out(sights: Floats) -> bool:  # given normals all face a true camera, or all face away
        return not sided or bool(abs(np.sign((surface.normals * sights).sum(axis=1)).mean()) > ONE_SIDED)

    found = checked_viewpoint(evidence, claim, stage.local(np.zeros(3)))
    if found is not None and found is claim:
        return stated, []
    wrong = ["The points cannot have been seen from the stated viewpoint."] if claim is not None else []
    if found is not None and borne_out(found - surface.points):
        return found[None], [f"{note} The origin is used." for note in wrong]
    if stage.table is not None or borne_out(surface.normals.mean(axis=0)):
        found = guessed_viewpoint(evidence, surface.normals)
        if found is not None and borne_out(found - surface.points):
            return found[None], [
                *wrong,
                "The camera's place is a guess; give `viewpoints` for better grasps.",
            ]
    return stated[:0], [f"{note} They are taken as a scan from all round." for note in wrong]


def outward_normals(
    stage: Stage, surface: VoxelSurface, viewpoints: Floats, given: bool, notes: list[str]
) -> Floats:
    """The surface's normals, turned out of the objects. Adds to `notes` if the user's pointed in."""
    points, normals = surface.points, surface.normals
    if len(viewpoints) > 1 or not len(points):
        return normals
    if len(viewpoints):
        return facing(points, normals, viewpoints[0])
    outwards = np.einsum("ij,ij->", normals, unit(points - points.mean(axis=0))) / len(points)
    if not (given and abs(outwards) > CLEAR and _sided(surface)):
        signs = outward_signs(_evidence(stage, surface), normals)
        if not (given and abs(outwards := signs.mean()) > CLEAR and _sided(surface)):
            return normals * signs[:, None]
    notes += ["The normals pointed inwards, and were turned."] * bool(outwards < 0)
    return np.asarray(normals * np.sign(outwards))


def _evidence(stage: Stage, surface: VoxelSurface) -> Evidence:
    table, count = stage.table, len(surface.points)
    if table is None:
        return Evidence(surface.points, surface.spacing, 0.0, None, 0.0)
    others = max(len(table.members) - len(table.points), 100)  # one stray point must not condemn a viewpoint
    return Evidence(surface.points, surface.spacing, table.noise, stage.local(table.points), count / others)


def _sided(surface: VoxelSurface) -> bool:
    """Whether neighbouring normals mostly agree, so that their signs mean something."""
    starts, neighbours = surface.graph
    rows = np.flatnonzero(np.diff(starts))[:: len(starts) // 1000 + 1]
    agree = np.einsum("ij,ij->i", surface.normals[rows], surface.normals[neighbours[starts[rows]]]) > 0
    return bool(agree.sum() > 0.6 * len(rows))
