"""Starting maps from matchings of the extremities. Lengths are in units of the root of a surface's area."""

from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.isometry import GIRTH_WEIGHT, relative, with_girths
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.surface import ANCHORS, Samples, SpectralMesh

SOURCE_TIPS = 6  # extremities that are matched: as many as a four-legged animal has
TARGET_TIPS = 14  # among which their images are looked for
BEAM_WIDTH = 200  # partial matchings that are kept from one tip to the next
DISORDER_FLOOR = 0.1  # is added to the circular variance of a matching's angles; a right one has up to this
ANGLE_WEIGHT = 0.3  # of a radian round the trunk, against 1 for a relative change of distance


class _Tips(NamedTuple):
    """The N anchors of a surface that lie farthest apart along it."""

    vertices: Ints  # (N,)
    distances: Floats  # (N, V), `relative` ones to every vertex
    girths: Floats  # (N, G)


class TipMatchings:
    """Matchings of the extremities of `source` with those of `target`, the likeliest first.

    A beam search matches one tip after another, by their girths and their distances along the surface. Those
    are the same in a mirror image. So the matchings are then sorted by the tips' order round the trunk too:
    their angles in the chart of a flow from each tip to the farthest one.
    """

    def __init__(self, source: SpectralMesh, target: SpectralMesh) -> None:
        self._source = source
        self._target = target
        self._source_tips = _tips(source, SOURCE_TIPS)
        self._target_tips = _tips(target, TARGET_TIPS)
        vertices = self._source_tips.vertices
        self._outlets = self._source_tips.distances[:, vertices].argmax(axis=1)

        matchings, costs = _beam_search(self._source_tips, self._target_tips)
        images = self._target_tips.vertices[matchings]
        changes = self._angles(target, images, images) - self._angles(source, vertices[None], vertices[None])
        ends = np.eye(SOURCE_TIPS, dtype=bool)
        bystanders = ~(ends | ends[self._outlets])  # a flow's own two ends have no angle
        rolls = (np.exp(1j * changes) * bystanders).sum(axis=-1) / bystanders.sum(axis=-1)
        order = np.argsort(costs * (DISORDER_FLOOR + 1 - np.abs(rolls).mean(axis=1)))
        self._matchings = matchings[order]
        self._rolls = np.angle(rolls[order])

    def maps_by_distances(self, samples: Samples, onto: Samples, count: int) -> Ints:
        """Maps (count, S) to rows of `onto`: a sample goes where its distances from the tips agree."""
        return nearest(*self._distance_rows(samples, onto, count))

    def maps_by_angles(self, samples: Samples, onto: Samples, count: int) -> Ints:
        """The same, where the angles in the tips' charts agree too.

        Distances mislead where the trunk is curled the other way: they would put its inner side inside again.
        """
        before, after = self._distance_rows(samples, onto, count)
        images = self._target_tips.vertices[self._matchings[:count]]
        (angles,) = self._angles(self._source, self._source_tips.vertices[None], samples.vertices[None])
        target_angles = self._angles(self._target, images, np.tile(onto.vertices, (count, 1)))
        target_angles -= self._rolls[:count, :, None]
        return nearest(
            np.concatenate([before, _on_circles(angles)], axis=-1),
            np.concatenate([after, _on_circles(target_angles)], axis=-1),
        )

    def _distance_rows(self, samples: Samples, onto: Samples, count: int) -> tuple[Floats, Floats]:
        """The distances from the tips, and the girths, of `samples` (S, D) and of `onto` (count, T, D)."""
        before = self._source_tips.distances[:, samples.vertices].T
        after = self._target_tips.distances[:, onto.vertices][self._matchings[:count]].swapaxes(1, 2)
        return (
            with_girths(before, self._source.girths[samples.vertices]),
            with_girths(after, self._target.girths[onto.vertices]),
        )

    def _angles(self, surface: SpectralMesh, tips: Ints, vertices: Ints) -> Floats:
        """The angles (B, N, S) of `vertices` (B, S) in the chart of each of `tips` (B, N)."""
        outlets = tips[:, self._outlets]
        charts = surface.flows.charts(tips.ravel(), outlets.ravel(), vertices.repeat(SOURCE_TIPS, axis=0))
        return charts.angles.reshape(*tips.shape, -1)


def _tips(surface: SpectralMesh, count: int) -> _Tips:
    vertices = surface.fine.vertices[:ANCHORS]
    distances = surface.geodesics[:, vertices]
    tips = [int(distances.mean(axis=1).argmax())]
    while len(tips) < count:
        tips.append(int(distances[tips].min(axis=0).argmax()))
    return _Tips(vertices[tips], relative(surface.geodesics[tips]), surface.girths[vertices[tips]])


def _beam_search(source: _Tips, target: _Tips) -> tuple[Ints, Floats]:
    """The cheapest matchings (B, N), each a row of `target` for every row of `source`, and their costs."""
    source_distances = source.distances[:, source.vertices]
    target_distances = target.distances[:, target.vertices]
    matchings = np.empty((1, 0), int)
    costs = np.zeros(1)
    for tip, girths in enumerate(source.girths):
        stretch = np.abs(target_distances[matchings] - source_distances[:tip, tip, None]).sum(axis=1)
        swelling = np.abs(target.girths - girths).mean(axis=1)
        extended = costs[:, None] + stretch + GIRTH_WEIGHT * SOURCE_TIPS / 2 * swelling
        best = extended.argsort(axis=None)[:BEAM_WIDTH]
        parents, choices = np.unravel_index(best, extended.shape)
        matchings = np.column_stack([matchings[parents], choices])
        costs = extended.ravel()[best]
    return matchings, costs


def _on_circles(angles: Floats) -> Floats:
    """The `angles` (..., N, S) as rows (..., S, 2 N), scaled so that they count by their mean square."""
    points = np.concatenate([np.cos(angles), np.sin(angles)], axis=-2).swapaxes(-1, -2)
    return np.asarray(points * (ANGLE_WEIGHT / angles.shape[-2] ** 0.5))
