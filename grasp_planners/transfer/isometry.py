"""What bending keeps: the distances along a surface, and the girth of each of its parts.

Maps come in batches of B. `images` (B, S) lists a vertex of the target's mesh for each of the source's first
S samples. Lengths are in units of the root of a surface's area.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.surface import PATCHES, Samples, SpectralMesh
from grasp_planners.transfer.zoomout import pullback

DISTANCE_OFFSET = 0.2  # added to a distance, so that the changes of short ones do not count for too much
GIRTH_WEIGHT = 0.5  # of a relative change of girth, against 1 for a relative change of distance
SHORT_DISTANCE = 0.25  # about once round a limb
SIGNATURE_REACH = 0.6  # longer distances count as this long, so that a far fusion of parts changes nothing


class Isometry:
    """Measures how far maps from `source` to `target` are from a pure bending."""

    def __init__(self, source: SpectralMesh, target: SpectralMesh) -> None:
        self._source = source
        self._target = target
        self._source_distances = relative(source.geodesics)
        self._target_distances = relative(target.geodesics)
        self._nearest_anchor = target.geodesics.argmin(axis=0)  # it stands in for a vertex, as a start
        self._near_pairs = np.nonzero(source.geodesics[:, source.coarse.vertices] < SHORT_DISTANCE)

    def signatures(self, samples: Samples, onto: Samples, images: Ints) -> tuple[Floats, Floats]:
        """Rows for the source's `samples` (S, D) and the target's `onto` (B, T, D) that a bending equates.

        A row holds a point's girth, and its distances from the patches' centres or from their `images`.
        """
        farthest = relative(np.float32(SIGNATURE_REACH))
        before = np.minimum(self._source_distances[:PATCHES, samples.vertices], farthest)
        after = np.minimum(self._target_distances[:, onto.vertices], farthest)
        anchors = self._nearest_anchor[images[:, :PATCHES]]
        return (
            with_girths(before.T, self._source.girths[samples.vertices]),
            with_girths(after[anchors].swapaxes(1, 2), self._target.girths[onto.vertices]),
        )

    def stretch(self, images: Ints) -> Floats:
        """The root mean square (B,) of the relative change of short distances along the surface.

        It is large where a map jumps between parts. Long distances are left out, since they all change
        when two parts touch and are scanned as one.
        """
        anchors, samples = self._near_pairs
        before = self._source_distances[anchors, self._source.coarse.vertices[samples]]
        after = self._target_distances[self._nearest_anchor[images[:, anchors]], images[:, samples]]
        return np.asarray(np.sqrt(((after - before) ** 2).mean(axis=1)))

    def area_distortion(self, images: Ints, k: int) -> Floats:
        """How far (B,) the functional maps in `k` eigenfunctions are from orthogonal, as a bending's is.

        It is large where a map crowds into one part and leaves another bare, or puts a thick on a thin one.
        """
        coarse = self._source.coarse
        maps = pullback(coarse, self._target.whole, images[:, : len(coarse.vertices)], k)
        return np.asarray(np.linalg.norm(maps @ maps.swapaxes(1, 2) - np.eye(k), axis=(1, 2)))


def relative(distances: Floats) -> Floats:
    """Logarithms, whose differences are the relative changes of the `distances`."""
    return np.log(distances + np.float32(DISTANCE_OFFSET))


def with_girths(distances: Floats, girths: Floats) -> Floats:
    """`distances` (..., S, A) beside `girths` (S, G), scaled so that each counts by its mean square."""
    weighted = np.broadcast_to(
        girths * (GIRTH_WEIGHT / girths.shape[1] ** 0.5), (*distances.shape[:-1], girths.shape[1])
    )
    return np.concatenate([distances / distances.shape[-1] ** 0.5, weighted], axis=-1)
