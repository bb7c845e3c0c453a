"""A taught grasp model, and its file: a NumPy archive of plain arrays."""

import os
import re
import zipfile
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.geometry.poses import as_pose
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.status import InputError, unknown_name
from grasp_planners.transfer.mesh import Mesh, as_mesh, components
from grasp_planners.transfer.surface import COARSE, EIGENFUNCTIONS, Basis, SpectralMesh

FORMAT_VERSION = 1
SUFFIX = ".npz"
NAME = re.compile(r"\w[\w .+-]{0,99}")
MAX_BYTES = 100_000_000  # unpacked; a model has about 1.5 MB
MAX_TURNS = 72

# Each array's kind of number and its shape. V, F and K count vertices, faces and grasps.
LAYOUT: dict[str, tuple[str, tuple[int | str, ...]]] = {
    "vertices": ("f", ("V", 3)),
    "faces": ("i", ("F", 3)),
    "on_table": ("i", ()),
    "regions": ("i", ("V",)),
    "region": ("i", ()),
    "eigenvalues": ("f", (EIGENFUNCTIONS,)),
    "eigenfunctions": ("f", ("V", EIGENFUNCTIONS)),
    "poses": ("f", ("K", 4, 4)),
    "contacts": ("f", ("K", 2, 3)),
    "quality": ("f", ("K",)),
    "turns": ("i", ()),
}


@dataclass(frozen=True, eq=False, repr=False)
class GraspModel:
    """An object's mesh, its regions, and ranked grasps on one of them. In metres, in a frame of its own."""

    vertices: Floats
    faces: Ints
    on_table: int  # 1 if the object lay on a table, which is then z = 0
    regions: Ints  # of each vertex, from 1
    region: int  # the taught one
    eigenvalues: Floats  # of the mesh scaled to unit area
    eigenfunctions: Floats
    poses: Floats  # of the TCP, best first
    contacts: Floats
    quality: Floats
    turns: int  # each pose stands for this many turns about its closing axis

    def __repr__(self) -> str:
        return f"GraspModel({len(self.poses)} grasps on region {self.region}, {len(self.vertices)} vertices)"

    @property
    def taught(self) -> Bools:
        """Which vertices lie in the taught region."""
        return np.asarray(self.regions == self.region)

    @cached_property
    def surface(self) -> SpectralMesh:
        return SpectralMesh(Mesh(self.vertices, self.faces), Basis(self.eigenvalues, self.eigenfunctions))

    def save(self, model: str | Path) -> Path:
        """Writes a .npz file, or a model of that name in the default folder. Returns the file's path."""
        path = path_of(model)
        arrays: dict[str, Any] = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        with written_atomically(path) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **arrays)
            file.flush()
            os.fsync(file.fileno())
        return path


def folder_of(models: str) -> Path:
    """The folder that the setting `models` means."""
    if models:
        return Path(os.path.expanduser(models))
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "graspline" / "models"


def named(name: str, models: str = "") -> Path:
    """The file of the model `name` in the folder `models`. No name leads out of that folder."""
    if not isinstance(name, str) or not NAME.fullmatch(name) or name.lower().endswith(SUFFIX):
        raise InputError(
            f"{name!r} is no model's name: use letters, digits and . _ + -, with no folder or {SUFFIX}."
        )
    return folder_of(models) / f"{name}{SUFFIX}"


def locate(file: str | Path) -> tuple[Path, str]:
    """The folder and the name of a model's file."""
    path = Path(os.path.expanduser(file))
    if path.suffix != SUFFIX:
        raise InputError(f"A grasp model's file must end in {SUFFIX}, and '{file}' does not.")
    return path.parent.absolute(), path.stem


def path_of(model: str | Path, models: str = "") -> Path:
    """The file that a local user means: by its path, or else by its name in the folder `models`."""
    if isinstance(model, Path) or str(model).lower().endswith(SUFFIX):
        folder, name = locate(model)
        return named(name, str(folder))
    return named(model, models)


def find_model(name: str, models: str) -> GraspModel:
    """The model `name` of the folder `models`. It is read again only when its file has changed."""
    folder = folder_of(models)
    if not name:
        known = ", ".join(_names(folder)) or "none"
        raise InputError(f"transfer needs the name of a grasp model (known: {known}). See `graspline teach`.")
    path = named(name, models)
    if not os.path.isfile(path):
        raise InputError(f"{unknown_name('grasp model', name, _names(folder))} Looked in {folder}.")
    state = path.stat()
    return _remembered(path, (state.st_ino, state.st_mtime_ns, state.st_size))


def _names(folder: Path) -> list[str]:
    files = folder.glob(f"*{SUFFIX}") if os.path.isdir(folder) else ()
    return sorted(path.stem for path in files if NAME.fullmatch(path.stem))


@lru_cache(maxsize=8)
def _remembered(path: Path, _state: tuple[int, ...]) -> GraspModel:
    return load_model(path)


def load_model(path: Path) -> GraspModel:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError("it is too large")
            return _checked(archive)
    except InputError as error:
        raise InputError(f"{path} is not a usable grasp model: {str(error).rstrip('.')}.") from None
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception:  # zipfile and NumPy raise a dozen kinds for a damaged archive
        raise InputError(f"{path} is damaged, or is not a grasp model from `graspline teach`.") from None


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"it has no array '{name}'")
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _checked(archive: zipfile.ZipFile) -> GraspModel:
    if (version := _array(archive, "format_version").tolist()) != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, and this graspline reads {FORMAT_VERSION}")
    arrays: dict[str, Any] = {}
    counts: dict[str, int] = {}
    for name, (kind, sides) in LAYOUT.items():
        array = _array(archive, name)
        shape = [
            counts.setdefault(a, b) if isinstance(a, str) else a
            for a, b in zip(sides, array.shape, strict=False)
        ]
        fits = array.ndim == len(sides) and list(array.shape) == shape and array.size
        if not fits or array.dtype.kind != kind or not np.isfinite(array).all():
            numbers = "whole" if kind == "i" else "finite"
            raise InputError(
                f"'{name}' must be {numbers} numbers of the shape ({', '.join(map(str, sides))})"
            )
        dtype = np.float32 if name == "eigenfunctions" else np.float64 if kind == "f" else np.int64
        arrays[name] = array.astype(dtype) if sides else int(array)
    model = GraspModel(**arrays)
    mesh = as_mesh((model.vertices, model.faces), "the mesh")
    if (
        counts["V"] < COARSE
        or not mesh.is_closed
        or components(counts["V"], mesh.edges).any()
        or mesh.volume <= 0
    ):
        raise InputError(f"its mesh is not one closed, outward piece of at least {COARSE} vertices")
    if model.taught.sum() < 3 or not 1 <= model.turns <= MAX_TURNS or not model.eigenvalues[1] > 0:
        raise InputError("its region, turns or eigenvalues are out of range")
    for pose in model.poses:
        as_pose(pose, "each pose")
    return model
