"""From one object's points to one closed mesh: Poisson reconstruction, decimation and clean-up.

The Poisson equation is solved here because Open3D's solver cannot take the table as a boundary. It cannot
resolve a wall that is thinner than the points' spacing, so such an object is wrapped in a shell instead.
"""

from itertools import product

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh import Mesh, largest_piece, outward

VERTICES = 3000  # of a finished mesh
CELLS_PER_VERTEX = 2.0  # grid cells on the surface for each vertex that is kept
MAX_CELLS = 4_000_000
# Matching magnifies the least change of a mesh. Rounded input gives the same one, whatever the cloud's frame.
POINT_DECIMALS = 6
NORMAL_DECIMALS = 4
BORDER = 4.0  # point spacings of empty grid around the object
BLUR = 0.45  # point spacings that a normal is spread over, so that the points leave no dents
LEVEL_BLUR = 4  # times that blur: the reach over which the iso-level is averaged
LEVEL_DAMPING = 0.05  # of the densest sampling; where there is less, the iso-level returns to its mean
OUTSIDE = -0.5  # the indicator's value far outside the object
DENSITY_NEIGHBOURS = 12  # points over which the sampling density is taken
MAX_POINT_AREA = 3  # times the median, so that a stray point stands for little more than its neighbours
MIN_GRID_VALUE = 0.02  # of the mean step across the surface; see `isosurface`
ROUGHNESS = 0.15  # of the distance between vertices; see `decimated`
DECIMATION_ATTEMPTS = 4
SHELL_BLUR = 0.7  # point spacings that a point is spread over; with less, a wall has holes between its points
SHELL_LEVEL = 0.45  # of the density in the middle of a wall
SHELL_DEPTH = SHELL_BLUR * float(np.sqrt(-2 * np.log(SHELL_LEVEL)))  # spacings from that middle to the shell


def reconstruct(points: Floats, normals: Floats, on_table: bool = False) -> Mesh:
    """A closed mesh of about `VERTICES` vertices.

    Args:
        points: (N, 3) on the object's surface, m.
        normals: (N, 3), their outward unit normals.
        on_table: whether the plane z = 0 closes the underside.
    """
    points = points.round(POINT_DECIMALS)
    normals = normals.round(NORMAL_DECIMALS)
    areas = _area_per_point(points)
    spacing = point_spacing(points)
    low, cell, shape = _grid(points, spacing, areas.sum(), on_table)
    inside = _indicator((points - low) / cell, normals, areas / cell**2, shape, BLUR * spacing / cell)
    return _closed_mesh(inside, low, cell)


def wrap(points: Floats, spacing: float) -> Mesh:
    """A closed mesh of about `VERTICES` vertices round both sides of thin walls. It needs no normals.

    Args:
        points: (N, 3) on the walls, m.
        spacing: the distance between neighbouring points, m. The mesh lies `SHELL_DEPTH` of it off a wall.
    """
    areas = _area_per_point(points)
    low, cell, shape = _grid(points, spacing, 2 * areas.sum(), on_table=False)
    blur = SHELL_BLUR * spacing / cell
    density = ndimage.gaussian_filter(_splat((points - low) / cell, areas / cell**2, shape), blur)
    density_in_wall = 1 / (np.sqrt(2 * np.pi) * blur)
    return _closed_mesh(density / density_in_wall - SHELL_LEVEL, low, cell)


def point_spacing(points: Floats) -> float:
    """The side, in metres, of the square that each of `points` (N, 3) stands for on average."""
    return float(np.sqrt(_area_per_point(points).mean()))


def _grid(
    points: Floats, spacing: float, area: float, on_table: bool
) -> tuple[Floats, float, tuple[int, ...]]:
    """The first point, the cell's side and the shape of a grid round `points`, for a surface of `area`."""
    low = points.min(axis=0) - BORDER * spacing
    high = points.max(axis=0) + BORDER * spacing
    wanted_cell = np.sqrt(area / (CELLS_PER_VERTEX * VERTICES))
    finest_cell = ((high - low).prod() / MAX_CELLS) ** (1 / 3)
    cell = float(max(wanted_cell, finest_cell))
    if on_table:
        low[2] = max(low[2], cell / 2)
    shape = tuple(fft.next_fast_len(int(side / cell) + 2, real=True) for side in np.maximum(high - low, cell))
    return low, cell, shape


def _closed_mesh(inside: Floats, low: Floats, cell: float) -> Mesh:
    """The decimated surface of a grid that is positive within the object."""
    fine = isosurface(np.pad(inside, 1, constant_values=OUTSIDE), low - cell, cell)
    # Now and then a collapse pinches the surface. Another roughness collapses other edges.
    for seed in range(DECIMATION_ATTEMPTS):
        mesh = decimated(fine, seed=seed)
        if mesh.is_closed:
            return mesh
    return fine


def _area_per_point(points: Floats) -> Floats:
    """The area (N,) that each point stands for, from the disc that holds its nearest neighbours."""
    radii, _ = KDTree(points).query(points, [DENSITY_NEIGHBOURS])
    areas = np.pi * radii[:, 0] ** 2 / (DENSITY_NEIGHBOURS - 0.5)  # the last one is half inside the disc
    return np.asarray(np.minimum(areas, MAX_POINT_AREA * np.median(areas)))


def _indicator(points: Floats, normals: Floats, areas: Floats, shape: tuple[int, ...], blur: float) -> Floats:
    """The grid whose gradient is nearest to minus the normals (Kazhdan et al., 2006), zero at the points.

    Lengths and areas are in cells. The cosine transform solves the Poisson equation with every wall as a
    mirror. So an object that stands on the lowest wall is solid down to it, where a free one would balloon.
    """
    divergence = np.zeros(shape, np.float32)
    for axis in range(3):  # each component of the field lies midway between two grid points
        flow = _splat(points - np.eye(3)[axis] / 2, areas * normals[:, axis], shape)
        np.moveaxis(flow, axis, 0)[-1] = 0  # nothing flows through a wall
        divergence += np.diff(flow, axis=axis, prepend=np.float32(0))

    # These are the eigenvalues of the grid's Laplacian. The constant is left out of the solution.
    x, y, z = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(size, dtype=np.float32) / size) for size in shape))
    eigenvalues = x + y + z
    eigenvalues[0, 0, 0] = np.inf
    inside = fft.idctn(fft.dctn(divergence) * np.exp(-eigenvalues * blur**2 / 2) / eigenvalues)

    # The iso-level is taken locally, since it sags next to a side that no camera saw.
    levels = ndimage.map_coordinates(inside, points.T, order=1, mode="nearest")
    mean_level = levels.mean()
    gaussian = np.exp(-eigenvalues * (LEVEL_BLUR * blur) ** 2 / 2)
    gaussian[0, 0, 0] = 1
    deviations = fft.idctn(fft.dctn(_splat(points, areas * (levels - mean_level), shape)) * gaussian)
    density = fft.idctn(fft.dctn(_splat(points, areas, shape)) * gaussian)
    local_deviation = deviations / (np.abs(density) + LEVEL_DAMPING * density.max())
    return np.asarray(inside - mean_level - local_deviation)


def _splat(points: Floats, values: Floats, shape: tuple[int, ...]) -> Floats:
    """A grid in which each of `values` (N,) is shared among the eight grid points around its point."""
    corners = np.floor(points).astype(int)[:, None] + list(product((0, 1), repeat=3))
    shares = (1 - np.abs(points[:, None] - corners)).prod(axis=-1)
    cells = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), shape, mode="clip")
    sums = np.bincount(cells, (values[:, None] * shares).ravel(), np.prod(shape))
    return sums.reshape(shape).astype(np.float32)


def isosurface(inside: Floats, origin: Floats, cell: float) -> Mesh:
    """The largest piece of the surface on which a grid passes through zero.

    Args:
        inside: the grid (X, Y, Z), positive within the object.
        origin: (3,), the position of its first point, m.
        cell: the distance between its points, m.
    """
    import open3d

    if not (inside > 0).any():
        raise InputError("The points enclose no volume.")
    # A zero at a grid point would put several vertices there, and pinch the surface.
    steps_across_surface = np.abs(np.diff(inside, axis=0))[np.diff(inside > 0, axis=0)]
    margin = MIN_GRID_VALUE * steps_across_surface.mean()
    values = np.where(inside > 0, np.maximum(inside, margin), np.minimum(inside, -margin))
    volume = open3d.core.Tensor(np.ascontiguousarray(values.T, dtype=np.float32))
    surface = open3d.t.geometry.TriangleMesh.create_isosurfaces(volume)
    vertices = origin + cell * surface.vertex.positions.numpy().astype(np.float64)
    faces = surface.triangle.indices.numpy().astype(np.int64)
    return outward(largest_piece(Mesh(vertices, faces)))


def decimated(mesh: Mesh, count: int = VERTICES, seed: int = 0) -> Mesh:
    """`mesh` with about `count` vertices, by quadric edge collapse. A smaller mesh is returned as it is.

    Left alone, the collapse spans a flat or straight stretch with a few needles, on which no high
    eigenfunction fits. So it works on a copy that is roughened at random, by `seed`, and its vertices are
    then put back on the surface.
    """
    import open3d

    if len(mesh.vertices) <= count:
        return mesh
    centre = mesh.vertices.mean(axis=0)
    spacing = np.sqrt(mesh.area / count)
    vertices = (mesh.vertices - centre) / spacing
    amplitude = ROUGHNESS * np.sqrt(count / len(vertices))
    bumps = amplitude * np.random.default_rng(seed).uniform(-1, 1, (len(vertices), 1))
    rough = open3d.geometry.TriangleMesh(
        open3d.utility.Vector3dVector(vertices + bumps * mesh.normals),
        open3d.utility.Vector3iVector(mesh.faces.astype(np.int32)),
    )
    face_count = 2 * count - 4  # Euler's formula, for a closed mesh with no handle
    coarse = rough.simplify_quadric_decimation(face_count)

    surface = open3d.t.geometry.RaycastingScene(nthreads=1)
    surface.add_triangles(vertices.astype(np.float32), mesh.faces.astype(np.uint32))
    closest = surface.compute_closest_points(np.asarray(coarse.vertices, dtype=np.float32), nthreads=1)
    on_surface = centre + spacing * closest["points"].numpy()

    # A collapse can fold two faces back to back. Such a fin is no part of the surface.
    faces = np.asarray(coarse.triangles, dtype=np.int64)
    _, triple, copies = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True, return_counts=True)
    is_fin = copies[triple.ravel()] > 1
    return largest_piece(Mesh(on_surface, faces[~is_fin]))
