"""PLY files: text, or binary of either endianness.

They are read by hand: plyfile is under the GPL, and the header's sizes must be checked before allocation.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.contents import Contents, named_fields
from grasp_perception.readers.header import Header, read_header, whole_number
from grasp_perception.readers.numbers import as_declared, numbered, parse_rows
from grasp_perception.readers.polygons import counted_polygons, triangles

BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"},
    **{f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}
CORNERS = ("vertex_indices", "vertex_index")
CAMERA = ("view_px", "view_py", "view_pz")  # as PCL and MeshLab write the viewpoint

Columns = dict[str, Any]  # an array a property, or rows of different lengths


@dataclass(frozen=True)
class _Property:
    name: str
    dtype: np.dtype
    length: np.dtype | None  # the type of the count before a list; None for a single value

    @property
    def min_bytes(self) -> int:
        """The size of its value, or of an empty list."""
        return (self.dtype if self.length is None else self.length).itemsize


@dataclass(frozen=True)
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)


def read_ply(path: Path) -> Contents:
    """The vertices with all their properties, the faces as triangles, and the camera's position."""
    header = read_header(path, "PLY", "end_header")
    encoding = next((words[1] for words in header.lines if words[:1] == ["format"] and words[1:]), "")
    if encoding not in BYTE_ORDERS:
        raise unknown_name("PLY format", encoding[: limits.QUOTED_WORD], BYTE_ORDERS)
    elements = _elements(header, BYTE_ORDERS[encoding])
    data = _text(header, elements) if encoding == "ascii" else _binary(header, elements)
    vertex = data.get("vertex", {})
    face = data.get("face", {})
    camera = data.get("camera", {})
    if not vertex:
        raise InputError("The file has no vertices.")
    vertex = {name: column for name, column in vertex.items() if isinstance(column, np.ndarray)}
    viewpoint = np.array([camera[name][0] if name in camera else 0 for name in CAMERA], dtype=np.float64)
    return Contents(
        named_fields(list(vertex), list(vertex.values())),
        viewpoint if np.isfinite(viewpoint).all() and viewpoint.any() else None,
        triangles(next((face[name] for name in CORNERS if name in face), [])),
    )


def _elements(header: Header, order: str) -> list[_Element]:
    """The elements that the header declares and that hold any data. `order` is NumPy's byte order."""

    def dtype(word: str) -> np.dtype:
        if word not in TYPES:
            raise unknown_name("PLY type", word[: limits.QUOTED_WORD], TYPES)
        return np.dtype(order + TYPES[word])

    elements: list[_Element] = []
    for number, words in enumerate(header.lines, 1):
        match words:
            case ["element", name, count]:
                elements.append(_Element(name, whole_number(count, f"{name} count")))
                limit = limits.MAX_POINTS if name == "vertex" else limits.MAX_FACES
                limits.check_count(elements[-1].count, f"{name} rows", limit)
            case ["property", "list", length, kind, name] if elements and dtype(length).kind != "f":
                elements[-1].properties.append(_Property(name, dtype(kind), dtype(length)))
            case ["property", kind, name] if elements:
                elements[-1].properties.append(_Property(name, dtype(kind), None))
            case ["element" | "property", *_]:
                quoted = " ".join(words)[: limits.QUOTED_HEADER]
                raise InputError(f"Line {number} of the header is not understood: {quoted!r}.")
    return [element for element in elements if element.count and element.properties]


def _text(header: Header, elements: list[_Element]) -> dict[str, Columns]:
    line_numbers, lines = numbered(header.body_lines(), len(header.lines) + 1)
    limits.check_exact(sum(element.count for element in elements), len(lines), "rows")
    data: dict[str, Columns] = {}
    start = 0
    for element in elements:
        rows = slice(start, start + element.count)
        data[element.name] = _text_columns(element, line_numbers[rows], lines[rows])
        start = rows.stop
    return data


def _text_columns(element: _Element, line_numbers: list[int], lines: list[str]) -> Columns:
    """The corners of faces, or else the properties that come before the element's first list."""
    properties = element.properties
    first_list = next((i for i, prop in enumerate(properties) if prop.length is not None), None)
    if first_list is not None:
        if properties[first_list].name in CORNERS:
            return {CORNERS[0]: counted_polygons(line_numbers, lines, first_list)}
        if first_list == 0:
            return {}
        properties = properties[:first_list]
        lines = [" ".join(line.split()[:first_list]) for line in lines]
    table = parse_rows(line_numbers, lines, len(properties))
    return {
        prop.name: as_declared(column, prop.dtype) for prop, column in zip(properties, table.T, strict=True)
    }


def _binary(header: Header, elements: list[_Element]) -> dict[str, Columns]:
    min_bytes = sum(element.count * prop.min_bytes for element in elements for prop in element.properties)
    limits.check_held(min_bytes, header.body_size, "bytes of data")
    body = header.body()
    offset = 0
    data = {}
    for element in elements:
        data[element.name], offset = _uniform(body, offset, element) or _ragged(body, offset, element)
    limits.check_padding(body[offset:])
    return data


def _row(body: bytes, offset: int, element: _Element) -> tuple[list[np.ndarray], int]:
    """The values of each property in one row, and where the next row starts."""

    def take(dtype: np.dtype, count: int) -> np.ndarray:
        nonlocal offset
        start = offset
        offset += count * dtype.itemsize
        if count < 0:
            raise InputError(f"A list of a {element.name} has a negative length.")
        limits.check_held(offset, len(body), "bytes of data")
        return np.frombuffer(body, dtype, count, start)

    row = []
    for prop in element.properties:
        count = 1 if prop.length is None else int(take(prop.length, 1)[0])
        row.append(take(prop.dtype, count))
    return row, offset


def _uniform(body: bytes, offset: int, element: _Element) -> tuple[Columns, int] | None:
    """All rows at once, if every list is as long as in the first row."""
    first, _ = _row(body, offset, element)
    parts: list[Any] = []
    for i, (prop, values) in enumerate(zip(element.properties, first, strict=True)):
        if prop.length is None:
            parts.append((f"v{i}", prop.dtype))
        else:
            parts.append((f"n{i}", prop.length))
            parts.append((f"v{i}", prop.dtype, values.shape))
    record = np.dtype(parts)
    end = offset + element.count * record.itemsize
    if end > len(body):
        return None
    records = np.frombuffer(body, record, element.count, offset)
    lists = [i for i, prop in enumerate(element.properties) if prop.length is not None]
    if any((records[f"n{i}"] != len(first[i])).any() for i in lists):
        return None
    return {prop.name: records[f"v{i}"] for i, prop in enumerate(element.properties)}, end


def _ragged(body: bytes, offset: int, element: _Element) -> tuple[Columns, int]:
    """The rows one by one, for lists of different lengths, and where the next element starts."""
    rows = []
    for _ in range(element.count):
        row, offset = _row(body, offset, element)
        rows.append(row)
    columns = zip(element.properties, zip(*rows, strict=True), strict=True)
    return {
        prop.name: np.concatenate(column) if prop.length is None else column for prop, column in columns
    }, offset
