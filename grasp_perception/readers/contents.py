"""What a reader finds in a file, and how its columns become a cloud."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

POINT = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")
VIEWPOINT = ("vp_x", "vp_y", "vp_z")
UNIT_TOLERANCE = 0.02  # of a normal's length, after printing with two decimals
MIN_UNIT_SHARE = 0.9  # of the rows, which must have unit length for three columns to count as normals

_PREFIXES = (
    (re.compile(r"|p|pos|position|points?|coords?|coordinates?|vertex|location"), POINT),
    (re.compile(r"n|norm|normals?"), NORMAL),
    (re.compile(r"vp|viewpoints?"), VIEWPOINT),
)


@dataclass(frozen=True, eq=False)
class Contents:
    """What a reader has found in a file. Its lengths are in the file's own units, unless `in_metres`."""

    fields: Mapping[str, np.ndarray]  # a row a point; POINT, NORMAL and VIEWPOINT by those names
    viewpoint: Floats | None = None  # (3,)
    faces: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    units: str | None = None  # where the file states them
    in_metres: bool = False  # the reader has applied the options already
    shape: tuple[int, ...] | None = None  # the rows and columns of an organised cloud

    def stacked(self, names: Sequence[str]) -> np.ndarray | None:
        """Three fields as (N, 3), if the file has them."""
        if any(name not in self.fields or self.fields[name].ndim != 1 for name in names):
            return None
        return np.stack([self.fields[name] for name in names], axis=1)


def cloud_contents(cloud: Cloud) -> Contents:
    """The contents that give `cloud` back."""
    fields = point_fields(cloud.points)
    viewpoints = cloud.viewpoints
    if cloud.normals is not None:
        fields |= point_fields(cloud.normals, NORMAL)
    if viewpoints is not None and viewpoints.ndim == 2:
        return Contents(fields | point_fields(viewpoints, VIEWPOINT), in_metres=True, shape=cloud.shape)
    return Contents(fields, viewpoints, in_metres=True, shape=cloud.shape)


def image_shape(shape: Sequence[int]) -> tuple[int, ...] | None:
    """The rows and columns among the axes of `shape`, if just two of them are longer than one."""
    sides = tuple(side for side in shape if side > 1)
    return sides if len(sides) == 2 else None


def canonical(name: str) -> str:
    """One spelling for `normal_x`, `Nx`, `Normals:0` and so on. Other names are only put in lower case."""
    name = name.strip().lower()
    letters = re.sub(r"[\W_]", "", name)
    head = letters[:-1]
    last = letters[-1:]
    for prefix, names in _PREFIXES:
        for axis, canonical_name in enumerate(names):
            ends_with_axis = last == POINT[axis] or (last == str(axis) and len(head) > 2)
            if ends_with_axis and prefix.fullmatch(head):
                return canonical_name
            starts_with_axis = letters[:1] == POINT[axis] and len(letters) > 3
            if starts_with_axis and prefix.fullmatch(letters[1:]):
                return canonical_name
    return name


def named_fields(names: Sequence[str], columns: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Fields by their canonical names, without the padding that is called `_`."""
    keys = [canonical(name) for name in names]
    for key in (*POINT, *NORMAL):
        if keys.count(key) > 1:
            raise InputError(f"Several columns are called {key}: {', '.join(names)}.")
    return {key: column for key, column in zip(keys, columns, strict=True) if key not in ("", "_")}


def point_fields(points: np.ndarray, names: Sequence[str] = POINT) -> dict[str, np.ndarray]:
    """The columns of `points` (N, 3) as fields with these three names."""
    return dict(zip(names, points.T, strict=True))


def unnamed_fields(table: np.ndarray, columns: Sequence[str] | None) -> dict[str, np.ndarray]:
    """The fields of a table (N, C) with no header: by `columns`, or else by what the values look like."""
    width = table.shape[1]
    if columns is not None:
        if len(columns) > width:
            raise InputError(f"--columns names {len(columns)} columns, and there are {width}.")
        return named_fields(columns, list(table.T[: len(columns)]))
    if width < 3:
        raise InputError(f"A point needs x, y and z, but there are only {width} values a row.")
    start = 0
    while width - start > 3 and _is_counter(table[:, start]):
        start += 1
    if width > 3 and not _could_be_points(table, start):
        raise ambiguous_columns(f"The {width} columns have no names, and the first do not look like x, y, z")
    fields = point_fields(table[:, start : start + 3])
    triples = [table[:, at : at + 3] for at in range(start + 3, width - 2)]
    normals = [triple for triple in triples if _is_unit(triple)]
    if not normals and len(triples) == 1 and (triples[0] < 0).any(axis=0).sum() > 1:
        normals = triples  # of some other length: colours are never negative
    return fields | point_fields(normals[0], NORMAL) if normals else fields


def ambiguous_columns(why: str) -> InputError:
    """The error that asks the user to name the columns, after the half sentence `why`."""
    return InputError(f"{why}. Name them in order with --columns, such as --columns _,x,y,z,nx,ny,nz.")


def _is_whole(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return bool((finite == np.round(finite)).all())


def _is_counter(column: np.ndarray) -> bool:
    """Whether a column numbers the rows."""
    return len(column) > 3 and _is_whole(column) and bool((column[1:] > column[:-1]).all())


def _is_unit(triple: np.ndarray) -> bool:
    lengths = np.linalg.norm(triple.astype(np.float64), axis=1)
    lengths = lengths[lengths > 0]
    return len(lengths) > 0 and float(np.mean(np.abs(lengths - 1) < UNIT_TOLERANCE)) > MIN_UNIT_SHARE


def _could_be_points(table: np.ndarray, start: int) -> bool:
    """False if the first columns are rather labels, colours, pixels or normals, with the points after."""
    if len(table) <= 3:
        return True
    if table.shape[1] - start >= 6 and _is_unit(table[:, start : start + 3]):
        return _is_unit(table[:, -3:])
    whole = [_is_whole(column) for column in table.T[start:]]
    fractions_follow = any(not any(whole[at : at + 3]) for at in range(1, len(whole) - 2))
    return not (whole[0] and fractions_follow)
