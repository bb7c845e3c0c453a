"""From one object's points to one closed mesh: Poisson reconstruction, decimation and clean-up."""

from itertools import product

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh import Mesh, largest_piece, outward

VERTICES = 3000
ROUGHNESS = 0.15  # of the distance between vertices; see `decimated`
FINENESS = 2.0  # grid cells on the surface for each vertex that is kept
MAX_CELLS = 4_000_000
BORDER = 4.0  # point spacings of empty grid around the object
BLUR = 0.45  # point spacings that a normal is spread over, so that the points leave no dents
ATTEMPTS = 4
NEIGHBOURS = 12  # points over which the sampling density is taken


def reconstruct(points: Floats, normals: Floats, on_table: bool = False) -> Mesh:
    """A closed mesh of about VERTICES vertices through `points` (N, 3) with outward `normals`.

    With `on_table`, the plane z = 0 closes the underside.
    """
    areas = np.pi * KDTree(points).query(points, [NEIGHBOURS])[0][:, 0] ** 2 / (NEIGHBOURS - 0.5)
    areas = np.minimum(areas, 3 * np.median(areas))  # a stray point stands for no more than its neighbours
    spacing = float(np.sqrt(areas.mean()))
    low, high = points.min(axis=0) - BORDER * spacing, points.max(axis=0) + BORDER * spacing
    cell = float(
        max(np.sqrt(areas.sum() / (FINENESS * VERTICES)), ((high - low).prod() / MAX_CELLS) ** (1 / 3))
    )
    if on_table:
        low[2] = max(low[2], cell / 2)
    shape = tuple(fft.next_fast_len(int(side / cell) + 2, real=True) for side in np.maximum(high - low, cell))
    inside = _indicator((points - low) / cell, normals, areas / cell**2, shape, BLUR * spacing / cell)
    fine = isosurface(np.pad(inside, 1, constant_values=-0.5), low - cell, cell)
    # Now and then a collapse pinches the surface. Another roughness collapses other edges.
    attempts = (decimated(fine, seed=seed) for seed in range(ATTEMPTS))
    return next((mesh for mesh in attempts if mesh.is_closed), fine)


def _indicator(places: Floats, normals: Floats, areas: Floats, shape: tuple[int, ...], blur: float) -> Floats:
    """The grid whose gradient is nearest to minus the normals (Kazhdan et al., 2006), zero at the points.

    The cosine transform solves the Poisson equation with every wall as a mirror. So an object that
    stands on the lowest wall is solid down to it, where a free solution would balloon.
    """
    divergence = np.zeros(shape, np.float32)
    for axis in range(3):  # each component lies midway between two grid points
        flow = _splat(places - np.eye(3)[axis] / 2, areas * normals[:, axis], shape)
        np.moveaxis(flow, axis, 0)[-1] = 0
        divergence += np.diff(flow, axis=axis, prepend=np.float32(0))
    x, y, z = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n, dtype=np.float32) / n) for n in shape))
    squares = x + y + z
    squares[0, 0, 0] = np.inf

    spectrum = fft.dctn(divergence) * np.exp(-squares * blur**2 / 2) / squares
    inside = fft.idctn(spectrum)
    # The level is taken locally, since it sags next to a side that no camera saw.
    levels = ndimage.map_coordinates(inside, places.T, order=1, mode="nearest")
    mean, smoothing = levels.mean(), np.exp(-squares * (4 * blur) ** 2 / 2)
    smoothing[0, 0, 0] = 1
    sums, weights = (
        fft.idctn(fft.dctn(_splat(places, v, shape)) * smoothing) for v in (areas * (levels - mean), areas)
    )
    return np.asarray(inside - mean - sums / (np.abs(weights) + 0.05 * weights.max()))


def _splat(places: Floats, values: Floats, shape: tuple[int, ...]) -> Floats:
    """Each value shared among the eight grid points around its place."""
    corners = np.floor(places).astype(int)[:, None] + list(product((0, 1), repeat=3))
    shares = (1 - np.abs(places[:, None] - corners)).prod(axis=-1)
    cells = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), shape, mode="clip")
    return (
        np.bincount(cells, (values[:, None] * shares).ravel(), np.prod(shape))
        .reshape(shape)
        .astype(np.float32)
    )


def isosurface(inside: Floats, origin: Floats, cell: float) -> Mesh:
    """The largest piece of the surface on which the grid `inside` (X, Y, Z) passes through zero."""
    import open3d

    if not (inside > 0).any():
        raise InputError("The points enclose no volume.")
    # A value at a grid point would put several vertices there, and pinch the surface.
    least = 0.02 * np.abs(np.diff(inside, axis=0))[np.diff(inside > 0, axis=0)].mean()
    values = np.where(inside > 0, np.maximum(inside, least), np.minimum(inside, -least))
    volume = open3d.core.Tensor(np.ascontiguousarray(values.T, dtype=np.float32))
    found = open3d.t.geometry.TriangleMesh.create_isosurfaces(volume)
    vertices = origin + cell * found.vertex.positions.numpy().astype(np.float64)
    return outward(largest_piece(Mesh(vertices, found.triangle.indices.numpy().astype(np.int64))))


def decimated(mesh: Mesh, count: int = VERTICES, seed: int = 0) -> Mesh:
    """About `count` vertices, by quadric edge collapse. A smaller mesh is returned as it is.

    Left alone, the collapse spans a flat or straight stretch with a few needles, on which no high
    eigenfunction fits. So it works on a roughened copy, and its vertices are put back on the surface.
    """
    import open3d

    if len(mesh.vertices) <= count:
        return mesh
    centre, spacing = mesh.vertices.mean(axis=0), np.sqrt(mesh.area / count)
    vertices = (mesh.vertices - centre) / spacing
    height = ROUGHNESS * np.sqrt(count / len(vertices))
    rough = vertices + height * np.random.default_rng(seed).uniform(-1, 1, (len(vertices), 1)) * mesh.normals
    coarse = open3d.geometry.TriangleMesh(
        open3d.utility.Vector3dVector(rough), open3d.utility.Vector3iVector(mesh.faces.astype(np.int32))
    ).simplify_quadric_decimation(2 * count - 4)

    surface = open3d.t.geometry.RaycastingScene(nthreads=1)
    surface.add_triangles(vertices.astype(np.float32), mesh.faces.astype(np.uint32))
    found = surface.compute_closest_points(np.asarray(coarse.vertices, dtype=np.float32), nthreads=1)
    # A collapse can fold two faces back to back. Such a fin is no part of the surface.
    faces = np.asarray(coarse.triangles, dtype=np.int64)
    _, which, copies = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True, return_counts=True)
    return largest_piece(Mesh(centre + spacing * found["points"].numpy(), faces[copies[which.ravel()] == 1]))
