"""Pairs of meshes with a known true map, and how far a map is from it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.mesh import Mesh, cleaned, subdivided
from grasp_planners.transfer.meshing import decimated

LIMBS = 6  # extremities of a mesh that are swung
LIMB_LENGTH = 0.2  # from a limb's tip to its joint, over the root of the area
JOINT_LENGTH = 0.08  # each way from a joint, over which the bend is spread; in the same unit
BEND = (25.0, 50.0)  # degrees, of each limb; the whole body also bends this much at its middle
DENSE_EDGE = 0.015  # over the root of the area: about 12,000 vertices
SCORED_VERTICES = 300  # source vertices that the error is averaged over


@dataclass(frozen=True, eq=False)
class Pair:
    """Two poses of one shape, and the true map from the first to the second."""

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
        rows = np.random.default_rng(0).choice(len(shares), SCORED_VERTICES, p=shares)
        distances = dijkstra(self.target.graph, indices=self.truth[rows])
        return float(distances[np.arange(SCORED_VERTICES), images[rows]].mean() / np.sqrt(self.target.area))


def articulations(name: str, mesh: Mesh, count: int, seed: int = 0) -> list[Pair]:
    """`mesh` against `count` poses of it. Each is subdivided, bent and then decimated by itself."""
    dense = cleaned(mesh, name)
    dense = subdivided(dense, DENSE_EDGE * np.sqrt(dense.area))
    source = decimated(dense)
    pairs = []
    for number in range(1, count + 1):
        bent = articulated(dense, np.random.default_rng([seed, number]))
        target = decimated(Mesh(bent, dense.faces))
        truth = target.nearest(bent[dense.nearest(source.vertices)])
        pairs.append(Pair(f"{name} {number}", source, target, truth))
    return pairs


def articulated(mesh: Mesh, rng: np.random.Generator, swing: tuple[float, float] = BEND) -> Floats:
    """The vertices, with each extremity swung by `swing` degrees, and then the whole bent at its middle."""
    limbs = _distances_from_tips(mesh)
    vertices = mesh.vertices
    for distances in limbs:
        vertices = _bent(vertices, mesh.vertex_areas, distances, LIMB_LENGTH, swing, rng)
    return _bent(vertices, mesh.vertex_areas, limbs[0], limbs[0].max() / 2, BEND, rng)


def _distances_from_tips(mesh: Mesh) -> list[Floats]:
    """Each vertex's geodesic distance (V,) from each of the mesh's extremities, over the root of its area.

    The extremities come from farthest-point sampling.
    """
    size = np.sqrt(mesh.area)
    to_nearest_tip = dijkstra(mesh.graph, indices=0) / size
    limbs: list[Floats] = []
    for _ in range(LIMBS):
        distances = dijkstra(mesh.graph, indices=to_nearest_tip.argmax()) / size
        to_nearest_tip = np.minimum(to_nearest_tip, distances) if limbs else distances
        limbs.append(distances)
    return limbs


def _bent(
    vertices: Floats,
    areas: Floats,
    distances: Floats,
    length: float,
    degrees: tuple[float, float],
    rng: np.random.Generator,
) -> Floats:
    """The vertices, with those within `length` of a tip swung at random. `distances` are from that tip."""
    joint_length = JOINT_LENGTH * length / LIMB_LENGTH
    share = np.clip((length - distances) / joint_length / 2 + 0.5, 0, 1)  # 1 on the limb, 0 on the body
    joint = np.average(vertices, axis=0, weights=areas * share * (1 - share))
    tip = vertices[distances.argmin()]
    axis = unit(np.cross(tip - joint, rng.normal(size=3)))
    angles = np.radians(rng.uniform(*degrees)) * share**2 * (3 - 2 * share)  # a smoothstep across the joint
    return np.asarray(joint + Rotation.from_rotvec(angles[:, None] * axis).apply(vertices - joint))
