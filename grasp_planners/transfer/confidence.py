"""How far a map can be trusted, judged without knowing the truth.

Lengths are in units of the root of a surface's area.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from grasp_common.types.arrays import Bools, Ints
from grasp_planners.transfer.isometry import DISTANCE_OFFSET
from grasp_planners.transfer.mesh import geodesic_graph
from grasp_planners.transfer.patches import Patches
from grasp_planners.transfer.surface import PATCHES, SpectralMesh

# Each limit halves the confidence. It lies between what scans of bent objects and of wrong ones measure.
AREA_LIMIT = 1.3  # the ratio of the areas
STRAIN_LIMIT = 0.035  # the distance that the median patch's rigid motion leaves; those at a joint leave more
STRETCH_LIMIT = 0.18  # the relative change of distances along the surface
SHORTCUT_LIMIT = 0.38  # the relative shortening of paths from the taught region
MIRROR_LIMIT = 0.25  # the share of the patches that are mirrored

SHORTCUT_PATCHES = 3  # that must have come so much nearer; one may be a pin that the scan has lost
STEEPNESS = 6  # the power with which the confidence falls about a limit


@dataclass(frozen=True)
class Confidence:
    """How sure a match is, and why it is no surer."""

    value: float  # in [0, 1]
    doubt: str  # what lowered it most, as a phrase for the user


def size_confidence(taught_area: float, area: float) -> Confidence:
    """The confidence that an object of this `area` is the one of `taught_area`. Both are in m^2."""
    ratio = area / taught_area
    doubt = f"its surface is {ratio:.2f} times the model's, so it is another object or is partly hidden"
    return _soft_threshold(abs(np.log(ratio)) / np.log(AREA_LIMIT), doubt)


def match_confidence(source: SpectralMesh, target: SpectralMesh, images: Ints, region: Bools) -> Confidence:
    """The least confidence that any measure gives a map.

    Args:
        source: the model's surface.
        target: the scanned surface.
        images: (V,), the target vertex of each source vertex.
        region: (V,), which source vertices are in the taught region. It is also judged by itself.
    """
    patches = Patches(source, source.fine)
    sample_images = images[source.fine.vertices][None]
    strain = float(np.sqrt(np.median(patches.strain(target.whole, sample_images))))
    mirrored = patches.mirrored(target.whole, sample_images)[0]

    # Bending keeps the distances along the surface. Parts that have fused shorten them.
    centres = source.fine.vertices[:PATCHES]
    before = source.geodesics[:PATCHES, centres]
    after = dijkstra(geodesic_graph(target.mesh), indices=images[centres])[:, images[centres]]
    shortening = (before - after) / (before + DISTANCE_OFFSET)
    stretch = np.sqrt((shortening**2).mean())
    from_region = np.sort(shortening[region[centres]], axis=1)
    shortcut = from_region[:, -SHORTCUT_PATCHES].max(initial=0)

    verdicts = [
        size_confidence(source.original.area, target.original.area),
        _soft_threshold(strain / STRAIN_LIMIT, "its parts have other shapes than the model's"),
        _soft_threshold(mirrored / MIRROR_LIMIT, "it matches only as a mirror image"),
        _soft_threshold(stretch / STRETCH_LIMIT, "parts of it are fused together, or it is another object"),
        _soft_threshold(shortcut / SHORTCUT_LIMIT, "the taught part is fused with another part"),
    ]
    return min(verdicts, key=lambda verdict: verdict.value)


def _soft_threshold(share_of_limit: float, doubt: str) -> Confidence:
    """A confidence that is 1 for a measure of zero, and a half for a measure at its limit."""
    return Confidence(float(1 / (1 + share_of_limit**STEEPNESS)), doubt)
