"""How far a map can be trusted, judged without knowing the truth."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from grasp_common.types.arrays import Bools, Ints
from grasp_planners.transfer.patches import Patches
from grasp_planners.transfer.surface import PATCHES, SpectralMesh

# Each limit halves the confidence. It lies between what scans of bent objects and of wrong ones measure.
AREA_LIMIT = 1.3  # the ratio of the areas
STRAIN_LIMIT = 0.032  # over root area
STRETCH_LIMIT = 0.18  # the relative change of distances along the surface
SHORTCUT_LIMIT = 0.38  # the relative shortening of ways from the taught region
SHORTCUT_PATCHES = 3  # that must have come so much nearer; one may be a pin that the scan has lost
MIRROR_LIMIT = 0.25  # of the patches
SHORTEST = 0.2  # over root area, added to a distance so that short ones do not count for too much
STEEPNESS = 6


@dataclass(frozen=True)
class Confidence:
    value: float  # in [0, 1]
    doubt: str  # what lowered it most, as a phrase for the user


def size_confidence(taught_area: float, area: float) -> Confidence:
    ratio = area / taught_area
    doubt = f"its surface is {ratio:.2f} times the model's, so it is another object or is partly hidden"
    return _falling(abs(np.log(ratio)) / np.log(AREA_LIMIT), doubt)


def confidence(source: SpectralMesh, target: SpectralMesh, images: Ints, region: Bools) -> Confidence:
    """Of the map `images` of all the source's vertices. The taught `region` is also judged by itself."""
    patches, sampled = Patches(source, source.fine), images[source.fine.vertices][None]
    strain = np.sqrt(patches.strain(target.whole, sampled)).mean()
    mirrored = patches.mirrored(target.whole, sampled)[0]

    centres = source.fine.vertices[:PATCHES]
    before = source.patch_distances[:, centres]
    after = dijkstra(target.mesh.graph, indices=images[centres])[:, images[centres]]
    shortened = (before - after) / (before + SHORTEST)
    stretch = np.sqrt((shortened**2).mean())
    shortcut = np.sort(shortened[region[centres]], axis=1)[:, -SHORTCUT_PATCHES].max(initial=0)

    verdicts = [
        size_confidence(source.original.area, target.original.area),
        _falling(strain / STRAIN_LIMIT, "its parts have other shapes than the model's"),
        _falling(mirrored / MIRROR_LIMIT, "it matches only as a mirror image"),
        _falling(stretch / STRETCH_LIMIT, "parts of it are fused together, or it is another object"),
        _falling(shortcut / SHORTCUT_LIMIT, "the taught part is fused with another part"),
    ]
    return min(verdicts, key=lambda verdict: verdict.value)


def _falling(excess: float, doubt: str) -> Confidence:
    return Confidence(float(1 / (1 + excess**STEEPNESS)), doubt)
