"""Reading a grasp model's file. Nothing in it is trusted until it has been checked."""

import os
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grasp_common.geometry.poses import as_pose
from grasp_common.types.status import InputError, unknown_name
from grasp_planners.transfer.mesh import as_mesh, components
from grasp_planners.transfer.model.grasp_model import FORMAT_VERSION, GraspModel
from grasp_planners.transfer.model.paths import folder_of, named, names_in
from grasp_planners.transfer.surface import COARSE_SAMPLES, EIGENFUNCTIONS

MAX_BYTES = 100_000_000  # unpacked; a model has about 1.5 MB
MAX_TURNS = 72  # one for every five degrees
MIN_REGION_VERTICES = 3  # fewer leave the region's rigid motion open


class ArrayLayout(NamedTuple):
    """What one array of the file must be. In a shape, V, F and K count vertices, faces and grasps."""

    dtype: type[np.number[Any]]
    shape: tuple[int | str, ...]


LAYOUT = {
    "vertices": ArrayLayout(np.float64, ("V", 3)),
    "faces": ArrayLayout(np.int64, ("F", 3)),
    "on_table": ArrayLayout(np.int64, ()),
    "regions": ArrayLayout(np.int64, ("V",)),
    "region": ArrayLayout(np.int64, ()),
    "eigenvalues": ArrayLayout(np.float64, (EIGENFUNCTIONS,)),
    "eigenfunctions": ArrayLayout(np.float32, ("V", EIGENFUNCTIONS)),
    "poses": ArrayLayout(np.float64, ("K", 4, 4)),
    "contacts": ArrayLayout(np.float64, ("K", 2, 3)),
    "quality": ArrayLayout(np.float64, ("K",)),
    "turns": ArrayLayout(np.int64, ()),
}


def find_model(name: str, models: str) -> GraspModel:
    """The model `name` of the folder `models`. It is read again only when its file has changed."""
    folder = folder_of(models)
    if not name:
        known = ", ".join(names_in(folder)) or "none"
        raise InputError(f"transfer needs the name of a grasp model (known: {known}). See `graspline teach`.")
    path = named(name, models)
    if not os.path.isfile(path):
        raise InputError(f"{unknown_name('grasp model', name, names_in(folder))} Looked in {folder}.")
    status = path.stat()
    return _load_cached(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _load_cached(path: Path, _file_version: tuple[int, ...]) -> GraspModel:
    return load_model(path)


def load_model(path: Path) -> GraspModel:
    """The model in the file `path`. A file that cannot be used raises an `InputError` that says why."""
    try:
        with zipfile.ZipFile(path) as archive:
            model = _read_model(archive)
        _check_model(model)
        return model
    except InputError as error:
        raise InputError(f"{path} is not a usable grasp model: {str(error).rstrip('.')}.") from None
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception:  # zipfile and NumPy raise a dozen kinds for a damaged archive
        raise InputError(f"{path} is damaged, or is not a grasp model from `graspline teach`.") from None


def _read_model(archive: zipfile.ZipFile) -> GraspModel:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError("it is too large")
    version = _read_array(archive, "format_version").tolist()
    if version != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, and this graspline reads {FORMAT_VERSION}")
    arrays: dict[str, Any] = {}
    counts: dict[str, int] = {}
    for name, layout in LAYOUT.items():
        array = _read_array(archive, name)
        _check_array(name, array, layout, counts)
        arrays[name] = array.astype(layout.dtype) if layout.shape else int(array)
    return GraspModel(**arrays)


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"it has no array '{name}'")
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _check_array(name: str, array: Any, layout: ArrayLayout, counts: dict[str, int]) -> None:
    """The first array to use V, F or K enters its value in `counts`, and later ones must agree with it."""
    expected_shape = tuple(
        counts.setdefault(wanted, actual) if isinstance(wanted, str) else wanted
        for wanted, actual in zip(layout.shape, array.shape, strict=False)
    )
    kind = np.dtype(layout.dtype).kind
    has_shape = array.ndim == len(layout.shape) and array.shape == expected_shape and array.size
    if not has_shape or array.dtype.kind != kind or not np.isfinite(array).all():
        numbers = "whole" if kind == "i" else "finite"
        shape = ", ".join(map(str, layout.shape))
        raise InputError(f"'{name}' must be {numbers} numbers of the shape ({shape})")


def _check_model(model: GraspModel) -> None:
    mesh = as_mesh((model.vertices, model.faces), "the mesh")
    count = len(mesh.vertices)
    is_one_piece = not components(count, mesh.edges).any()
    if count < COARSE_SAMPLES or not mesh.is_closed or not is_one_piece or mesh.volume <= 0:
        raise InputError(f"its mesh is not one closed, outward piece of at least {COARSE_SAMPLES} vertices")
    has_region = model.taught.sum() >= MIN_REGION_VERTICES
    if not has_region or not 1 <= model.turns <= MAX_TURNS or not model.eigenvalues[1] > 0:
        raise InputError("its region, turns or eigenvalues are out of range")
    for pose in model.poses:
        as_pose(pose, "each pose")
