"""From one object's points to one closed mesh: Poisson reconstruction, decimation and clean-up."""

import numpy as np
from scipy import fft, ndimage

from grasp_common.arrays import Floats
from grasp_common.status import GrasplineError, Status
from grasp_planners.transfer.mesh import Mesh, largest_piece, outward, welded

VERTICES = 3000
ROUGHNESS = 0.15  # of the distance between vertices; see `decimated`


def isosurface(inside: Floats, origin: Floats, cell: float) -> Mesh:
    """The largest piece of the surface on which the grid `inside` (X, Y, Z) passes through zero."""
    import open3d

    # A value at a grid point would put several vertices there, and pinch the surface.
    least = 0.02 * np.abs(np.diff(inside, axis=0))[np.diff(inside > 0, axis=0)].mean()
    values = np.where(inside > 0, np.maximum(inside, least), np.minimum(inside, -least))
    volume = open3d.core.Tensor(np.ascontiguousarray(values.T, dtype=np.float32))
    found = open3d.t.geometry.TriangleMesh.create_isosurfaces(volume)
    vertices = origin + cell * found.vertex.positions.numpy().astype(np.float64)
    return outward(largest_piece(Mesh(vertices, found.triangle.indices.numpy().astype(np.int64))))


def decimated(mesh: Mesh, count: int = VERTICES) -> Mesh:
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
    rough = vertices + height * np.random.default_rng(0).uniform(-1, 1, (len(vertices), 1)) * mesh.normals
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
