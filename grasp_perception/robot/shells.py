"""The outside of a rigid part of the robot, as evenly spaced points. trimesh reads and samples the shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.geometry.grid import cell_ids, first_in_cell
from grasp_common.io import urdf
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.status import InputError

SPACING = 0.005  # m between the points of a shell
DRAWS_A_CELL = 6  # random points for each square of that side, which leave one square in 400 empty
MAX_DRAWS = 2_000_000  # for one part, which covers 8 square metres
MAX_PART_SIZE = 5.0  # m; a longer part has a mesh in millimetres, and no scale
LOAD_MARGIN = 0.01  # m round a held object, whose far side is a guess and which shifts as the fingers close


@dataclass(frozen=True, eq=False)
class Shell:
    """The surface of one link, or of the object in the hand."""

    points: Floats  # (N, 3), m, in the part's own frame and about `SPACING` apart

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def is_near(self, points: Floats, distance: float) -> Bools:
        """Which `points` (M, 3), in the part's frame, lie within `distance` metres of the surface."""
        return np.asarray(self._tree.query(points, distance_upper_bound=distance)[0] < distance)


def shell_of_shapes(shapes: Sequence[urdf.Shape], packages: Mapping[str, Path] | None = None) -> Shell:
    """The shell of a link's visual or collision `shapes`. Raises `InputError` if a mesh cannot be used.

    `packages` gives the folders of `package://` names that are no installed ROS packages.
    """
    meshes = [_mesh_of(shape.geometry, packages).apply_transform(shape.origin.pose) for shape in shapes]
    return Shell(np.concatenate([_sample(mesh) for mesh in meshes]))


def shell_of_load(points: Floats) -> Shell:
    """The shell of a held object: the convex hull of its `points` (N, 3), m, with a margin all round."""
    import trimesh
    from scipy.spatial import ConvexHull

    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or np.ptp(points, axis=0).max() > MAX_PART_SIZE:
        raise InputError(f"A held object needs finite points, at most {MAX_PART_SIZE:g} m apart.")
    steps = LOAD_MARGIN * np.array(list(product((-1.0, 1.0), repeat=3)))
    hull = ConvexHull((_one_a_cell(points)[:, None] + steps).reshape(-1, 3))
    return Shell(_sample(trimesh.Trimesh(hull.points, hull.simplices, process=False)))


def _mesh_of(geometry: urdf.Geometry, packages: Mapping[str, Path] | None) -> Any:
    from trimesh import creation

    if isinstance(geometry, urdf.Box):
        mesh = creation.box(geometry.size)
    elif isinstance(geometry, urdf.Cylinder):
        mesh = creation.cylinder(geometry.radius, geometry.length)
    elif isinstance(geometry, urdf.Sphere):
        mesh = creation.icosphere(radius=geometry.radius)
    else:
        mesh = _read_mesh(urdf.resolve_path(geometry.filename, packages)).apply_scale(geometry.scale)
    if not mesh.extents.max() < MAX_PART_SIZE:
        raise InputError(f"A shape is {mesh.extents.max():,.0f} m long. Is its scale missing?")
    return mesh


def _read_mesh(path: Path) -> Any:
    import trimesh

    if not path.is_file():
        raise InputError(f"There is no mesh {path}.")
    try:
        mesh = trimesh.load_mesh(path, skip_materials=True)
        if path.suffix.lower() == ".dae" and mesh.units:  # ROS honours COLLADA's own unit
            mesh.convert_units("meters")
    except ImportError as error:
        raise InputError(
            f"Reading {path} needs the Python module {error.name or 'for its format'}."
        ) from None
    except Exception as error:  # each of trimesh's readers has its own ways to fail
        raise InputError(f"The mesh {path} cannot be read: {error!r}.") from None
    if not len(mesh.faces):
        raise InputError(f"The mesh {path} has no faces.")
    return mesh


def _sample(mesh: Any) -> Floats:
    """Points (N, 3) on a mesh's faces, about `SPACING` apart. They are the same at every call."""
    from trimesh.sample import sample_surface

    if not mesh.area > 0:
        return _one_a_cell(np.array(mesh.vertices))
    count = min(int(DRAWS_A_CELL * mesh.area / SPACING**2) + 1, MAX_DRAWS)
    return _one_a_cell(np.array(sample_surface(mesh, count, seed=0)[0]))


def _one_a_cell(points: Floats) -> Floats:
    return points[first_in_cell(*cell_ids(points, SPACING))]
