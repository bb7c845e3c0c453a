"""STL, OBJ, OFF and GLB meshes, and the cloud that stands for a mesh."""

import re
from pathlib import Path

import numpy as np

from grasp_common.io.files import decode_text
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import NORMAL, Contents, point_fields
from grasp_perception.readers.header import read_head, whole_number
from grasp_perception.readers.numbers import numbered, parse_rows
from grasp_perception.readers.polygons import counted_polygons, triangles

SAMPLE_SPACING = 0.0015  # m, well under perception's voxel
SAMPLE_POWERS = (12, 19)  # of two: the fewest and the most samples
PLASTIC = 1.324717957244746  # its inverse powers step evenly over a square

_STL_HEADER = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> Contents:
    """Corners at the same place become one vertex, in order of first use."""
    head, _ = read_head(path)
    if head.lstrip()[:5].lower() == b"solid" and b"\0" not in head[:_STL_HEADER]:
        text = decode_text(path.read_bytes()).lower()
        if "endsolid" not in text[-1000:]:
            raise InputError("The file is cut off: it has no endsolid line.")
        corners = _vectors(text.splitlines(), "vertex")
        if len(corners) % 3:
            raise InputError("A facet does not have three vertices.")
    else:
        with path.open("rb") as file:
            limits.check_held(_STL_HEADER, path.stat().st_size, "bytes")
            count = int.from_bytes(file.read(_STL_HEADER)[-4:], "little")
            limits.check_count(count, "faces", limits.MAX_FACES)
            limits.check_held(count, (path.stat().st_size - _STL_HEADER) // _STL_FACET.itemsize, "faces")
            corners = np.fromfile(file, _STL_FACET, count)["corners"].reshape(-1, 3)
            limits.check_padding(file.read())
    _, first, inverse = np.unique(corners + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return Contents(point_fields(corners[first[order]]), faces=np.argsort(order)[inverse].reshape(-1, 3))


def read_obj(path: Path) -> Contents:
    """The vertices keep the file's order. Materials and textures are not opened."""
    lines = decode_text(path.read_bytes()).splitlines()
    polygons, seen = [], 0
    for number, line in enumerate(lines, 1):
        kind, *words = line.partition("#")[0].lower().split() or [""]
        seen += kind == "v"
        if kind == "f":
            if len(words) < 3 or not all(re.match(r"-?[1-9][0-9]{0,9}(/|$)", word) for word in words):
                raise InputError(f"Line {number} is not a whole face: {line[:40]!r}.")
            corners = [int(word.partition("/")[0]) for word in words]
            polygons.append([corner - 1 if corner > 0 else seen + corner for corner in corners])
    fields, normals = point_fields(_vectors(lines, "v")), _vectors(lines, "vn")
    if not polygons and len(normals) == seen:
        fields |= point_fields(normals, NORMAL)
    return Contents(fields, faces=triangles(polygons))


def read_off(path: Path) -> Contents:
    text = re.sub(r"^\s*\w*OFF", "", decode_text(path.read_bytes()), flags=re.IGNORECASE)
    numbers, lines = numbered(text.splitlines(), 1)
    counts = [*(lines[0].split() if lines else []), "", ""]
    vertices, faces = whole_number(counts[0], "vertex count"), whole_number(counts[1], "face count")
    limits.check_count(vertices)
    limits.check_exact(vertices + faces, len(lines) - 1, "rows")
    rows = [" ".join(line.split()[:3]) for line in lines[1 : 1 + vertices]]
    points = parse_rows(numbers[1 : 1 + vertices], rows, 3)
    polygons = counted_polygons(numbers[1 + vertices :], lines[1 + vertices :])
    return Contents(point_fields(points), faces=triangles(polygons))


def read_glb(path: Path) -> Contents:
    """All of the file's meshes as one, each at its place."""
    import trimesh

    with path.open("rb") as file:
        limits.check_held(int.from_bytes(file.read(12)[8:], "little"), path.stat().st_size, "bytes")
        file.seek(0)
        mesh = trimesh.load_mesh(file, file_type="glb", process=False, skip_materials=True)
    return Contents(point_fields(np.array(mesh.vertices).reshape(-1, 3)), faces=np.array(mesh.faces))


def _vectors(lines: list[str], keyword: str) -> Floats:
    """The three numbers after `keyword`, from each line that starts with it."""
    numbers, rows = [], []
    for number, line in enumerate(lines, 1):
        words = line.split(maxsplit=4)
        if words and words[0].lower() == keyword:
            numbers.append(number)
            rows.append(" ".join(words[1:4]) or "none")
    limits.check_count(
        len(rows), "vertices", 3 * limits.MAX_FACES if keyword == "vertex" else limits.MAX_POINTS
    )
    return parse_rows(numbers, rows, 3)


def surface_cloud(vertices: Floats, faces: Ints) -> Cloud:
    """Points spread evenly over a mesh, with its faces' normals. Nothing about it is random."""
    corners = vertices[faces]
    corners = corners[np.isfinite(corners).all(axis=(1, 2))]
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.cumsum(np.linalg.norm(normals, axis=1)) / 2
    if not len(areas) or not 0 < areas[-1] < np.inf:
        raise InputError("The mesh's faces have no area.")
    count = 2 ** int(np.clip(np.ceil(np.log2(areas[-1] / SAMPLE_SPACING**2)), *SAMPLE_POWERS))
    steps = np.arange(count) + 0.5
    chosen = np.searchsorted(areas, steps / count * areas[-1])
    weights = steps[:, None] / (PLASTIC, PLASTIC**2) % 1
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    return Cloud(corners[chosen, 0] + np.einsum("nk,nkd->nd", weights, sides[chosen]), unit(normals[chosen]))
