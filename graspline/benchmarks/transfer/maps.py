"""The error and the time of a correspondence, beside pyFM's where that is installed."""

import time
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from grasp_common.types.arrays import Ints
from grasp_planners.transfer.correspondence import match
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.surface import EIGENFUNCTIONS, SpectralMesh
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.transfer.articulation import Pair
from graspline.benchmarks.transfer.deformables import KINDS

MAX_RIGHT_ERROR = 0.05  # over the root of the area, up to which a map is counted as right

# pyFM gets the same basis and signatures as we use, a 20 x 20 map, and ZoomOut to 100 x 100.
PYFM_DESCRIPTORS = {
    "n_descr": 100,
    "subsample_step": 2,
    "k_process": EIGENFUNCTIONS,
    "k_descr": EIGENFUNCTIONS,
}
PYFM_FIT = {"K": (20, 20), "w_orient": 1}
PYFM_ZOOMOUT = {"nit": 16, "step": 5}

Method = Callable[[Mesh, Mesh], Ints]


def generated_pairs(kind: str, count: int, seed: int) -> list[Pair]:
    """The rest pose of a generated object against each of its first `count` deformations."""
    rest, *poses = (KINDS[kind].pose(number, seed) for number in range(count + 1))
    return [Pair(f"{kind} {i}", rest.mesh, pose.mesh, rest.true_map(pose)) for i, pose in enumerate(poses, 1)]


def methods(variants: bool) -> dict[str, Method]:
    """The correspondences to compare, by their titles. `variants` adds BCICP and the single starts."""
    found: dict[str, Method] = {"ZoomOut": partial(_ours, "zoomout", True)}
    if variants:
        found["BCICP"] = partial(_ours, "bcicp", True)
        found["ZoomOut, one start"] = partial(_ours, "zoomout", False)
        found["BCICP, one start"] = partial(_ours, "bcicp", False)
    return {**found, "pyFM": _pyfm} if find_spec("pyFM") else found


def report(groups: dict[str, Sequence[Pair]], chosen: dict[str, Method], seed: int) -> str:
    """Every method has the source's basis ready, and is timed from the target's mesh to the point map."""
    rng = np.random.default_rng(seed)
    errors: dict[str, list[float]] = {name: [] for name in chosen}
    seconds: dict[str, list[float]] = {name: [] for name in chosen}
    lines = []
    for group, pairs in groups.items():
        for pair in pairs:
            turned = pair.turned(rng)
            for name, method in chosen.items():
                images, elapsed = _timed(method, turned)
                seconds[name].append(elapsed)
                errors[name].append(turned.error(images))
        group_errors = [values[-len(pairs) :] for values in errors.values()]
        lines.append([group, *(f"{np.mean(values):.3f} / {max(values):.3f}" for values in group_errors)])
    right = [f"{sum(np.less_equal(values, MAX_RIGHT_ERROR))}/{len(values)}" for values in errors.values()]
    lines.append([f"pairs within {MAX_RIGHT_ERROR}", *right])
    lines.append(["processor seconds a pair", *(f"{np.median(times):.2f}" for times in seconds.values())])
    if "pyFM" in chosen:
        ratio = np.median(seconds["pyFM"]) / np.median(seconds["ZoomOut"])
        ending = f"pyFM takes {ratio:.1f} times as long as ZoomOut."
    else:
        ending = "To compare with pyFM: pip install pyfmaps"
    return f"{markdown_table(['geodesic error, mean / worst', *chosen], lines)}\n\n{ending}"


def _timed(method: Method, pair: Pair) -> tuple[Ints, float]:
    """The method's map, and its processor seconds once the source's basis is in the cache."""
    prepare_source = _pyfm_source if method is _pyfm else _our_source
    prepare_source(pair.source)
    target = Mesh(pair.target.vertices, pair.target.faces)  # a new one, on which nothing is cached
    started = time.process_time()
    images = method(pair.source, target)
    return images, time.process_time() - started


@lru_cache(maxsize=1)
def _our_source(mesh: Mesh) -> SpectralMesh:
    return SpectralMesh(mesh)


def _ours(refine: str, search: bool, source: Mesh, target: Mesh) -> Ints:
    ready = SpectralMesh(source, _our_source(source).basis)  # all that a model's file holds
    return match(ready, SpectralMesh(target), refine, search)


def _pyfm_mesh(mesh: Mesh) -> Any:
    from pyFM.mesh import TriMesh

    return TriMesh(mesh.vertices.copy(), mesh.faces.copy(), area_normalize=True, center=True)


@lru_cache(maxsize=1)
def _pyfm_source(mesh: Mesh) -> Any:
    return _pyfm_mesh(mesh).process(EIGENFUNCTIONS)


def _pyfm(source: Mesh, target: Mesh) -> Ints:
    from pyFM.functional import FunctionalMapping

    # pyFM maps the vertices of its second mesh.
    mapping = FunctionalMapping(_pyfm_mesh(target), _pyfm_source(source))
    mapping.preprocess(**PYFM_DESCRIPTORS)
    mapping.fit(**PYFM_FIT)
    return np.asarray(mapping.get_p2p(mapping.zoomout_refine(**PYFM_ZOOMOUT), n_jobs=1))
