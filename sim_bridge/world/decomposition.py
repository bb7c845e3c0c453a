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

RECIPE = b"3"  # part of the cache's key: change it with anything that changes the hulls
TOLERANCE = 0.0004  # m that a hull may fall short of the surface
MAX_CORNERS = 200  # of a hull
MIN_CORNERS = 4  # of a hull, which is then a tetrahedron
FIRST_DIRECTIONS = 12  # random ones, whose extreme points are the first corners of a hull
MAX_HOLLOW = 0.0025  # m; a part whose surface is this near its hull is not cut
HOLLOW_QUANTILE = 0.99  # of the points' depths below the hull, so that a few strays make no hollow
MAX_PARTS = 32
MIN_POINTS = 8  # of a part
MAX_CUT_RATIO = 20  # a part's points over those of its smaller half, so that no sliver is cut off
OVERLAP = 0.0005  # m that a half reaches past the cut, so that no groove is left
SAMPLES = 20_000  # points drawn from the surface
CHUNK = 2048  # points measured against a hull at once, which bounds the memory
CUBE_BLUNTNESS = 3**-0.5  # the length of the mean normal at a cube's corner; on a plane it is 1
TINY_ANGLE = 1e-12  # rad, so that a corner with no faces divides by no zero
KEY_STEPS_PER_METRE = 1e5  # meshes that agree to this precision share their hulls
KEY_LENGTH = 24  # hexadecimal digits
DEADLINE = 600  # s for V-HACD
VHACD = (
    "import sys, pybullet; pybullet.vhacd(*sys.argv[1:], resolution=50000, concavity=0.0025, "
    "planeDownsampling=8, convexhullDownsampling=8)"
)


def decompose(vertices: Floats, faces: Ints, known: Sequence[Floats] = ()) -> Path:
    """An OBJ file with one object a convex part, each shrunk by the margin that Bullet adds.

    `vertices` (V, 3) are in metres, and `faces` (F, 3) index them. `known` holds the points (N, 3) of each
    part, if the caller knows where to cut.
    """
    rounded = np.round(np.vstack([vertices, *known]) * KEY_STEPS_PER_METRE).astype(np.int64)
    digest = hashlib.sha256(RECIPE + rounded.tobytes() + faces.astype(np.int64).tobytes()).hexdigest()
    path = cache_dir() / "hulls" / f"{digest[:KEY_LENGTH]}.obj"
    if not path.exists():
        hulls = [_shrunk(_corners(part)) for part in known or _parts(vertices, faces)]
        with written_atomically(path) as scratch:
            scratch.write_text(_obj_text([(corners, _hull(corners).simplices) for corners in hulls]))
    return path


def read_hulls(path: Path) -> list[Floats]:
    """The vertices (N, 3) of each object of an OBJ file. One with too few to be a solid is left out."""
    _header, *objects = ("\n" + path.read_text()).split("\no ")
    hulls = []
    for text in objects:
        vertices = [line.split()[1:4] for line in text.splitlines() if line.startswith("v ")]
        if len(vertices) >= MIN_CORNERS:
            hulls.append(np.array(vertices, dtype=float))
    return hulls


def _parts(vertices: Floats, faces: Ints) -> list[Floats]:
    """Points of the surface, grouped into nearly convex parts."""
    import trimesh

    mesh = trimesh.Trimesh(vertices, faces, process=False)
    samples, *_ = trimesh.sample.sample_surface(mesh, SAMPLES, seed=0)
    if _outside(_corners(vertices), samples).min() > -MAX_HOLLOW:
        return [vertices]
    points = np.vstack([vertices, samples])
    distances = np.array([_outside(hull, points) for hull in _vhacd(vertices, faces)])
    # A point belongs to every hull that it is in or, if it is in none, to the nearest.
    reach = np.maximum(distances.min(axis=0), 0)
    parts = [points[to_hull <= reach] for to_hull in distances]
    return _refined([part for part in parts if len(part) >= MIN_POINTS])


def _refined(parts: list[Floats]) -> list[Floats]:
    """Halves the most hollow part, again and again. V-HACD leaves hollows a centimetre deep."""
    depths = [_depths_below_hull(part) for part in parts]
    while len(parts) < MAX_PARTS:
        hollows = [np.quantile(depth, HOLLOW_QUANTILE) for depth in depths]
        worst = int(np.argmax(hollows))
        if hollows[worst] < MAX_HOLLOW:
            break
        deepest_point = parts[worst][depths[worst].argmax()]
        if halves := _best_halves(parts[worst], deepest_point):
            parts[worst : worst + 1] = halves
            depths[worst : worst + 1] = [_depths_below_hull(half) for half in halves]
        else:
            depths[worst] = np.zeros(1)  # it cannot be cut, so it is not chosen again
    return parts


def _best_halves(part: Floats, deepest_point: Floats) -> list[Floats]:
    """The two halves whose hulls have the least volume, or none if every cut would leave a sliver.

    The cuts that are tried cross each principal axis, at the deepest point and at the mean.
    """
    _, axes = np.linalg.eigh(np.cov(part.T))
    min_points = max(MIN_POINTS, len(part) // MAX_CUT_RATIO)
    cuts = []
    for axis in axes.T:
        for through in (deepest_point, part.mean(axis=0)):
            heights = (part - through) @ axis
            halves = [part[heights < OVERLAP], part[heights > -OVERLAP]]
            if min(map(len, halves)) >= min_points:
                cuts.append(halves)
    return min(cuts, key=lambda halves: sum(_hull(half).volume for half in halves), default=[])


def _depths_below_hull(points: Floats) -> Floats:
    return -_outside(_corners(points), points)


def _vhacd(vertices: Floats, faces: Ints) -> list[Floats]:
    """V-HACD's hulls. It runs in a process of its own, since it prints from C and cannot be interrupted."""
    with tempfile.TemporaryDirectory() as folder:
        source, result, log = (Path(folder) / name for name in ("in.obj", "out.obj", "log.txt"))
        source.write_text(_obj_text([(vertices, faces)]))
        try:
            command = [sys.executable, "-c", VHACD, str(source), str(result), str(log)]
            subprocess.run(command, capture_output=True, timeout=DEADLINE, check=True)
            return read_hulls(result) or [vertices]
        except (subprocess.SubprocessError, OSError) as error:
            raise GrasplineError(f"V-HACD could not decompose a mesh ({type(error).__name__}).") from None


def _outside(corners: Floats, points: Floats) -> Floats:
    """How far each point is beyond the farthest face plane of the corners' hull; negative inside."""
    planes = _hull(corners).equations
    chunks = np.array_split(points, 1 + len(points) // CHUNK)
    return np.concatenate([(chunk @ planes[:, :3].T + planes[:, 3]).max(axis=1) for chunk in chunks])


def _hull(points: Floats) -> Any:
    from scipy.spatial import ConvexHull

    return ConvexHull(points, qhull_options="QJ")


def _corners(points: Floats) -> Floats:
    """Few corners whose hull is close to that of `points`: the worst-fitted point joins, one by one."""
    points = points[np.unique(_hull(points).simplices)]
    directions = np.random.default_rng(0).normal(size=(FIRST_DIRECTIONS, 3))
    chosen = list(np.unique((points @ directions.T).argmax(axis=0)))
    spares = [index for index in range(MIN_CORNERS) if index not in chosen]
    chosen += spares[: max(0, MIN_CORNERS - len(chosen))]
    corners = points[chosen]
    uncovered = points
    while len(corners) < MAX_CORNERS:
        errors = _outside(corners, uncovered)
        if errors.max() < TOLERANCE:
            break
        corners = np.vstack([corners, uncovered[errors.argmax()]])
        uncovered = uncovered[errors >= TOLERANCE]
    return corners


def _shrunk(corners: Floats) -> Floats:
    """Moves each corner inward by Bullet's margin, less what dropping corners has already taken.

    A corner's normal is the mean of its faces' normals, weighted by their angles at it. A sharp corner must
    move farther than its faces do, but none moves farther than a cube's.
    """
    hull = _hull(corners)
    normals = hull.equations[:, :3]
    outward = np.zeros_like(corners)
    total_angles = np.full(len(corners), TINY_ANGLE)
    for turn in range(3):
        apex, second, third = np.roll(hull.simplices, -turn, axis=1).T
        cosines = (unit(corners[second] - corners[apex]) * unit(corners[third] - corners[apex])).sum(axis=1)
        angles = np.arccos(np.clip(cosines, -1, 1))
        np.add.at(outward, apex, normals * angles[:, None])
        np.add.at(total_angles, apex, angles)
    bluntness = np.maximum(np.linalg.norm(outward, axis=1) / total_angles, CUBE_BLUNTNESS)
    return corners - (HULL_MARGIN - TOLERANCE / 2) * unit(outward) / bluntness[:, None]


def _obj_text(meshes: list[tuple[Floats, Ints]]) -> str:
    """An OBJ file with one object for each pair of vertices and faces."""
    lines = []
    first_vertex = 1  # OBJ counts from one, through the whole file
    for index, (vertices, faces) in enumerate(meshes):
        lines.append(f"o part{index}")
        lines += [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in vertices]
        lines += [f"f {a} {b} {c}" for a, b, c in faces + first_vertex]
        first_vertex += len(vertices)
    return "\n".join(lines) + "\n"
