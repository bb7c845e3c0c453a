"""Points that lie anywhere on a mesh, and move along it. They cannot jump to a part that touches theirs."""

from dataclasses import dataclass

import numpy as np

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.mesh.triangles import Mesh

INSET = 0.02  # a point at a vertex starts this far within a face, so that it leaves by one edge and not two
MAX_CROSSINGS = 30  # of edges in one walk; among very small faces a point stops short
MIN_RATE = 1e-12  # a barycentric coordinate that falls more slowly is taken as constant
NO_TWIN = -1


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """N points on `mesh`."""

    mesh: Mesh
    faces: Ints  # (N,), the face that each lies in
    weights: Floats  # (N, 3), its barycentric coordinates there

    @staticmethod
    def at_vertices(mesh: Mesh, vertices: Ints) -> "SurfacePoints":
        """A point just beside each of `vertices` (N,)."""
        corner_of_vertex = np.zeros(len(mesh.vertices), int)
        corner_of_vertex[mesh.faces.ravel()] = np.arange(mesh.faces.size)
        faces, corners = np.divmod(corner_of_vertex[vertices], 3)
        return SurfacePoints(mesh, faces, INSET + (1 - 3 * INSET) * np.eye(3)[corners])

    @property
    def nearest_vertices(self) -> Ints:
        """The corner (N,) of its face that each point is nearest to, as a vertex of the mesh."""
        return np.asarray(self.mesh.faces[self.faces, self.weights.argmax(axis=1)])

    def interpolate(self, values: Floats) -> Floats:
        """The `values` (V, D) of the vertices, at the points (N, D)."""
        return np.asarray(np.einsum("nc,ncd->nd", self.weights, values[self.mesh.faces[self.faces]]))

    def walked(self, steps: Floats) -> "SurfacePoints":
        """Where the points are after `steps` (N, 3), each of which goes straight on over every edge."""
        gradients = self.mesh.corner_gradients
        twin_of = np.full(self.mesh.faces.size, NO_TWIN)
        twin_of[self.mesh.twins] = self.mesh.twins[::-1]
        faces = self.faces.copy()
        weights = self.weights.copy()
        normals = unit(self.mesh.face_vectors[faces])
        steps = unit(steps - _component(steps, normals) * normals) * np.linalg.norm(steps, axis=1)[:, None]

        walking = np.arange(len(faces))
        for _ in range(MAX_CROSSINGS):
            # A point leaves its face where the weight of a corner falls to zero, by the opposite edge.
            rates = np.einsum("nci,ni->nc", gradients[faces[walking]], steps)
            to_edges = np.where(rates < -MIN_RATE, weights[walking] / np.maximum(-rates, MIN_RATE), np.inf)
            corners = to_edges.argmin(axis=1)
            shares = np.minimum(to_edges.min(axis=1), 1)[:, None]
            weights[walking] = np.maximum(weights[walking] + shares * rates, 0)
            twins = twin_of[3 * faces[walking] + (corners + 1) % 3]
            crosses = (shares[:, 0] < 1) & (twins != NO_TWIN)
            if not crosses.any():
                break
            walking = walking[crosses]
            corners = corners[crosses]
            steps = ((1 - shares) * steps)[crosses]

            # The next face is unfolded about the edge, which it runs along the other way.
            next_faces, next_edges = np.divmod(twins[crosses], 3)
            outwards = -unit(gradients[faces[walking], corners])
            inwards = unit(gradients[next_faces, (next_edges + 2) % 3])
            steps += _component(steps, outwards) * (inwards - outwards)
            same_corners = (corners[:, None] + next_edges[:, None] + 2 - np.arange(3)) % 3
            weights[walking] = np.take_along_axis(weights[walking], same_corners, axis=1)
            faces[walking] = next_faces
        return SurfacePoints(self.mesh, faces, weights / weights.sum(axis=1, keepdims=True))


def _component(vectors: Floats, directions: Floats) -> Floats:
    return np.asarray((vectors * directions).sum(axis=1, keepdims=True))
