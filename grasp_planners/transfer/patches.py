"""A bent object is still rigid patch by patch, and no turn makes a patch its mirror image.

Fitting a rotation to each patch of a map therefore tells left from right, which a spectrum cannot.
Maps (B, S) and motions come in batches. Lengths are over the root of the surface's area.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.surface import NORMAL_LENGTH, PATCHES, Samples, SpectralMesh, nearest

REACH = 0.09  # a patch's weight falls to 1/e this far from its centre
STIFFNESS = 0.1  # how far a combed patch keeps its neighbour's turn, against its own evidence
ROLLS = 4  # of the first patch about its axis; settling recovers the 45 degrees that are left


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation R, never a mirror, that maximises trace(R' M) for each M of (..., 3, 3)."""
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return np.asarray(u @ vt)


@dataclass(frozen=True, eq=False)
class Motions:
    """A rigid motion for every patch."""

    rotations: Floats  # (B, P, 3, 3)
    centres: Floats  # (B, P, 3), where each patch's centre goes

    def __getitem__(self, rows: Ints) -> "Motions":
        return Motions(self.rotations[rows], self.centres[rows])

    @staticmethod
    def joined(*batches: "Motions") -> "Motions":
        return Motions(np.vstack([b.rotations for b in batches]), np.vstack([b.centres for b in batches]))


class Patches:
    """Overlapping patches of a surface, as weights on one set of its samples."""

    def __init__(self, surface: SpectralMesh, samples: Samples) -> None:
        self.samples = samples
        self._distances = surface.patch_distances[:, samples.vertices]
        squares = (self._distances / REACH) ** 2
        # The cap keeps the far weights above float32's denormals, which are very slow to multiply.
        weights = np.exp(-np.minimum(squares, 20))
        shares = np.exp(-np.minimum(2 * (squares - squares.min(axis=0)), 20))
        self.weights = weights / weights.sum(axis=1, keepdims=True)  # (P, S): a patch's mean
        self.shares = (shares / shares.sum(axis=0)).T  # (S, P): a sample's blend of patches
        self.centres = self.weights @ samples.points

    def fit(self, target: Samples, images: Ints) -> Motions:
        """Kabsch's solution for each patch, on positions and normals."""
        return Motions(
            nearest_rotations(self._evidence(target, images)), self.weights @ target.points[images]
        )

    def strain(self, target: Samples, images: Ints) -> Floats:
        """(B, P): the mean square distance that each patch's best rigid motion leaves."""
        evidence = self._evidence(target, images)
        agreement = np.linalg.svd(evidence, compute_uv=False)
        agreement[..., 2] *= np.sign(np.linalg.det(evidence))
        spreads = self._variances(self.samples.points) + self._variances(target.points[images])
        return np.maximum(spreads + 2 * NORMAL_LENGTH**2 - 2 * agreement.sum(axis=-1), 0)

    def twist(self, motions: Motions) -> Floats:
        """(B,): the mean square of how far neighbours screw about the line between them, times its length.

        A pipe wrung slowly along its length has little strain, but is less likely than one that is not.
        """
        a, b = np.nonzero(np.triu(self._distances[:, :PATCHES] < 2 * REACH, 1))
        turns = motions.rotations[:, a].swapaxes(-1, -2) @ motions.rotations[:, b]
        sines = (turns - turns.swapaxes(-1, -2))[..., [2, 0, 1], [1, 2, 0]] / 2
        screws = (sines * (self.centres[b] - self.centres[a])).sum(axis=-1)
        return np.asarray((screws**2).sum(axis=-1) / max(len(a), 1))

    def mirrored(self, target: Samples, images: Ints) -> Floats:
        """(B,): the share of patches that a mirror fits better than any rotation."""
        return np.asarray((np.linalg.det(self._evidence(target, images)) < 0).mean(axis=-1))

    def moved(self, motions: Motions) -> Floats:
        """(B, S, 6): the samples' `placed` rows after a blend of their patches' motions."""
        count = len(motions.rotations)
        turns = (self.shares @ motions.rotations.reshape(count, -1, 9)).reshape(count, -1, 3, 3)
        shifts = self.shares @ (motions.centres - np.einsum("bpij,pj->bpi", motions.rotations, self.centres))
        points = np.einsum("bsij,sj->bsi", turns, self.samples.points) + shifts
        normals = unit(np.einsum("bsij,sj->bsi", turns, self.samples.normals))
        return np.concatenate([points, NORMAL_LENGTH * normals], axis=-1)

    def settled(self, target: Samples, motions: Motions, rounds: int) -> tuple[Ints, Motions]:
        """Closest points and patch motions in turn: the maps onto `target`, and their motions."""
        for _ in range(rounds):
            images = nearest(self.moved(motions), target.placed)
            motions = self.fit(target, images)
        return images, motions

    def combed(self, target: Samples, images: Ints, k: int) -> Motions:
        """ROLLS motions for each map, with no twist and no mirror along any limb.

        In its first k eigenfunctions a limb is only its axis, which a rough map has right. The roll
        about that axis is handed from patch to patch, outwards from the flattest.
        """
        own = self.samples
        ours = own.functions[:, :k] @ own.coefficients(own.points, k)
        theirs = own.functions[:, :k] @ own.coefficients(target.points[images], k)
        evidence = self._covariances(ours, theirs)
        # Cubed, a limb's slight curve no longer counts beside its axis: it may now curve the other way.
        evidence = evidence @ evidence.swapaxes(-1, -2) @ evidence
        evidence /= np.linalg.norm(evidence, axis=(-1, -2), keepdims=True) + 1e-20
        (root, *others), parents = self._tree

        seen = self._evidence(target, images)[:, root]
        first = nearest_rotations(evidence[:, root] + seen * (2 * STIFFNESS / REACH**2))
        axis = np.linalg.eigh(self._covariances(ours, ours[None])[0, root])[1][:, -1]
        rolls = Rotation.from_rotvec(np.outer(np.arange(ROLLS) * 2 * np.pi / ROLLS, axis)).as_matrix()
        turns = np.empty((len(images), ROLLS, PATCHES, 3, 3), np.float32)
        turns[:, :, root] = first[:, None] @ rolls
        for patch in others:
            handed = STIFFNESS * turns[:, :, parents[patch]]
            turns[:, :, patch] = nearest_rotations(evidence[:, None, patch] + handed)
        off_axis = np.einsum("brpij,pj->brpi", turns, self.centres - self.weights @ ours)
        centres = (self.weights @ theirs)[:, None] + off_axis
        return Motions(turns.reshape(-1, PATCHES, 3, 3), centres.reshape(-1, PATCHES, 3))

    @cached_property
    def _tree(self) -> tuple[Ints, Ints]:
        """The patches from the flattest outwards, and the neighbour that each is reached from."""
        flattest = int(np.linalg.norm(self.weights @ self.samples.normals, axis=1).argmax())
        order, parents = breadth_first_order(
            minimum_spanning_tree(self._distances[:, :PATCHES]), flattest, False
        )
        return order, parents

    def _evidence(self, target: Samples, images: Ints) -> Floats:
        normals = self._moments(self.samples.normals, target.normals[images])
        return self._covariances(self.samples.points, target.points[images]) + NORMAL_LENGTH**2 * normals

    def _moments(self, ours: Floats, theirs: Floats) -> Floats:
        """(B, P, 3, 3): each patch's mean of theirs ours'."""
        products = (theirs[..., None] * ours[..., None, :]).reshape(*theirs.shape[:-1], 9)
        return (self.weights @ products).reshape(len(theirs), -1, 3, 3)

    def _covariances(self, ours: Floats, theirs: Floats) -> Floats:
        means = (self.weights @ theirs)[..., None] * (self.weights @ ours)[..., None, :]
        return self._moments(ours, theirs) - means

    def _variances(self, points: Floats) -> Floats:
        return np.asarray((self.weights @ points**2 - (self.weights @ points) ** 2).sum(axis=-1))
