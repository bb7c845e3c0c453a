"""Poses that defeat matching by nearness in space: limbs folded flat, and a body curled into a ring.

A mesh is remeshed at rest and then bent, so its parts may touch and cross without fusing, as an artist's do.
The animal's dimensions are in metres and degrees. A pair of numbers is a range that is drawn from.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags, identity
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats
from grasp_planners.transfer.mesh import Mesh, cleaned, laplacian, subdivided
from grasp_planners.transfer.meshing import decimated
from grasp_planners.transfer.patches import nearest_rotations
from graspline.benchmarks.transfer.articulation import DENSE_EDGE, Pair, articulated
from graspline.benchmarks.transfer.deformables import ORIGIN, ROOT
from graspline.benchmarks.transfer.jointed import Bone, BonePart, Posed

STRONG_BEND = (90.0, 120.0)
FOLD = (110.0, 150.0)  # of a knee that is folded flat
CURL = (50.0, 65.0)  # at each joint of the spine and the neck, which add up to most of a ring
SWAY = 20.0  # at most, about each axis of every joint, on top of the pose
PROPORTIONS = (0.85, 1.15)  # times the length of the legs, the neck and the tail, and the legs' radius
SKIN_BLEND = 0.007  # m along the surface, over which a joint's turn fades
RELAXING_STEPS = 3
ANCHORING = 1e-6  # holds a relaxed mesh in place, which its edges alone do not
LENS_DISTANCE = 0.1  # from the surface, over the root of the area; see `unevenly_meshed`

# The bones of the animal. It stands along +x, and its joints turn about z and rise about y.
SPINE = (1, 2, 3)
NECK = (4, 5)
TAIL = (6, 7, 8, 9)
FORELEGS = ((10, 11, 12), (13, 14, 15))
HIND_LEGS = ((16, 17, 18), (19, 20, 21))
BONE_COUNT = 22
TURN, RISE = 0, 1  # the columns of a pose's angles


class Limb(NamedTuple):
    """A chain of capsules."""

    parent: int
    joint: tuple[float, float, float]  # in the parent's frame
    angles: tuple[float, float]  # of its first bone: the turn and the rise
    lengths: tuple[float, ...]
    radii: tuple[float, ...]


def animal(rng: np.random.Generator) -> Posed:
    """A standing four-legged animal of random proportions, whose neck and head are as long as a foreleg."""
    leg, neck, tail, girth = rng.uniform(*PROPORTIONS, 4)
    foreleg = (0.055 * leg, 0.05 * leg, 0.025), (0.014 * girth, 0.01 * girth, 0.009)
    hind_leg = (0.06 * leg, 0.055 * leg, 0.03), (0.018 * girth, 0.011 * girth, 0.009)
    limbs = [
        Limb(ROOT, ORIGIN, (0, 0), (0.04,) * 4, (0.03, 0.028, 0.031, 0.033)),
        Limb(SPINE[-1], (0.05, 0, 0.01), (0, 30), (0.055 * neck, 0.035), (0.016, 0.02)),
        Limb(0, (-0.02, 0, 0.012), (180, 10), (0.035 * tail,) * 4, (0.008, 0.007, 0.007, 0.006)),
        *(Limb(SPINE[-1], (0.03, 0.024 * side, -0.012), (90 * side, -80), *foreleg) for side in (1, -1)),
        *(Limb(0, (0, 0.024 * side, -0.008), (90 * side, -80), *hind_leg) for side in (1, -1)),
    ]
    ears = tuple(BonePart((0.005, y, 0.021), half=(0, 0, 0.006), ball=0.006) for y in (-0.013, 0.013))
    bones: list[Bone] = []
    angles = []
    for limb in limbs:
        parent, joint, bend = limb.parent, limb.joint, limb.angles
        for length, radius in zip(limb.lengths, limb.radii, strict=True):
            capsule = BonePart((length / 2, 0, 0), half=(length / 2, 0, 0), ball=radius)
            bones.append(Bone(parent, joint, (capsule, *ears) if len(bones) == NECK[-1] else (capsule,)))
            angles.append(bend)
            parent, joint, bend = len(bones) - 1, (length, 0, 0), (0, 0)
    return Posed(tuple(bones), np.array(angles, float))


def _curl(angles: Floats, rng: np.random.Generator) -> None:
    side = rng.choice([-1, 1])
    angles[[*SPINE, *NECK], TURN] += side * rng.uniform(*CURL, len(SPINE + NECK))
    angles[list(TAIL), TURN] -= side * rng.uniform(*CURL, len(TAIL)) / 2


def _fold_legs(angles: Floats, rng: np.random.Generator) -> None:
    for hip, knee, ankle in FORELEGS + HIND_LEGS:
        way = rng.choice([-1, 1])
        angles[hip, TURN] += way * rng.uniform(*CURL)
        angles[knee, TURN] -= way * rng.uniform(*FOLD)
        angles[ankle, TURN] += way * rng.uniform(*STRONG_BEND)


def _raise_foreleg(angles: Floats, rng: np.random.Generator) -> None:
    """One foreleg goes forward to where the head was, and the head goes down or up."""
    side = rng.integers(2)
    shoulder, _, _ = FORELEGS[side]
    angles[shoulder, TURN] += (-1, 1)[side] * rng.uniform(*STRONG_BEND)
    angles[NECK[0], RISE] += rng.choice([-1, 1]) * STRONG_BEND[0]


def _flail(angles: Floats, rng: np.random.Generator) -> None:
    """One joint of every limb turns far, in any direction."""
    for limb in (NECK, TAIL, *FORELEGS, *HIND_LEGS):
        direction = rng.uniform(0, 2 * np.pi)
        bend = rng.uniform(*STRONG_BEND) * np.array([np.cos(direction), np.sin(direction)])
        angles[rng.choice(limb[:2])] += bend


Gesture = Callable[[Floats, np.random.Generator], None]  # adds to the angles (bones, 2)
POSES: dict[str, tuple[Gesture, ...]] = {
    "curled": (_curl,),
    "folded": (_fold_legs,),
    "foreleg raised": (_raise_foreleg,),
    "flailing": (_flail,),
    "curled and folded": (_curl, _fold_legs),
}


def animal_pairs(count: int, seed: int) -> dict[str, list[Pair]]:
    """`count` pairs for each of `POSES`. Every second source is posed too, and the others stand."""
    return {
        f"animal, {pose}": [
            animal_pair(pose, bool(number % 2), np.random.default_rng([seed, row, number]))
            for number in range(count)
        ]
        for row, pose in enumerate(POSES)
    }


def animal_pair(pose: str, both_posed: bool, rng: np.random.Generator) -> Pair:
    """A new animal, standing or else in a random pose, against itself in the `pose` of that name."""
    skeleton = animal(rng)
    source = unevenly_meshed(skeleton.fine_mesh, rng)
    target = unevenly_meshed(skeleton.fine_mesh, rng)
    truth = target.nearest(source.vertices)
    if both_posed:
        source = _posed(skeleton, source, rng.choice(list(POSES)), rng)
    return Pair(pose, source, _posed(skeleton, target, pose, rng), truth)


def strong_articulations(name: str, mesh: Mesh, count: int, seed: int) -> list[Pair]:
    """`mesh` against `count` poses of it in which every extremity is swung by `STRONG_BEND`."""
    dense = cleaned(mesh, name)
    dense = subdivided(dense, DENSE_EDGE * np.sqrt(dense.area))
    source = decimated(dense)
    pairs = []
    for number in range(1, count + 1):
        rng = np.random.default_rng([seed, number])
        other = unevenly_meshed(dense, rng)
        bent = _relaxed(other, articulated(other, rng, STRONG_BEND))
        pairs.append(Pair(f"{name} {number}", source, bent, other.nearest(source.vertices)))
    return pairs


def unevenly_meshed(mesh: Mesh, rng: np.random.Generator) -> Mesh:
    """A fine `mesh`, decimated as if through a lens at a random place, near which the triangles are small."""
    vertex = rng.integers(len(mesh.vertices))
    lens = mesh.vertices[vertex] + LENS_DISTANCE * np.sqrt(mesh.area) * mesh.normals[vertex]
    offsets = mesh.vertices - lens
    magnified = offsets / np.sqrt(np.linalg.norm(offsets, axis=1, keepdims=True))
    coarse = decimated(Mesh(magnified, mesh.faces))
    return Mesh(lens + coarse.vertices * np.linalg.norm(coarse.vertices, axis=1, keepdims=True), coarse.faces)


def _posed(skeleton: Posed, mesh: Mesh, pose: str, rng: np.random.Generator) -> Mesh:
    """The standing `mesh` in one of `POSES`. Its skin follows the nearest bones."""
    angles = rng.uniform(-SWAY, SWAY, (BONE_COUNT, 2))
    for gesture in POSES[pose]:
        gesture(angles, rng)
    masses = diags(mesh.vertex_areas)
    diffusion = splu((masses + SKIN_BLEND**2 * laplacian(mesh)).tocsc())
    nearest_bone = skeleton.bone_distances(mesh.vertices).argmin(axis=0)
    shares = diffusion.solve(masses @ np.eye(BONE_COUNT)[nearest_bone])  # (V, bones)
    vertices = mesh.vertices
    for bone in range(BONE_COUNT - 1, 0, -1):  # children first, so that each joint is still where it stood
        frame = skeleton.frames[bone]
        turn, rise = np.radians(angles[bone])
        rotation_vector = turn * frame[:3, 2] - rise * frame[:3, 1]
        rotations = Rotation.from_rotvec(shares[:, [bone]] * rotation_vector)
        vertices = frame[:3, 3] + rotations.apply(vertices - frame[:3, 3])
        shares[:, skeleton.bones[bone].parent] += shares[:, bone]
    return Mesh(vertices, mesh.faces)


def _relaxed(rest: Mesh, bent: Floats) -> Mesh:
    """`rest` at the vertices `bent` (V, 3), after a few as-rigid-as-possible steps (Sorkine and Alexa, 2007).

    A stout part that is swung far is stretched to twice its length. The steps undo that, and keep the turn.
    """
    starts, ends = rest.half_edges.T
    rows = np.arange(len(starts))
    shape = (len(rest.vertices), len(starts))
    at_start = csr_matrix((np.ones(len(rows)), (starts, rows)), shape)
    at_end = csr_matrix((np.ones(len(rows)), (ends, rows)), shape)
    incidence = at_end - at_start
    edges = incidence.T @ rest.vertices
    solver = splu((incidence @ incidence.T + ANCHORING * identity(len(bent))).tocsc())
    for _ in range(RELAXING_STEPS):
        products = (incidence.T @ bent)[:, :, None] * edges[:, None]
        rotations = nearest_rotations((at_start @ products.reshape(len(edges), -1)).reshape(-1, 3, 3))
        turned = np.einsum("eij,ej->ei", rotations[starts], edges)
        bent = solver.solve(incidence @ turned + ANCHORING * bent)
    return Mesh(bent, rest.faces)
