"""Reads depth frames with a mask of what may be picked, in the format of docs/benchmarks/frames.md."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from PIL import Image

from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.status import InputError, unknown_name

KEYS = ("depth", "depth_scale", "intrinsics", "pickable")
PHOTOGRAPH_SUFFIXES = (".jpg", ".jpeg", ".png")


@dataclass(frozen=True, eq=False)
class LabelledFrame:
    """One depth image, in its camera's optical frame: x right, y down, z ahead."""

    name: str
    points: Floats  # (rows, columns, 3), m; NaN where there is no reading
    intrinsics: Floats  # fx, fy, cx, cy, in pixels
    pickable: Bools  # (rows, columns)


def frame_files(folder: Path, names: Sequence[str] = ()) -> list[Path]:
    """The files of the frames in `folder` that have these `names`, or of all of them."""
    files = {path.stem: path for path in sorted(folder.glob("*.npz"))}
    if not files:
        raise InputError(f"There are no labelled frames (NAME.npz) in {folder}.")
    for name in names:
        if name not in files:
            raise unknown_name("frame", name, list(files))
    return [path for name, path in files.items() if not names or name in names]


def load_frame(path: Path) -> LabelledFrame:
    """The frame in an NPZ file. Raises `InputError` if the file departs from the format."""
    depth, depth_scale, intrinsics, pickable = _read_arrays(path)
    if depth.ndim != 2 or not depth.size:
        raise InputError(f"{path}: depth must have rows and columns, not the shape {depth.shape}.")
    if pickable.shape != depth.shape:
        raise InputError(f"{path}: pickable has the shape {pickable.shape}, and depth has {depth.shape}.")
    if depth_scale.size != 1 or not 0 < depth_scale.item() < np.inf:
        raise InputError(f"{path}: depth_scale must be one number above 0, the metres in a unit of depth.")
    if intrinsics.shape != (4,) or not np.isfinite(intrinsics).all() or (intrinsics[:2] <= 0).any():
        raise InputError(f"{path}: intrinsics must be fx, fy, cx and cy in pixels, with fx and fy above 0.")

    z = np.where(np.isfinite(depth) & (depth > 0), depth * float(depth_scale.item()), np.nan)
    fx, fy, cx, cy = intrinsics = intrinsics.astype(float)
    rows, columns = np.indices(depth.shape)
    points = np.stack([(columns - cx) / fx * z, (rows - cy) / fy * z, z], axis=-1)
    return LabelledFrame(path.stem, points, intrinsics, pickable != 0)


def load_photograph(frame_file: Path) -> Image.Image | None:
    """The photograph that has the name of `frame_file` and lies beside it, if there is one."""
    for path in map(frame_file.with_suffix, PHOTOGRAPH_SUFFIXES):
        if path.is_file():
            try:
                with Image.open(path) as image:
                    return image.convert("RGB")
            except (OSError, SyntaxError, Image.DecompressionBombError) as error:
                raise InputError(f"{path} cannot be read as a photograph: {error}") from None
    return None


def _read_arrays(path: Path) -> list[np.ndarray]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            if missing := [key for key in KEYS if key not in archive]:
                raise InputError(f"{path} is no labelled frame: it lacks {', '.join(missing)}.")
            arrays = [np.asarray(archive[key]) for key in KEYS]
    except InputError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read as an NPZ file: {error}") from None
    for key, array in zip(KEYS, arrays, strict=True):
        if array.dtype.kind not in "biuf":
            raise InputError(f"{path}: {key} must hold numbers, not {array.dtype}.")
    return arrays
