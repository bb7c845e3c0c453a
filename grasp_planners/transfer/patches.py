"""A bent object is still rigid patch by patch, and no turn makes a patch its mirror image.

Fitting a rotation to each patch of a map therefore tells left from right, which a spectrum cannot.
Everything comes in batches of B maps, over P patches and S samples. `images` (B, S) lists a row of the
target's samples for each sample of the source. Lengths are in units of the root of the surface's area.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.surface import NORMAL_LENGTH, PATCHES, Samples, SpectralMesh

PATCH_RADIUS = 0.09  # a patch's weight falls to 1/e this far from its centre
MAX_DECAY = 20  # an exponent; it keeps far weights above float32's denormals, which are slow to multiply
STIFFNESS = 0.1  # how much a propagated rotation follows its neighbour's, against 1 for its own evidence
ROLLS = 4  # of the first patch about its axis; closest points recover the 45 degrees that are left
TINY = 1e-20  # keeps a quotient finite


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation R, never a mirror, that maximises trace(R' M) for each M of `matrices` (..., 3, 3)."""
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
    def concatenate(*batches: "Motions") -> "Motions":
        rotations = np.vstack([batch.rotations for batch in batches])
        centres = np.vstack([batch.centres for batch in batches])
        return Motions(rotations, centres)


class Patches:
    """Overlapping patches of the source `surface`, as Gaussian weights on one set of its `samples`."""

    def __init__(self, surface: SpectralMesh, samples: Samples) -> None:
        self.samples = samples
        distances = surface.geodesics[:PATCHES, samples.vertices]
        self._centre_distances = distances[:, :PATCHES]  # the first samples are the patches' centres
        decay = (distances / PATCH_RADIUS) ** 2
        weights = np.exp(-np.minimum(decay, MAX_DECAY))
        blend = np.exp(-np.minimum(2 * (decay - decay.min(axis=0)), MAX_DECAY))
        self.weights = weights / weights.sum(axis=1, keepdims=True)  # (P, S): takes each patch's mean
        self.blend = (blend / blend.sum(axis=0)).T  # (S, P): mixes the patches at each sample
        self.centres = self.weights @ samples.points

    def fit(self, target: Samples, images: Ints) -> Motions:
        """Kabsch's rigid motion for each patch, from positions and normals."""
        rotations = nearest_rotations(self._kabsch_matrices(target, images))
        return Motions(rotations, self.weights @ target.points[images])

    def strain(self, target: Samples, images: Ints) -> Floats:
        """The mean square distance (B, P) that each patch's best rigid motion leaves."""
        matrices = self._kabsch_matrices(target, images)
        singular_values = np.linalg.svd(matrices, compute_uv=False)
        singular_values[..., 2] *= np.sign(np.linalg.det(matrices))  # a rotation cannot mirror
        variances = self._variances(self.samples.points) + self._variances(target.points[images])
        return np.maximum(variances + 2 * NORMAL_LENGTH**2 - 2 * singular_values.sum(axis=-1), 0)

    def twist(self, motions: Motions) -> Floats:
        """The mean square (B,) of how far neighbours screw about the line between them, times its length.

        A pipe wrung slowly along its length has little strain, but is less likely than one that is not.
        """
        patch, neighbour = np.nonzero(np.triu(self._centre_distances < 2 * PATCH_RADIUS, 1))
        relative = motions.rotations[:, patch].swapaxes(-1, -2) @ motions.rotations[:, neighbour]
        # The skew part of a rotation holds its axis times the sine of its angle.
        axes = (relative - relative.swapaxes(-1, -2))[..., [2, 0, 1], [1, 2, 0]] / 2
        screws = (axes * (self.centres[neighbour] - self.centres[patch])).sum(axis=-1)
        return np.asarray((screws**2).sum(axis=-1) / max(len(patch), 1))

    def mirrored(self, target: Samples, images: Ints) -> Floats:
        """The share (B,) of patches that a mirror fits better than any rotation."""
        return np.asarray((np.linalg.det(self._kabsch_matrices(target, images)) < 0).mean(axis=-1))

    def deform(self, motions: Motions) -> Floats:
        """The samples' `oriented_points` (B, S, 6), each moved by a blend of its patches' motions."""
        count = len(motions.rotations)
        rotations = (self.blend @ motions.rotations.reshape(count, -1, 3 * 3)).reshape(count, -1, 3, 3)
        translations = motions.centres - np.einsum("bpij,pj->bpi", motions.rotations, self.centres)
        points = np.einsum("bsij,sj->bsi", rotations, self.samples.points) + self.blend @ translations
        normals = unit(np.einsum("bsij,sj->bsi", rotations, self.samples.normals))
        return np.concatenate([points, NORMAL_LENGTH * normals], axis=-1)

    def propagate_rotations(self, target: Samples, images: Ints, k: int) -> Motions:
        """`ROLLS` motions for each map, with no twist and no mirror along any limb.

        In its first `k` eigenfunctions a limb is only its axis, its skeleton, which a rough map has right.
        The roll about that axis is handed from patch to patch, outwards from the flattest.
        """
        functions = self.samples.functions[:, :k]
        skeleton = functions @ self.samples.coefficients(self.samples.points, k)
        mapped_skeletons = functions @ self.samples.coefficients(target.points[images], k)
        evidence = self._covariances(skeleton, mapped_skeletons)
        # Cubed, a limb's slight curve no longer counts beside its axis: it may now curve the other way.
        evidence = evidence @ evidence.swapaxes(-1, -2) @ evidence
        evidence /= np.linalg.norm(evidence, axis=(-1, -2), keepdims=True) + TINY

        # The root has no neighbour to follow, so it follows the map itself, and is tried at every roll.
        (root, *others), parents = self._spanning_tree
        root_kabsch = self._kabsch_matrices(target, images)[:, root]
        root_rotation = nearest_rotations(evidence[:, root] + root_kabsch * (2 * STIFFNESS / PATCH_RADIUS**2))
        root_spread = self._covariances(skeleton, skeleton[None])[0, root]
        root_axis = np.linalg.eigh(root_spread).eigenvectors[:, -1]
        rolls = Rotation.from_rotvec(np.outer(np.arange(ROLLS) * 2 * np.pi / ROLLS, root_axis)).as_matrix()

        rotations = np.empty((len(images), ROLLS, PATCHES, 3, 3), np.float32)
        rotations[:, :, root] = root_rotation[:, None] @ rolls
        for patch in others:
            from_parent = STIFFNESS * rotations[:, :, parents[patch]]
            rotations[:, :, patch] = nearest_rotations(evidence[:, None, patch] + from_parent)
        off_skeleton = np.einsum("brpij,pj->brpi", rotations, self.centres - self.weights @ skeleton)
        centres = (self.weights @ mapped_skeletons)[:, None] + off_skeleton
        return Motions(rotations.reshape(-1, PATCHES, 3, 3), centres.reshape(-1, PATCHES, 3))

    @cached_property
    def _spanning_tree(self) -> tuple[Ints, Ints]:
        """The patches from the flattest outwards, and the neighbour that each is reached from."""
        flattest = int(np.linalg.norm(self.weights @ self.samples.normals, axis=1).argmax())
        tree = minimum_spanning_tree(self._centre_distances)
        order, parents = breadth_first_order(tree, flattest, directed=False)
        return order, parents

    def _kabsch_matrices(self, target: Samples, images: Ints) -> Floats:
        """The matrices (B, P, 3, 3) whose nearest rotations best align each patch with its image."""
        of_points = self._covariances(self.samples.points, target.points[images])
        of_normals = self._moments(self.samples.normals, target.normals[images])
        return of_points + NORMAL_LENGTH**2 * of_normals

    def _moments(self, before: Floats, after: Floats) -> Floats:
        """Each patch's mean (B, P, 3, 3) of the outer products of `after` (B, S, 3) and `before` (S, 3)."""
        products = (after[..., None] * before[..., None, :]).reshape(*after.shape[:-1], 3 * 3)
        return (self.weights @ products).reshape(len(after), -1, 3, 3)

    def _covariances(self, before: Floats, after: Floats) -> Floats:
        product_of_means = (self.weights @ after)[..., None] * (self.weights @ before)[..., None, :]
        return self._moments(before, after) - product_of_means

    def _variances(self, points: Floats) -> Floats:
        return np.asarray((self.weights @ points**2 - (self.weights @ points) ** 2).sum(axis=-1))
