"""What bending keeps: the distances along a surface, and the girth of each of its parts.

Maps come in batches of B. `images` (B, S) lists a vertex of the target's mesh for each of the source's first
S samples. Lengths are in units of the root of a surface's area.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.surface import ANCHORS, PATCHES, Samples, SpectralMesh
from grasp_planners.transfer.zoomout import pullback

DISTANCE_OFFSET = 0.2  # added to a distance, so that the changes of short ones do not count for too much
GIRTH_WEIGHT = 0.5  # of a relative change of girth, against 1 for a relative change of distance
SHORT_DISTANCE = 0.25  # about once round a limb
SIGNATURE_REACH = 0.6  # longer distances count as this long, so that a far fusion of parts changes nothing
SOURCE_TIPS = 6  # extremities that are matched: as many as a four-legged animal has
TARGET_TIPS = 14  # among which their images are looked for
BEAM_WIDTH = 200  # partial matchings that are kept from one tip to the next


class Isometry:
    """Measures how far maps from `source` to `target` are from a pure bending."""

    def __init__(self, source: SpectralMesh, target: SpectralMesh) -> None:
        self._source = source
        self._target = target
        self._source_distances = _relative(source.geodesics)
        self._target_distances = _relative(target.geodesics)
        self._nearest_anchor = target.geodesics.argmin(axis=0)  # it stands in for a vertex, as a start
        self._near_pairs = np.nonzero(source.geodesics[:, source.coarse.vertices] < SHORT_DISTANCE)

    def signatures(self, samples: Samples, onto: Samples, images: Ints) -> tuple[Floats, Floats]:
        """Rows for the source's `samples` (S, D) and the target's `onto` (B, T, D) that a bending equates.

        A row holds a point's girth, and its distances from the patches' centres or from their `images`.
        """
        farthest = _relative(np.float32(SIGNATURE_REACH))
        before = np.minimum(self._source_distances[:PATCHES, samples.vertices], farthest)
        after = np.minimum(self._target_distances[:, onto.vertices], farthest)
        anchors = self._nearest_anchor[images[:, :PATCHES]]
        return (
            _with_girths(before.T, self._source.girths[samples.vertices]),
            _with_girths(after[anchors].swapaxes(1, 2), self._target.girths[onto.vertices]),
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

    def maps_by_tips(self, samples: Samples, onto: Samples, count: int) -> Ints:
        """Maps (count, S) from `samples` to rows of `onto`, from the best matchings of the extremities.

        A beam search matches one tip after another. Each sample then goes where its distances from the tips
        are most nearly the same.
        """
        source_tips, source_distances, source_girths = _tips(self._source, SOURCE_TIPS)
        target_tips, target_distances, target_girths = _tips(self._target, TARGET_TIPS)
        matchings = np.empty((1, 0), int)
        costs = np.zeros(1)
        for tip in range(SOURCE_TIPS):
            stretch = np.abs(target_distances[matchings] - source_distances[:tip, tip, None]).sum(axis=1)
            swelling = np.abs(target_girths - source_girths[tip]).mean(axis=1)
            extended = costs[:, None] + stretch + GIRTH_WEIGHT * SOURCE_TIPS / 2 * swelling
            best = extended.argsort(axis=None)[:BEAM_WIDTH]
            parents, choices = np.unravel_index(best, extended.shape)
            matchings = np.column_stack([matchings[parents], choices])
            costs = extended.ravel()[best]
        before = self._source_distances[source_tips][:, samples.vertices].T
        after = self._target_distances[:, onto.vertices][target_tips[matchings[:count]]].swapaxes(1, 2)
        return nearest(
            _with_girths(before, self._source.girths[samples.vertices]),
            _with_girths(after, self._target.girths[onto.vertices]),
        )


def _relative(distances: Floats) -> Floats:
    """Logarithms, whose differences are the relative changes of the `distances`."""
    return np.log(distances + np.float32(DISTANCE_OFFSET))


def _with_girths(distances: Floats, girths: Floats) -> Floats:
    """`distances` (..., S, A) beside `girths` (S, G), scaled so that each counts by its mean square."""
    weighted = np.broadcast_to(
        girths * (GIRTH_WEIGHT / girths.shape[1] ** 0.5), (*distances.shape[:-1], girths.shape[1])
    )
    return np.concatenate([distances / distances.shape[-1] ** 0.5, weighted], axis=-1)


def _tips(surface: SpectralMesh, count: int) -> tuple[Ints, Floats, Floats]:
    """The `count` anchors that lie farthest apart along the surface, their distances, and their girths."""
    vertices = surface.fine.vertices[:ANCHORS]
    distances = surface.geodesics[:, vertices]
    tips = [int(distances.mean(axis=1).argmax())]
    while len(tips) < count:
        tips.append(int(distances[tips].min(axis=0).argmax()))
    return np.array(tips), _relative(distances[np.ix_(tips, tips)]), surface.girths[vertices[tips]]
