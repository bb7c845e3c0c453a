"""A taught grasp model, which saves itself as a NumPy archive of plain arrays."""

import os
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.model.paths import path_of
from grasp_planners.transfer.surface import Basis, SpectralMesh

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class GraspModel:
    """An object's mesh, its regions, and ranked grasps on one of them, in the frame of the taught scene."""

    vertices: Floats  # (V, 3), m
    faces: Ints  # (F, 3)
    on_table: int  # 1 if the object lay on a table, which is then z = 0
    regions: Ints  # (V,), each vertex's region, counted from 1
    region: int  # the taught one
    eigenvalues: Floats  # (100,), of the Laplacian of the mesh scaled to unit area
    eigenfunctions: Floats  # (V, 100)
    poses: Floats  # (K, 4, 4), of the TCP, best first
    contacts: Floats  # (K, 2, 3), m
    quality: Floats  # (K,)
    turns: int  # each pose stands for this many turns about its closing axis

    def __repr__(self) -> str:
        return f"GraspModel({len(self.poses)} grasps on region {self.region}, {len(self.vertices)} vertices)"

    @property
    def taught(self) -> Bools:
        """Which vertices (V,) lie in the taught region."""
        return np.asarray(self.regions == self.region)

    @cached_property
    def surface(self) -> SpectralMesh:
        """The mesh with its stored basis, ready to be matched."""
        return SpectralMesh(Mesh(self.vertices, self.faces), Basis(self.eigenvalues, self.eigenfunctions))

    def save(self, model: str | Path) -> Path:
        """Write the model, and return its file's path.

        Args:
            model: a path that ends in .npz, or a name in the default folder of models.
        """
        path = path_of(model)
        arrays: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        with written_atomically(path) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **arrays)
            file.flush()
            os.fsync(file.fileno())
        return path
