"""Convex decompositions, cached on disk.

V-HACD says where to cut. Its hulls wrap voxels and so are millimetres too large; each is made again
from the true surface inside it, with as few corners as keep it within `TOLERANCE`.
"""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.io.files import cache_dir, written_atomically
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.status import GrasplineError
from sim_bridge.world.physics import HULL_MARGIN

RECIPE = b"3"  # part of the cache's key: change it with anything below
TOLERANCE = 0.0004  # m that a hull may fall short of the surface
MAX_CORNERS = 200
HOLLOW = 0.0025  # m; a part whose surface is this near its hull is not cut
MAX_PARTS = 32
MIN_POINTS = 8
OVERLAP = 0.0005  # m that a half reaches past the cut, so that no groove is left
SAMPLES = 20_000
DEADLINE = 600  # s for V-HACD
VHACD = (
    "import sys, pybullet; pybullet.vhacd(*sys.argv[1:], resolution=50000, concavity=0.0025, "
    "planeDownsampling=8, convexhullDownsampling=8)"
)


def decompose(vertices: Floats, faces: Ints, known: Sequence[Floats] = ()) -> Path:
    """An OBJ file with one object a convex part, each shrunk by the margin that Bullet adds.

    `known` holds the points of each part, if the caller knows where to cut.
    """
    rounded = np.round(np.vstack([vertices, *known]) * 1e5).astype(np.int64)
    key = hashlib.sha256(RECIPE + rounded.tobytes() + faces.astype(np.int64).tobytes()).hexdigest()[:24]
    path = cache_dir() / "hulls" / f"{key}.obj"
    if not path.exists():
        parts = [_shrunk(_corners(part)) for part in known or _parts(vertices, faces)]
        with written_atomically(path) as scratch:
            scratch.write_text(_obj([(part, _hull(part).simplices) for part in parts]))
    return path


def read_hulls(path: Path) -> list[Floats]:
    """The vertices of each object of an OBJ file."""
    blocks = ("\n" + path.read_text()).split("\no ")[1:]
    rows = [[line.split()[1:4] for line in block.splitlines() if line.startswith("v ")] for block in blocks]
    return [np.array(part, dtype=float) for part in rows if len(part) >= 4]


def _parts(vertices: Floats, faces: Ints) -> list[Floats]:
    """Points of the surface, grouped into nearly convex parts."""
    import trimesh

    samples = trimesh.sample.sample_surface(trimesh.Trimesh(vertices, faces, process=False), SAMPLES, seed=0)[
        0
    ]
    if _outside(_corners(vertices), samples).min() > -HOLLOW:
        return [vertices]
    points = np.vstack([vertices, samples])
    distances = np.array([_outside(hull, points) for hull in _vhacd(vertices, faces)])
    parts = [points[row <= np.maximum(distances.min(axis=0), 0)] for row in distances]
    return _refined([part for part in parts if len(part) >= MIN_POINTS])


def _refined(parts: list[Floats]) -> list[Floats]:
    """Halves the most hollow part, again and again. V-HACD leaves hollows a centimetre deep."""
    depths = [-_outside(_corners(part), part) for part in parts]
    while len(parts) < MAX_PARTS:
        worst = int(np.argmax([np.quantile(depth, 0.99) for depth in depths]))
        part, depth = parts[worst], depths[worst]
        if np.quantile(depth, 0.99) < HOLLOW:
            break
        axes = np.linalg.eigh(np.cov(part.T))[1].T
        sides = [(part - at) @ axis for axis in axes for at in (part[depth.argmax()], part.mean(axis=0))]
        cuts = [[part[side < OVERLAP], part[side > -OVERLAP]] for side in sides]
        cuts = [cut for cut in cuts if min(map(len, cut)) >= max(MIN_POINTS, len(part) // 20)]
        if not cuts:
            depths[worst] = np.zeros(1)
            continue
        halves = min(cuts, key=lambda cut: sum(_hull(half).volume for half in cut))
        parts[worst : worst + 1] = halves
        depths[worst : worst + 1] = [-_outside(_corners(half), half) for half in halves]
    return parts


def _vhacd(vertices: Floats, faces: Ints) -> list[Floats]:
    """Runs in a process of its own, since it prints from C and cannot be interrupted."""
    with tempfile.TemporaryDirectory() as folder:
        source, result, log = (Path(folder) / name for name in ("in.obj", "out.obj", "log.txt"))
        source.write_text(_obj([(vertices, faces)]))
        try:
            command = [sys.executable, "-c", VHACD, str(source), str(result), str(log)]
            subprocess.run(command, capture_output=True, timeout=DEADLINE, check=True)
            return read_hulls(result) or [vertices]
        except (subprocess.SubprocessError, OSError) as error:
            raise GrasplineError(f"V-HACD could not decompose a mesh ({type(error).__name__}).") from None


def _outside(corners: Floats, points: Floats) -> Floats:
    """How far each point is beyond the farthest face plane of the corners' hull; negative inside."""
    planes = _hull(corners).equations
    chunks = np.array_split(points, 1 + len(points) // 2048)
    return np.concatenate([(chunk @ planes[:, :3].T + planes[:, 3]).max(axis=1) for chunk in chunks])


def _hull(points: Floats) -> Any:
    from scipy.spatial import ConvexHull

    return ConvexHull(points, qhull_options="QJ")


def _corners(points: Floats) -> Floats:
    """Few corners whose hull is close to that of `points`: the worst-fitted point joins, one by one."""
    points = points[np.unique(_hull(points).simplices)]
    directions = np.random.default_rng(0).normal(size=(12, 3))
    chosen = list(np.unique((points @ directions.T).argmax(axis=0)))
    chosen += [index for index in range(4) if index not in chosen][: max(0, 4 - len(chosen))]
    left = points
    corners = points[chosen]
    while len(corners) < MAX_CORNERS:
        error = _outside(corners, left)
        if error.max() < TOLERANCE:
            break
        corners = np.vstack([corners, left[error.argmax()]])
        left = left[error >= TOLERANCE]
    return corners


def _shrunk(corners: Floats) -> Floats:
    """Moves each corner inward by Bullet's margin, less what dropping corners has already taken."""
    hull = _hull(corners)
    faces, normals = hull.simplices, hull.equations[:, :3]
    outward, total = np.zeros_like(corners), np.full(len(corners), 1e-12)
    for k in range(3):
        one, other = (unit(corners[faces[:, (k + step) % 3]] - corners[faces[:, k]]) for step in (1, 2))
        angles = np.arccos(np.clip((one * other).sum(axis=1), -1, 1))
        np.add.at(outward, faces[:, k], normals * angles[:, None])
        np.add.at(total, faces[:, k], angles)
    bluntness = np.maximum(np.linalg.norm(outward, axis=1) / total, 3**-0.5)  # no sharper than a cube's
    return corners - (HULL_MARGIN - TOLERANCE / 2) * unit(outward) / bluntness[:, None]


def _obj(parts: list[tuple[Floats, Ints]]) -> str:
    lines, first = [], 1
    for index, (vertices, faces) in enumerate(parts):
        lines.append(f"o part{index}")
        lines += [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in vertices]
        lines += [f"f {a} {b} {c}" for a, b, c in faces + first]
        first += len(vertices)
    return "\n".join(lines) + "\n"
