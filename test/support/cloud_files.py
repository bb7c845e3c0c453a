"""One small cloud, written in each of the formats that the readers take. Nothing here uses the readers."""

import io
import struct

import lzf
import numpy as np

_rng = np.random.default_rng(7)
POINTS = np.round(_rng.uniform(-0.3, 0.3, (40, 3)) + np.array([0, 0, 0.8]), 5)
NORMALS = _rng.normal(size=(40, 3))
NORMALS = np.round(NORMALS / np.linalg.norm(NORMALS, axis=1, keepdims=True), 5)
COLOURS = _rng.integers(0, 256, (40, 3))

CUBE = np.array([(x, y, z) for x in (0, 0.04) for y in (0, 0.05) for z in (0, 0.06)])
QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
TRIANGLES = np.array([t for a, b, c, d in QUADS for t in ((a, b, c), (a, c, d))])

CAMERA = (60.0, 62.0, 19.5, 14.0)
DEPTH = _rng.integers(400, 900, (30, 40)).astype(np.uint16)
DEPTH[3, 4] = 0


def depth_points(depth=DEPTH):
    fx, fy, cx, cy = CAMERA
    rows = [((u - cx) * z / fx, (v - cy) * z / fy, z) for (v, u), z in np.ndenumerate(depth / 1000)]
    return np.where(depth.reshape(-1, 1) > 0, rows, np.nan)


def rows(*tables, separator=" ", decimal=".", before="", after=""):
    cells = [[f"{value:.10g}".replace(".", decimal) for value in row] for row in np.column_stack(tables)]
    return "".join(before + separator.join(row) + after + "\n" for row in cells)


def records(points=POINTS, kind="<f4"):
    """Fields in an odd order, with padding and a field of several values."""
    layout = [("label", "<u2"), ("z", kind), ("_", "u1", 3), ("x", kind), ("y", kind), ("fpfh", "<f4", 2)]
    table = np.zeros(len(points), layout + [(f"normal_{axis}", "<f4") for axis in "xyz"])
    table["label"] = np.arange(len(points))
    for i, axis in enumerate("xyz"):
        table[axis], table[f"normal_{axis}"] = points[:, i], NORMALS[:, i]
    return table


def pcd(encoding, table=None, viewpoint="0 0 0 1 0 0 0"):
    table = records() if table is None else table
    kinds = [table.dtype[name] for name in table.dtype.names]
    lines = [
        "# .PCD v0.7 - Point Cloud Data file format",
        "VERSION 0.7",
        "FIELDS " + " ".join(table.dtype.names),
        "SIZE " + " ".join(str(kind.base.itemsize) for kind in kinds),
        "TYPE " + " ".join(kind.base.kind.upper() for kind in kinds),
        "COUNT " + " ".join(str(kind.itemsize // kind.base.itemsize) for kind in kinds),
        f"WIDTH {len(table) // 4}\nHEIGHT 4\nVIEWPOINT {viewpoint}\nPOINTS {len(table)}\nDATA {encoding}\n",
    ]
    header, columns = "\n".join(lines).encode(), [table[name] for name in table.dtype.names]
    if encoding == "ascii":
        return header + rows(*columns).encode()
    if encoding == "binary":
        return header + table.tobytes()
    plain = b"".join(column.tobytes() for column in columns)
    packed = lzf.compress(plain, 2 * len(plain))
    return header + struct.pack("<II", len(packed), len(plain)) + packed


def ply(encoding, kind="float", table=None, faces=(), newline="\n"):
    table = np.column_stack([POINTS, NORMALS]) if table is None else table
    lines = [
        "ply",
        f"format {encoding} 1.0",
        "comment gemessen f\xfcr end_header",
        f"element vertex {len(table)}",
    ]
    lines += [f"property {kind} {name}" for name in ("x", "y", "z", "nx", "ny", "nz")[: table.shape[1]]]
    lines += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header\n"]
    header = "\n".join(lines)
    if encoding == "ascii":
        body = rows(table) + "".join(" ".join(map(str, [len(face), *face])) + "\n" for face in faces)
        return (header + body).replace("\n", newline).encode()
    order = ">" if "big" in encoding else "<"
    body = table.astype(order + {"float": "f4", "double": "f8"}[kind]).tobytes()
    body += b"".join(struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces)
    return header.replace("\n", newline).encode() + body


def saved(save, *arguments, **keywords):
    buffer = io.BytesIO()
    save(buffer, *arguments, **keywords)
    return buffer.getvalue()


def image(array, kind="PNG"):
    from PIL import Image

    return saved(Image.fromarray(array).save, kind)


def meshes():
    """The same box in each mesh format."""
    facets = np.zeros(12, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    facets["corners"] = CUBE[TRIANGLES]
    loops = "".join(
        f"facet normal 0 0 0\n outer loop\n{rows(corners, before='  vertex ')} endloop\nendfacet\n"
        for corners in CUBE[TRIANGLES]
    )
    obj = "mtllib none.mtl\n" + rows(CUBE, before="v ") + "vt 0 0\n"
    mixed = [*TRIANGLES[:2].tolist(), *QUADS[1:]]
    return {
        "binary.stl": b"solid, as some writers start a binary file".ljust(80)
        + b"\x0c\0\0\0"
        + facets.tobytes(),
        "text.STL": f"solid box\n{loops}endsolid box\n".encode(),
        "quads.obj": (obj + "".join("f " + " ".join(f"{i + 1}/1" for i in q) + "\n" for q in QUADS)).encode(),
        "negative.obj": (obj + rows(TRIANGLES - 8, before="f ")).encode(),
        "box.off": f"OFF\n# a box\n8 6 0\n{rows(CUBE)}{rows(np.array(QUADS), before='4 ')}".encode(),
        "text.ply": ply("ascii", table=CUBE, faces=mixed),
        "quads.ply": ply("binary_big_endian", table=CUBE, faces=QUADS),
        "mixed.ply": ply("binary_little_endian", table=CUBE, faces=mixed),
        "box.npz": saved(np.savez, vertices=CUBE, faces=TRIANGLES),
    }
