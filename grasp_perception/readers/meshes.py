"""STL, OBJ, OFF and GLB meshes.

trimesh reads GLB. The others are read by hand, so that their counts are checked before allocation, the
vertices keep the file's order, and an error names the line at fault.
"""

import re
from pathlib import Path

import numpy as np

from grasp_common.io.files import decode_text
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import NORMAL, Contents, point_fields
from grasp_perception.readers.header import read_head, whole_number
from grasp_perception.readers.numbers import numbered, parse_rows
from grasp_perception.readers.polygons import counted_polygons, not_a_face, triangles

_GLB_HEADER = 12  # bytes, of which the last four give the file's length
_STL_HEADER = 84  # bytes, of which the last four give the number of facets
_STL_ENDING = 1000  # characters at the end of a text file, among which `endsolid` must be
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> Contents:
    """A text or binary STL file. Corners at the same place become one vertex, in order of first use."""
    head, _ = read_head(path)
    is_text = head.lstrip()[:5].lower() == b"solid" and b"\0" not in head[:_STL_HEADER]
    corners = _text_stl_corners(path) if is_text else _binary_stl_corners(path)
    # Adding zero turns -0.0 into 0.0.
    _, first_use, inverse = np.unique(corners + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first_use)
    faces = np.argsort(order)[inverse].reshape(-1, 3)
    return Contents(point_fields(corners[first_use[order]]), faces=faces)


def _text_stl_corners(path: Path) -> Floats:
    text = decode_text(path.read_bytes()).lower()
    if "endsolid" not in text[-_STL_ENDING:]:
        raise InputError("The file is cut off: it has no endsolid line.")
    corners = _vectors(text.splitlines(), "vertex")
    if len(corners) % 3:
        raise InputError("A facet does not have three vertices.")
    return corners


def _binary_stl_corners(path: Path) -> np.ndarray:
    size = path.stat().st_size
    with path.open("rb") as file:
        limits.check_held(_STL_HEADER, size, "bytes")
        count = int.from_bytes(file.read(_STL_HEADER)[-4:], "little")
        limits.check_count(count, "faces", limits.MAX_FACES)
        limits.check_held(count, (size - _STL_HEADER) // _STL_FACET.itemsize, "faces")
        corners = np.fromfile(file, _STL_FACET, count)["corners"].reshape(-1, 3)
        limits.check_padding(file.read())
    return corners


def read_obj(path: Path) -> Contents:
    """The vertices keep the file's order. Materials and textures are not opened."""
    lines = _joined(decode_text(path.read_bytes()).splitlines())
    polygons = []
    vertex_count = 0
    for number, line in enumerate(lines, 1):
        kind, *words = line.partition("#")[0].lower().split() or [""]
        vertex_count += kind == "v"
        if kind == "f":
            if len(words) < 3 or not all(re.match(r"-?[1-9][0-9]{0,9}(/|$)", word) for word in words):
                raise not_a_face(number, line)
            corners = [int(word.partition("/")[0]) for word in words]
            # OBJ counts from 1, or backwards from the latest vertex.
            polygons.append([corner - 1 if corner > 0 else vertex_count + corner for corner in corners])
    fields = point_fields(_vectors(lines, "v"))
    normals = _vectors(lines, "vn")
    if not polygons and len(normals) == vertex_count:
        fields |= point_fields(normals, NORMAL)
    return Contents(fields, faces=triangles(polygons))


def _joined(lines: list[str]) -> list[str]:
    """Joins each line that ends in a backslash to the next, which is left blank so that none is renumbered.

    Only lines of geometry are joined: a comment or a file's name may end in a Windows path's backslash.
    """
    for start in [index for index, line in enumerate(lines) if "\\" in line]:
        if "#" in lines[start] or not re.match(r"\s*(v[tnp]?|[flp])[\s\\]", lines[start], re.IGNORECASE):
            continue
        end = start
        while lines[end].rstrip().endswith("\\") and end + 1 < len(lines):
            end += 1
        joined = " ".join(line.rstrip().removesuffix("\\") for line in lines[start : end + 1])
        lines[start : end + 1] = [joined] + [""] * (end - start)
    return lines


def read_off(path: Path) -> Contents:
    """A line of counts, then the vertices, then the faces. Colours are passed over."""
    text = re.sub(r"^\s*\w*OFF", "", decode_text(path.read_bytes()), flags=re.IGNORECASE)
    line_numbers, lines = numbered(text.splitlines(), 1)
    counts = [*(lines[0].split() if lines else []), "", ""]
    vertices = whole_number(counts[0], "vertex count")
    faces = whole_number(counts[1], "face count")
    limits.check_count(vertices)
    limits.check_exact(vertices + faces, len(lines) - 1, "rows")
    rows = [" ".join(line.split()[:3]) for line in lines[1 : 1 + vertices]]
    points = parse_rows(line_numbers[1 : 1 + vertices], rows, 3)
    polygons = counted_polygons(line_numbers[1 + vertices :], lines[1 + vertices :])
    return Contents(point_fields(points), faces=triangles(polygons))


def read_glb(path: Path) -> Contents:
    """All of the file's meshes as one, each at its place."""
    import trimesh

    with path.open("rb") as file:
        promised = int.from_bytes(file.read(_GLB_HEADER)[8:], "little")
        limits.check_held(promised, path.stat().st_size, "bytes")
        file.seek(0)
        mesh = trimesh.load_mesh(file, file_type="glb", process=False, skip_materials=True)
    return Contents(point_fields(np.array(mesh.vertices).reshape(-1, 3)), faces=np.array(mesh.faces))


def _vectors(lines: list[str], keyword: str) -> Floats:
    """The three numbers after `keyword`, from each line that starts with it."""
    line_numbers = []
    rows = []
    for number, line in enumerate(lines, 1):
        words = line.split(maxsplit=4)
        if words and words[0].lower() == keyword:
            line_numbers.append(number)
            rows.append(" ".join(words[1:4]) or "none")
    limit = 3 * limits.MAX_FACES if keyword == "vertex" else limits.MAX_POINTS  # STL repeats its vertices
    limits.check_count(len(rows), "vertices", limit)
    return parse_rows(line_numbers, rows, 3)
