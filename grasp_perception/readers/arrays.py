"""NumPy's NPY and NPZ files. Pickled objects are never loaded.

`numpy.load` allocates whatever shape a header claims, so here the header is read and checked first.
"""

import math
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from grasp_common.camera.interpretation import stated_depth_scale
from grasp_common.camera.loading import holds_a_camera, load_calibration
from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.contents import (
    NORMAL,
    POINT,
    VIEWPOINT,
    Contents,
    image_shape,
    named_fields,
    point_fields,
    unnamed_fields,
)
from grasp_perception.readers.depth import depth_contents
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.polygons import triangles

MAX_COLUMNS = 16  # an array that is wider both ways is an image
DEFLATE_BEST_RATIO = 1032  # no zip member unpacks to more than this many times its size

MAX_CALIBRATION_BYTES = 1024  # of an array in an archive, with its header: a matrix needs 256

POINT_KEYS = ("points", "xyz", "cloud", "point_cloud", "pointcloud", "pc", "pts", "vertices", "positions")
DEPTH_KEYS = ("depth", "depth_image", "depth_map")


def read_npy(path: Path, options: ReadOptions) -> Contents:
    """The one array of the file: a table of points, named records, or a depth image."""
    with path.open("rb") as file:
        return _array_contents(_read_array(file, path.stat().st_size), options, path.stem)


class _Archive:
    """The arrays of an NPZ file by their lower-case names. Each is unpacked only when it is asked for."""

    def __init__(self, zipped: zipfile.ZipFile, file_size: int) -> None:
        self._zipped = zipped
        self._max_bytes = file_size * DEFLATE_BEST_RATIO
        self._members = {info.filename.removesuffix(".npy").lower(): info for info in zipped.infolist()}
        self.keys = list(self._members)

    def read(self, key: str) -> np.ndarray:
        member = self._members[key]
        with self._zipped.open(member) as file:
            return _read_array(file, min(member.file_size, self._max_bytes))

    def first_of(self, *keys: str) -> np.ndarray | None:
        """The array of the first of `keys` that the file has."""
        return next((self.read(key) for key in keys if key in self._members), None)

    def small_arrays(self) -> dict[str, np.ndarray]:
        """The arrays that could be a calibration."""
        arrays = {}
        for key, member in self._members.items():
            if member.file_size <= MAX_CALIBRATION_BYTES:
                try:
                    arrays[key] = self.read(key)
                except ValueError:  # pickled, or no array: it is refused only if it is named as calibration
                    arrays[key] = np.array("unreadable")
        return arrays


def read_npz(path: Path, options: ReadOptions) -> Contents:
    """Arrays called x, y and z, or else one main array with whatever belongs to it."""
    with zipfile.ZipFile(path) as zipped:
        archive = _Archive(zipped, path.stat().st_size)
        if options.key is None and set(POINT) <= set(archive.keys):
            return _separate_axes(archive)
        key = _main_key(archive.keys, options.key)
        array = archive.read(key)
        if _is_image(array):
            saved = {name: value for name, value in archive.small_arrays().items() if name != key}
            return _saved_depth(array, saved, options, path.stem)
        return _with_companions(_array_contents(array, options, path.stem), key, archive)


def _saved_depth(
    image: np.ndarray, saved: dict[str, np.ndarray], options: ReadOptions, name: str
) -> Contents:
    """The points of a depth image, whose calibration or scale may be among the arrays `saved` with it."""
    if options.intrinsics is not None:
        camera = load_calibration(options.intrinsics, name)
        camera = replace(camera, depth_scale=stated_depth_scale(saved) or camera.depth_scale)
        options = replace(options, intrinsics=camera)
    return depth_contents(image, options, name, saved if holds_a_camera(saved) else None)


def _separate_axes(archive: _Archive) -> Contents:
    arrays = {key: archive.read(key) for key in archive.keys if key in POINT + NORMAL}
    fields = {key: np.ravel(array) for key, array in arrays.items()}
    if len({len(column) for column in fields.values()}) > 1:
        raise InputError(f"The arrays {', '.join(fields)} differ in length.")
    return Contents(fields, shape=image_shape(arrays["z"].shape))


def _with_companions(points: Contents, key: str, archive: _Archive) -> Contents:
    """The points of the array `key`, with the normals, viewpoints and faces that were saved beside it."""
    fields = dict(points.fields)
    normals = archive.first_of("normals")
    viewpoints = archive.first_of("viewpoints", "viewpoint")
    if normals is not None:
        fields |= point_fields(_table(normals)[:, :3], NORMAL)
    viewpoint = None
    if viewpoints is not None and viewpoints.size == 3:
        viewpoint = viewpoints.astype(np.float64).ravel()
    elif viewpoints is not None:
        fields |= point_fields(_table(viewpoints)[:, :3], VIEWPOINT)
    if len({len(column) for column in fields.values()}) > 1:
        raise InputError(f"The normals or viewpoints do not have a row for each of '{key}'.")
    faces = archive.first_of("faces", "triangles")
    return Contents(fields, viewpoint, triangles([] if faces is None else faces), shape=points.shape)


def _main_key(keys: Sequence[str], asked: str | None) -> str:
    """The array that was asked for, or else the only one named like points, or like depth, or at all."""
    if asked is not None:
        if asked.lower() not in keys:
            raise unknown_name("array", asked, keys)
        return asked.lower()
    point_keys = [key for key in keys if key in POINT_KEYS]
    depth_keys = [key for key in keys if key in DEPTH_KEYS]
    for likely in (point_keys, depth_keys, keys):
        if len(likely) == 1:
            return likely[0]
        if likely:
            raise InputError(
                f"Several arrays could be the cloud: {', '.join(likely)}. Choose one with --key."
            )
    raise InputError("The archive holds no arrays.")


def _read_array(file: IO[bytes], size: int) -> np.ndarray:
    """The array in an NPY stream of at most `size` bytes."""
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


def _array_contents(array: np.ndarray, options: ReadOptions, file_name: str) -> Contents:
    if array.dtype.names is not None:
        records = array.ravel()
        fields = named_fields(array.dtype.names, [records[name] for name in array.dtype.names])
        return Contents(fields, shape=image_shape(array.shape))
    if _is_image(array):
        return depth_contents(array, options, file_name)
    sides = array.squeeze().shape
    shape = image_shape(sides[:-1] if sides and sides[-1] <= MAX_COLUMNS else sides[1:])
    return Contents(unnamed_fields(_table(array), options.columns), shape=shape)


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
