"""Clouds and meshes from files. Whatever cannot be read, or could be read two ways, is an `InputError`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import NORMAL, POINT, VIEWPOINT, Contents
from grasp_perception.readers.formats import format_of, read_contents
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.surface_sampling import surface_cloud
from grasp_perception.readers.units import metres_per_unit

MAX_FLOAT_STEP = 0.002  # m between neighbouring float32 values, beyond which a surface is lost
PRECISION_SAMPLES = 1000  # points that are enough to tell how far a cloud lies from the origin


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

    Rows keep the file's order, missing points included, and an organised cloud keeps its `shape`.
    A mesh gives points spread over its faces.

    Args:
        path: the file, or the folder of a ROS 2 bag.
        units: of the file's lengths: "m" (the default, unless the file states them), "cm", "mm" or "in".
        columns: the names of a table's columns in order, such as "_,x,y,z,nx,ny,nz".
        key: the array of an NPZ file, or the channel of an EXR picture.
        intrinsics: of a depth image: (fx, fy, cx, cy), a 3 x 3 matrix, or a calibration file, with
            `:NAME` after it to choose one of several cameras.
        depth_scale: metres a count of a depth image.
        topic: of a bag's clouds or depth images. Several are stitched.
        frame: the TF frame that a bag's points are put in. By default they stay in their own.
        messages: of each topic: indices, or "all" for one from each place of the camera. By default the last.
    """
    options = ReadOptions(
        units=units,
        columns=_words(columns),
        key=key,
        intrinsics=intrinsics,
        depth_scale=depth_scale,
        topics=_words(topic),
        frame=frame,
        messages=messages,
    )
    with _reading(path, options) as (contents, scale):
        points = _points(contents, scale)
        if len(contents.faces):
            return surface_cloud(points, _faces(contents, len(points)))
        normals = contents.stacked(NORMAL)
        if normals is not None and not (np.abs(normals) > 0).any():
            normals = None  # the file has the fields, but nothing was written to them
        viewpoints = contents.stacked(VIEWPOINT)
        if viewpoints is None:
            viewpoints = contents.viewpoint
        if viewpoints is not None:
            viewpoints = viewpoints.astype(np.float64) * scale
        return Cloud(points.reshape(*(contents.shape or [-1]), 3), normals, viewpoints)


def load_fields(path: str | Path) -> dict[str, np.ndarray]:
    """Every per-point field of a file, such as `label`, by its lower-case name and with unscaled values."""
    with _reading(path, ReadOptions()) as (contents, _):
        return {name: np.array(column) for name, column in contents.fields.items()}


def load_mesh(path: str | Path, *, units: str | None = None) -> tuple[Floats, Ints]:
    """The vertices (V, 3) in metres and triangles (F, 3) of a PLY, STL, OBJ, OFF, GLB or NPZ file.

    Args:
        path: the file.
        units: of the file's lengths: "m" (the default), "cm", "mm" or "in".
    """
    with _reading(path, ReadOptions(units)) as (contents, scale):
        vertices = _points(contents, scale)
        if not len(contents.faces):
            raise InputError("The file holds points but no faces, so it is no mesh.")
        if not np.isfinite(vertices).all():
            raise InputError("Some of the mesh's vertices are not finite.")
        return vertices, _faces(contents, len(vertices))


@contextmanager
def _reading(name: str | Path, options: ReadOptions) -> Iterator[tuple[Contents, float]]:
    """Yields a file's contents and the metres in one of its units, and puts its name before any error."""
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
        reason = str(error)[: limits.QUOTED_ERROR]
        raise InputError(f"{name}: This {kind} file is damaged or cut off: {reason}") from error


def _words(value: str | Sequence[str] | None) -> list[str] | None:
    """The items of an option that is a list, or text with commas between."""
    words = value.split(",") if isinstance(value, str) else value
    return [word.strip() for word in words] if words else None


def _points(contents: Contents, scale: float) -> Floats:
    points = contents.stacked(POINT)
    if points is None or points.dtype.kind not in "fiu":
        raise InputError(f"The file needs numbers called x, y and z, and has: {', '.join(contents.fields)}.")
    if not len(points):
        raise InputError("The file holds no points.")
    if points.dtype == np.float32:
        _refuse_coarse_floats(points, scale)
    return points.astype(np.float64) * scale


def _refuse_coarse_floats(points: np.ndarray, scale: float) -> None:
    """Refuses float32 points (N, 3) so far from the origin that rounding has destroyed their surfaces."""
    stride = len(points) // PRECISION_SAMPLES + 1
    distances = np.abs(points[::stride]).max(axis=1)
    distances = distances[(distances > 0) & (distances < np.finfo(np.float32).max)]
    if not len(distances):
        return
    step = float(np.spacing(distances.min())) * scale
    if step > MAX_FLOAT_STEP:
        raise InputError(
            f"The points lie {distances.min() * scale:,.0f} m from the origin, where the file's 32-bit "
            f"floats are {step * 1000:.0f} mm apart. Save doubles, or shift the cloud before saving it. "
            "If the lengths are not metres, give --units."
        )


def _faces(contents: Contents, vertices: int) -> Ints:
    faces = contents.faces.astype(np.int64)
    if faces.min() < 0 or faces.max() >= vertices:
        raise InputError(f"A face uses a vertex that is not among the file's {vertices:,}.")
    return faces
