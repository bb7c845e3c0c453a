"""The limbs of a shape: whether a map has them in their places, and how each is rolled about its axis.

A round limb fits itself at every roll, so only the trunk can tell the right one. The `charts` of a flow from
the limb's tip carry it outwards, through any bend. Lengths are in units of the root of a surface's area.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.surface import ANCHORS, COARSE_EIGENFUNCTIONS, SpectralMesh

TIP_SEPARATION = 0.25  # a tip is the remotest point within this distance, so two ears or five toes are one
TIP_RADIUS = 0.1  # about the remotest anchor, within which the remotest vertex is looked for
MIN_TIPS = 3  # with two, the shape is one tube and has no trunk
ROOT_LENGTH = 0.3  # of a limb beyond its fork, in its own radii, that still counts as trunk
MIN_COHERENCE = 0.6  # of the rolls that the trunk's points give; 1 if they all agree. A handle lowers it.


class Limbs:
    """The limbs of `source`, as maps to `target` place them. A shape with no trunk has none."""

    def __init__(self, source: SpectralMesh, target: SpectralMesh) -> None:
        self._source = source
        self._target = target
        self._tips = _tips(source)
        if len(self._tips) < MIN_TIPS:
            return
        # Each limb's flow goes from its tip to the farthest one.
        self._tip_anchors = source.geodesics[:, self._tips].argmin(axis=0)
        self._outlets = source.geodesics[self._tip_anchors][:, self._tips].argmax(axis=1)
        self._charts = source.flows.charts(self._tips, self._tips[self._outlets], source.whole.vertices)

        # Nothing flows along any other limb, so all of it has the level and the angle of its fork. The trunk
        # of a flow lies between its first fork and its last, and has those limbs on it.
        levels = self._charts.levels
        forks = np.sort(levels[:, self._tips], axis=1)[:, 1:-1]
        self._on_trunk = (levels > forks[:, :1] - ROOT_LENGTH) & (levels < forks[:, -1:] + ROOT_LENGTH)

    def misplacement(self, images: Ints) -> Floats:
        """How far (B,) maps are from keeping the order of the parts round the trunk: 0 if they do, up to 1.

        It is the circular variance of the change of angle over the trunk, in each limb's chart. A mirror
        image reverses the angles, and a swap of two limbs exchanges theirs.

        Args:
            images: (B, S), a vertex of the target's mesh for each of the source's first S samples.
        """
        if len(self._tips) < MIN_TIPS:
            return np.zeros(len(images))
        samples = self._source.coarse.vertices
        on_trunk = self._on_trunk[:, samples]
        # The nearest anchors stand in for the tips' images, so that the maps share most of their flows.
        anchors = self._target.geodesics[:, images[:, self._tip_anchors]].argmin(axis=0)
        tips = self._target.fine.vertices[anchors]
        mapped_samples = images[:, : len(samples)].repeat(len(self._tips), axis=0)
        mapped = self._target.flows.charts(tips.ravel(), tips[:, self._outlets].ravel(), mapped_samples)
        changes = mapped.angles.reshape(len(images), *on_trunk.shape) - self._charts.angles[:, samples]
        agreeing = np.abs((np.exp(1j * changes) * on_trunk).sum(axis=-1))
        return np.asarray(1 - agreeing.sum(axis=-1) / max(on_trunk.sum(), 1))

    def untwisted(self, images: Ints) -> Ints:
        """The map `images` (V,), made anew so that no limb is wrung and nothing is folded.

        In each limb's chart, every angle changes by the trunk's mean roll. The levels are those that the map
        gave, put in their order. Where parts have fused the flows take other ways, and the map is left alone.
        """
        source = self._source
        target = self._target
        if len(self._tips) < MIN_TIPS or source.mesh.euler_number != target.mesh.euler_number:
            return images
        tips = images[self._tips]
        there = target.flows.charts(tips, tips[self._outlets], target.whole.vertices)
        changes = np.exp(1j * (there.angles[:, images] - self._charts.angles))
        rolls = np.average(changes, axis=1, weights=self._on_trunk * source.mesh.vertex_areas)
        if np.abs(rolls).min() < MIN_COHERENCE:
            return images
        angles = self._charts.angles + np.angle(rolls)[:, None]
        ranks = self._charts.levels.argsort(axis=1).argsort(axis=1)
        levels = np.take_along_axis(np.sort(there.levels[:, images], axis=1), ranks, axis=1)

        # No flow enters a small dead end, such as an ear. The eigenfunctions keep its points in it.
        functions = target.basis.functions[:, :COARSE_EIGENFUNCTIONS] / np.sqrt(COARSE_EIGENFUNCTIONS)
        return nearest(
            np.hstack([_on_cylinders(levels, angles), functions[images]]),
            np.hstack([_on_cylinders(there.levels, there.angles), functions]),
        )


def _tips(surface: SpectralMesh) -> Ints:
    """The vertices that are remoter than all about them, by their mean distance from the whole surface."""
    remoteness = surface.geodesics.mean(axis=0)
    anchors = surface.fine.vertices[:ANCHORS]
    near = surface.geodesics[:, anchors] < TIP_SEPARATION
    is_remotest = np.where(near, remoteness[anchors], 0).argmax(axis=1) == np.arange(len(anchors))
    return np.asarray(np.where(surface.geodesics[is_remotest] < TIP_RADIUS, remoteness, 0).argmax(axis=1))


def _on_cylinders(levels: Floats, angles: Floats) -> Floats:
    """The coordinates (N, V) in N charts, as rows (V, 3 N) in which nearness means nearness in them all."""
    return np.vstack([levels, np.cos(angles), np.sin(angles)]).T
