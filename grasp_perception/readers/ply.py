"""PLY files: text, or binary of either endianness."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.contents import Contents, named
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
    length: np.dtype | None  # the type of the count before a list


@dataclass(frozen=True)
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)


def read_ply(path: Path) -> Contents:
    header = read_header(path, "PLY", "end_header")
    encoding = next((words[1] for words in header.lines if words[:1] == ["format"] and words[1:]), "")
    if encoding not in BYTE_ORDERS:
        raise unknown_name("PLY format", encoding[:30], BYTE_ORDERS)
    elements = _elements(header, BYTE_ORDERS[encoding])
    data = (_text if encoding == "ascii" else _binary)(header, elements)
    vertex, face, camera = (data.get(name, {}) for name in ("vertex", "face", "camera"))
    if not vertex:
        raise InputError("The file has no vertices.")
    vertex = {name: column for name, column in vertex.items() if isinstance(column, np.ndarray)}
    viewpoint = np.array([camera[name][0] if name in camera else 0 for name in CAMERA], dtype=np.float64)
    return Contents(
        named(list(vertex), list(vertex.values())),
        viewpoint if np.isfinite(viewpoint).all() and viewpoint.any() else None,
        triangles(next((face[name] for name in CORNERS if name in face), [])),
    )


def _elements(header: Header, order: str) -> list[_Element]:
    def dtype(word: str) -> np.dtype:
        if word not in TYPES:
            raise unknown_name("PLY type", word[:30], TYPES)
        return np.dtype(order + TYPES[word])

    elements: list[_Element] = []
    for number, words in enumerate(header.lines, 1):
        match words:
            case ["element", name, count]:
                elements.append(_Element(name, whole_number(count, f"{name} count")))
                most = limits.MAX_POINTS if name == "vertex" else limits.MAX_FACES
                limits.check_count(elements[-1].count, f"{name} rows", most)
            case ["property", "list", length, kind, name] if elements and dtype(length).kind != "f":
                elements[-1].properties.append(_Property(name, dtype(kind), dtype(length)))
            case ["property", kind, name] if elements:
                elements[-1].properties.append(_Property(name, dtype(kind), None))
            case ["element" | "property", *_]:
                raise InputError(f"Line {number} of the header is not understood: {' '.join(words)[:60]!r}.")
    return [element for element in elements if element.count and element.properties]


def _text(header: Header, elements: list[_Element]) -> dict[str, Columns]:
    numbers, lines = numbered(header.body_lines(), len(header.lines) + 1)
    limits.check_exact(sum(element.count for element in elements), len(lines), "rows")
    data: dict[str, Columns] = {}
    start = 0
    for element in elements:
        rows, properties = slice(start, start + element.count), element.properties
        start = rows.stop
        first_list = next((i for i, p in enumerate(properties) if p.length is not None), None)
        if first_list is not None and properties[first_list].name in CORNERS:
            data[element.name] = {CORNERS[0]: counted_polygons(numbers[rows], lines[rows], first_list)}
        elif first_list != 0:
            own = (
                lines[rows] if first_list is None else [" ".join(x.split()[:first_list]) for x in lines[rows]]
            )
            table = parse_rows(numbers[rows], own, first_list or len(properties))
            pairs = zip(properties, table.T, strict=False)
            data[element.name] = {p.name: as_declared(column, p.dtype) for p, column in pairs}
    return data


def _binary(header: Header, elements: list[_Element]) -> dict[str, Columns]:
    least = sum(
        e.count * (p.dtype if p.length is None else p.length).itemsize for e in elements for p in e.properties
    )
    limits.check_held(least, header.body_size, "bytes of data")
    body, offset, data = header.body(), 0, {}
    for element in elements:
        data[element.name], offset = _uniform(body, offset, element) or _ragged(body, offset, element)
    limits.check_padding(body[offset:])
    return data


def _row(body: bytes, offset: int, element: _Element) -> tuple[list[np.ndarray], int]:
    """The values of each property in one row, and where the next row starts."""

    def take(dtype: np.dtype, count: int) -> np.ndarray:
        nonlocal offset
        start, offset = offset, offset + count * dtype.itemsize
        if count < 0:
            raise InputError(f"A list of a {element.name} has a negative length.")
        limits.check_held(offset, len(body), "bytes of data")
        return np.frombuffer(body, dtype, count, start)

    row = [take(p.dtype, 1 if p.length is None else int(take(p.length, 1)[0])) for p in element.properties]
    return row, offset


def _uniform(body: bytes, offset: int, element: _Element) -> tuple[Columns, int] | None:
    """All rows at once, if every list is as long as in the first row."""
    first, _ = _row(body, offset, element)
    parts: list[Any] = []
    for i, (p, values) in enumerate(zip(element.properties, first, strict=True)):
        parts += (
            [(f"v{i}", p.dtype)]
            if p.length is None
            else [(f"n{i}", p.length), (f"v{i}", p.dtype, values.shape)]
        )
    record = np.dtype(parts)
    end = offset + element.count * record.itemsize
    if end > len(body):
        return None
    records = np.frombuffer(body, record, element.count, offset)
    lists = [i for i, p in enumerate(element.properties) if p.length is not None]
    if any((records[f"n{i}"] != len(first[i])).any() for i in lists):
        return None
    return {p.name: records[f"v{i}"] for i, p in enumerate(element.properties)}, end


def _ragged(body: bytes, offset: int, element: _Element) -> tuple[Columns, int]:
    rows = []
    for _ in range(element.count):
        row, offset = _row(body, offset, element)
        rows.append(row)
    columns = zip(element.properties, zip(*rows, strict=True), strict=True)
    return {p.name: np.concatenate(column) if p.length is None else column for p, column in columns}, offset
