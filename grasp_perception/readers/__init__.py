"""Clouds and meshes from files. Whatever cannot be read, or could be read two ways, is an `InputError`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, InputError
from grasp_perception.readers.contents import NORMAL, POINT, VIEWPOINT, Contents
from grasp_perception.readers.formats import format_of, read_contents
from grasp_perception.readers.meshes import surface_cloud
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.units import metres_per_unit

__all__ = ["load_cloud", "load_fields", "load_mesh"]

COARSEST_STEP = 0.002  # m between neighbouring float32 values, beyond which a surface is lost


def load_cloud(
    path: str | Path,
    *,
    units: str | None = None,
    columns: str | Sequence[str] | None = None,
    key: str | None = None,
    intrinsics: ArrayLike | str | Path | None = None,
    depth_scale: float | None = None,
    topic: str | Sequence[str] | None = None,
    frame: str | None = None,
    messages: str | Sequence[int] | None = None,
) -> Cloud:
    """The cloud in a PCD, PLY, text, NumPy, mesh, depth image or ROS bag file, in metres.

    Rows keep the file's order, missing points included. A mesh gives points spread over its faces.

    units: of the file's lengths: "m" (the default, unless the file states them), "cm", "mm" or "in".
    columns: the names of a table's columns in order, such as "_,x,y,z,nx,ny,nz".
    key: the array of an NPZ file.
    intrinsics: of a depth image: (fx, fy, cx, cy), a 3 x 3 matrix, or a calibration file.
    depth_scale: metres a count of a depth image.
    topic: of a bag's clouds or depth images. Several are stitched.
    frame: the TF frame that a bag's points are put in. By default they stay in their own.
    messages: of each topic: indices, or "all" for one from each place of the camera. By default the last.
    """
    options = ReadOptions(
        units, _words(columns), key, intrinsics, depth_scale, _words(topic), frame, messages
    )
    with _reading(path, options) as (contents, scale):
        points = _points(contents, scale)
        if len(contents.faces):
            return surface_cloud(points, _faces(contents, len(points)))
        normals, viewpoints = contents.stacked(NORMAL), contents.stacked(VIEWPOINT)
        viewpoints = contents.viewpoint if viewpoints is None else viewpoints
        return Cloud(
            points,
            normals if normals is not None and (np.abs(normals) > 0).any() else None,
            None if viewpoints is None else viewpoints.astype(np.float64) * scale,
        )


def load_fields(path: str | Path) -> dict[str, np.ndarray]:
    """Every per-point field of a file, such as `label`, by its lower-case name and with unscaled values."""
    with _reading(path, ReadOptions()) as (contents, _):
        return {name: np.array(column) for name, column in contents.fields.items()}


def load_mesh(path: str | Path, *, units: str | None = None) -> tuple[Floats, Ints]:
    """The vertices (V, 3) in metres and triangles (F, 3) of a PLY, STL, OBJ, OFF, GLB or NPZ file."""
    with _reading(path, ReadOptions(units)) as (contents, scale):
        vertices = _points(contents, scale)
        if not len(contents.faces):
            raise InputError("The file holds points but no faces, so it is no mesh.")
        if not np.isfinite(vertices).all():
            raise InputError("Some of the mesh's vertices are not finite.")
        return vertices, _faces(contents, len(vertices))


@contextmanager
def _reading(name: str | Path, options: ReadOptions) -> Iterator[tuple[Contents, float]]:
    """Yields a file's contents and their scale, and puts its name before any error."""
    kind = ""
    try:
        path = Path(name).expanduser()
        kind = format_of(path)
        with np.errstate(all="ignore"):
            contents = read_contents(path, kind, options)
            yield contents, 1.0 if contents.in_metres else metres_per_unit(options.units, contents.units)
    except GrasplineError as error:
        raise InputError(f"{name}: {error}") from None
    except (ModuleNotFoundError, MemoryError):
        raise
    except Exception as error:  # the decoders of zip, PNG, MCAP and so on each fail in many ways
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {name}: {error.strerror}.") from error
        raise InputError(f"{name}: This {kind} file is damaged or cut off: {str(error)[:200]}") from error


def _words(value: str | Sequence[str] | None) -> list[str] | None:
    words = value.split(",") if isinstance(value, str) else value
    return [word.strip() for word in words] if words else None


def _points(contents: Contents, scale: float) -> Floats:
    points = contents.stacked(POINT)
    if points is None or points.dtype.kind not in "fiu":
        raise InputError(f"The file needs numbers called x, y and z, and has: {', '.join(contents.fields)}.")
    if not len(points):
        raise InputError("The file holds no points.")
    if points.dtype == np.float32:
        sample = np.abs(points[:: len(points) // 1000 + 1]).max(axis=1)
        sample = sample[(sample > 0) & (sample < np.finfo(np.float32).max)]
        if len(sample) and (step := float(np.spacing(sample.min())) * scale) > COARSEST_STEP:
            raise InputError(
                f"The points lie {sample.min() * scale:,.0f} m from the origin, where the file's 32-bit "
                f"floats are {step * 1000:.0f} mm apart. Save doubles, or shift the cloud before saving it. "
                "If the lengths are not metres, give --units."
            )
    return points.astype(np.float64) * scale


def _faces(contents: Contents, vertices: int) -> Ints:
    faces = contents.faces.astype(np.int64)
    if faces.min() < 0 or faces.max() >= vertices:
        raise InputError(f"A face uses a vertex that is not among the file's {vertices:,}.")
    return faces
