"""NumPy's NPY and NPZ files. Pickled objects are never loaded."""

import math
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.contents import NORMAL, POINT, VIEWPOINT, Contents, named, point_fields, unnamed
from grasp_perception.readers.depth import depth_contents
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.polygons import triangles

MAX_COLUMNS = 16  # an array that is wider both ways is an image
DEFLATE_BEST_RATIO = 1032

POINT_KEYS = ("points", "xyz", "cloud", "point_cloud", "pointcloud", "pc", "pts", "vertices", "positions")
DEPTH_KEYS = ("depth", "depth_image", "depth_map")
INTRINSICS_KEYS = ("intrinsics", "k", "camera_matrix", "intrinsic_matrix")


def read_npy(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        return _array_contents(_read_array(file, path.stat().st_size), options)


def read_npz(path: Path, options: ReadOptions) -> Contents:
    with zipfile.ZipFile(path) as archive:
        members = {info.filename.removesuffix(".npy").lower(): info for info in archive.infolist()}

        def first(*keys: str) -> np.ndarray | None:
            info = next((members[key] for key in keys if key in members), None)
            if info is None:
                return None
            with archive.open(info) as file:
                return _read_array(file, min(info.file_size, path.stat().st_size * DEFLATE_BEST_RATIO))

        return _archive_contents(list(members), first, options)


def _archive_contents(
    keys: list[str], first: Callable[..., np.ndarray | None], options: ReadOptions
) -> Contents:
    if options.key is None and set(POINT) <= set(keys):
        arrays = {
            key: np.ravel(array)
            for key in keys
            if key in POINT + NORMAL and (array := first(key)) is not None
        }
        if len({len(array) for array in arrays.values()}) > 1:
            raise InputError(f"The arrays {', '.join(arrays)} differ in length.")
        return Contents(arrays)
    key = _main_key(keys, options.key)
    array = first(key)
    assert array is not None
    if _is_image(array):
        return depth_contents(array, options, first(*INTRINSICS_KEYS), first("depth_scale"))
    fields = dict(_array_contents(array, options).fields)
    viewpoint = None
    for names, extra in ((NORMAL, first("normals")), (VIEWPOINT, first("viewpoints", "viewpoint"))):
        if extra is not None and names is VIEWPOINT and extra.size == 3:
            viewpoint = extra.astype(np.float64).ravel()
        elif extra is not None:
            fields |= point_fields(_table(extra)[:, :3], names)
    if len({len(column) for column in fields.values()}) > 1:
        raise InputError(f"The normals or viewpoints do not have a row for each of '{key}'.")
    faces = first("faces", "triangles")
    return Contents(fields, viewpoint, triangles([] if faces is None else faces))


def _main_key(keys: Sequence[str], asked: str | None) -> str:
    if asked is not None:
        if asked.lower() not in keys:
            raise unknown_name("array", asked, keys)
        return asked.lower()
    for likely in ([k for k in keys if k in POINT_KEYS], [k for k in keys if k in DEPTH_KEYS], keys):
        if len(likely) == 1:
            return likely[0]
        if likely:
            raise InputError(
                f"Several arrays could be the cloud: {', '.join(likely)}. Choose one with --key."
            )
    raise InputError("The archive holds no arrays.")


def _read_array(file: IO[bytes], size: int) -> np.ndarray:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read(file)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled objects, which can run code when loaded. Save arrays with numpy.savez."
        )
    limits.check_count(math.prod(n for n in shape if n > MAX_COLUMNS))
    wanted = math.prod(shape) * dtype.itemsize
    limits.check_count(wanted, "bytes", limits.MAX_BYTES)
    limits.check_held(wanted, size - file.tell(), "bytes of data")
    return np.frombuffer(file.read(wanted), dtype).reshape(shape, order="F" if fortran else "C")


def _is_image(array: np.ndarray) -> bool:
    shape = array.squeeze().shape
    return array.dtype.names is None and len(shape) == 2 and min(shape) > MAX_COLUMNS


def _array_contents(array: np.ndarray, options: ReadOptions) -> Contents:
    if array.dtype.names is not None:
        records = array.ravel()
        return Contents(named(array.dtype.names, [records[name] for name in array.dtype.names]))
    if _is_image(array):
        return depth_contents(array, options)
    return Contents(unnamed(_table(array), options.columns))


def _table(array: np.ndarray) -> np.ndarray:
    """(N, C) from (..., C), or from (C, ...) where the last axis is too long to be the columns."""
    if array.dtype.kind not in "fiu" or array.dtype.itemsize == 1:
        raise InputError(f"An array of {array.dtype} holds no coordinates.")
    if array.size == 0:
        raise InputError("The array is empty.")
    array = np.atleast_2d(array.squeeze()) if array.ndim > 2 else array
    if array.ndim in (2, 3) and array.shape[-1] <= MAX_COLUMNS:
        return array.reshape(-1, array.shape[-1])
    if array.ndim in (2, 3) and array.shape[0] <= MAX_COLUMNS:
        return array.reshape(len(array), -1).T
    raise InputError(f"An array of the shape {array.shape} is neither points (N, 3) nor a depth image.")
