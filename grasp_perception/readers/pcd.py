"""PCL's PCD files: ascii, binary and binary_compressed.

They are read by hand, so that the header's sizes are checked against the file before anything is allocated.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.contents import Contents, image_shape, named_fields
from grasp_perception.readers.header import Header, read_header, whole_number
from grasp_perception.readers.numbers import as_declared, numbered, parse_rows, to_number

TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
MAX_VALUES = 10_000  # of one point; PCL's longest descriptor has 1,980
LZF_BEST_RATIO = 88  # a three-byte reference repeats at most 264 bytes
LZF_MAX_BYTES = 2**31 - 2  # the decoder takes its size as a C int
_LZF_SIZES = struct.Struct("<II")  # the packed and the unpacked size, which come before the data


class _Field(NamedTuple):
    dtype: np.dtype
    values: int  # for each point: the header's COUNT


Layout = list[_Field]


def read_pcd(path: Path) -> Contents:
    """Every field of the file, and the position in its VIEWPOINT line."""
    header = read_header(path, "PCD", "DATA")
    entries = {words[0]: words[1:] for words in header.lines if words}
    names = entries.get("fields") or entries.get("columns")
    if not names:
        raise InputError("The PCD header has no FIELDS line.")
    decoders = {"ascii": _ascii, "binary": _binary, "binary_compressed": _compressed}
    encoding = " ".join(entries.get("data", []))
    if encoding not in decoders:
        raise unknown_name("DATA encoding", encoding[: limits.QUOTED_WORD], decoders)
    count = _point_count(entries)
    columns = decoders[encoding](header, _layout(entries, len(names)), count)
    flat = [column[:, 0] if column.shape[1] == 1 else column for column in columns]
    shape = image_shape([int(entries[side][0]) for side in ("height", "width") if side in entries])
    return Contents(named_fields(names, flat), _viewpoint(entries.get("viewpoint", [])), shape=shape)


def _layout(entries: dict[str, list[str]], fields: int) -> Layout:
    kinds = entries.get("type", [])
    sizes = entries.get("size", [])
    counts = [whole_number(word, "COUNT") for word in entries.get("count", ["1"] * fields)]
    if not fields == len(kinds) == len(sizes) == len(counts):
        raise InputError("The header's FIELDS, SIZE, TYPE and COUNT lines differ in length.")
    limits.check_count(sum(counts), "values a point", MAX_VALUES)
    if not all(counts):
        raise InputError("The header's COUNT of a field is zero.")
    for kind, size in zip(kinds, sizes, strict=True):
        if kind + size not in TYPES:
            raise InputError(f"PCD has no TYPE {kind.upper()} of SIZE {size}.")
    return [
        _Field(np.dtype(f"<{kind}{size}"), count)
        for kind, size, count in zip(kinds, sizes, counts, strict=True)
    ]


def _point_count(entries: dict[str, list[str]]) -> int:
    given = {
        key: whole_number(" ".join(entries[key]), key.upper())
        for key in ("width", "height", "points")
        if key in entries
    }
    if "width" not in given and "points" not in given:
        raise InputError("The PCD header has neither POINTS nor WIDTH.")
    grid = given.get("width", 0) * given.get("height", 1)
    count = given.get("points", grid)
    limits.check_count(count)
    if grid not in (0, count):
        raise InputError(f"The header has WIDTH x HEIGHT = {grid:,} but POINTS {count:,}.")
    return count


def _viewpoint(words: list[str]) -> Floats | None:
    """The sensor's position. Its orientation is often wrong in real files, and is never needed."""
    position = np.array([to_number(word.replace(",", ".")) for word in words[:3]], dtype=np.float64)
    return position if len(position) == 3 and np.isfinite(position).all() and position.any() else None


def _ascii(header: Header, layout: Layout, count: int) -> list[np.ndarray]:
    line_numbers, lines = numbered(header.body_lines(), len(header.lines) + 1)
    limits.check_exact(count, len(lines), "points")
    ends = np.cumsum([field.values for field in layout])
    columns = np.split(parse_rows(line_numbers, lines, int(ends[-1])), ends[:-1], axis=1)
    return [as_declared(column, field.dtype) for column, field in zip(columns, layout, strict=True)]


def _binary(header: Header, layout: Layout, count: int) -> list[np.ndarray]:
    record = np.dtype([(str(i), dtype, (values,)) for i, (dtype, values) in enumerate(layout)])
    limits.check_held(count, header.body_size // record.itemsize, "points")
    body = header.body()
    limits.check_padding(body[count * record.itemsize :])
    records = np.frombuffer(body, record, count)
    return [records[str(i)] for i in range(len(layout))]


def _compressed(header: Header, layout: Layout, count: int) -> list[np.ndarray]:
    """Two sizes, then LZF data that holds one field after another."""
    starts = np.cumsum([0, *(count * values * dtype.itemsize for dtype, values in layout)])
    data = _unpacked(header.body(), int(starts[-1])) if count else b""
    return [
        np.frombuffer(data, dtype, count * values, start).reshape(count, values)
        for (dtype, values), start in zip(layout, starts, strict=False)
    ]


def _unpacked(body: bytes, wanted: int) -> bytes:
    import lzf

    start = _LZF_SIZES.size
    limits.check_held(start, len(body), "bytes of data")
    packed, unpacked = _LZF_SIZES.unpack_from(body)
    limits.check_held(packed, len(body) - start, "compressed bytes")
    limits.check_exact(wanted, unpacked, "bytes of points")
    limits.check_held(wanted, packed * LZF_BEST_RATIO, "bytes of points")
    limits.check_count(wanted, "unpacked bytes", LZF_MAX_BYTES)
    try:
        data = lzf.decompress(body[start : start + packed], wanted)
    except ValueError:
        data = None
    if data is None or len(data) != wanted:
        raise InputError("The compressed points are damaged.")
    return bytes(data)
