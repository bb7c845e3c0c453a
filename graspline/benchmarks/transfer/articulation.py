"""Pairs of meshes with a known true map, and how far a map is from it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.mesh import Mesh, cleaned, subdivided
from grasp_planners.transfer.meshing import decimated

LIMBS = 6
LIMB_LENGTH, JOINT_LENGTH = 0.2, 0.08  # over the root of the area
BEND = (25.0, 50.0)  # degrees, of each limb; the whole body also bends this much at its middle
DENSE_EDGE = 0.015  # over the root of the area: about 12,000 vertices
SCORED = 300  # source vertices that the error is averaged over


@dataclass(frozen=True, eq=False)
class Pair:
    name: str
    source: Mesh
    target: Mesh
    truth: Ints  # the target's vertex for each of the source's

    def turned(self, rng: np.random.Generator) -> "Pair":
        """With the target turned at random and its vertices shuffled."""
        order = rng.permutation(len(self.target.vertices))
        rows = np.argsort(order)
        vertices = Rotation.random(random_state=rng).apply(self.target.vertices[order])
        return Pair(self.name, self.source, Mesh(vertices, rows[self.target.faces]), rows[self.truth])

    def error(self, images: Ints) -> float:
        """The mean distance along the target's edges from the true images, over the root of its area."""
        shares = self.source.vertex_areas / self.source.area
        rows = np.random.default_rng(0).choice(len(shares), SCORED, p=shares)
        distances = dijkstra(self.target.graph, indices=self.truth[rows])
        return float(distances[np.arange(SCORED), images[rows]].mean() / np.sqrt(self.target.area))


def articulations(name: str, mesh: Mesh, count: int, seed: int = 0) -> list[Pair]:
    """`mesh` against `count` poses of it. Each is subdivided, bent and then decimated by itself."""
    dense = cleaned(mesh, name)
    dense = subdivided(dense, DENSE_EDGE * np.sqrt(dense.area))
    source, pairs = decimated(dense), []
    for number in range(1, count + 1):
        bent = articulated(dense, np.random.default_rng([seed, number]))
        target = decimated(Mesh(bent, dense.faces))
        pairs.append(
            Pair(f"{name} {number}", source, target, target.nearest(bent[dense.nearest(source.vertices)]))
        )
    return pairs


def articulated(mesh: Mesh, rng: np.random.Generator) -> Floats:
    """The vertices, with each extremity swung about a joint, and then the whole bent at its middle."""
    size = np.sqrt(mesh.area)
    gaps = dijkstra(mesh.graph, indices=0) / size
    limbs: list[tuple[Floats, float]] = []
    for _ in range(LIMBS):
        distances = dijkstra(mesh.graph, indices=gaps.argmax()) / size
        gaps = np.minimum(gaps, distances) if limbs else distances
        limbs.append((distances, LIMB_LENGTH))
    vertices = mesh.vertices
    for distances, length in [*limbs, (limbs[0][0], limbs[0][0].max() / 2)]:
        share = np.clip((length - distances) / (JOINT_LENGTH * length / LIMB_LENGTH) / 2 + 0.5, 0, 1)
        joint = np.average(vertices, axis=0, weights=mesh.vertex_areas * share * (1 - share))
        axis = unit(np.cross(vertices[distances.argmin()] - joint, rng.normal(size=3)))
        turn = np.radians(rng.uniform(*BEND)) * share**2 * (3 - 2 * share)
        vertices = joint + Rotation.from_rotvec(turn[:, None] * axis).apply(vertices - joint)
    return vertices
