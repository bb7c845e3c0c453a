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
from grasp_planners.transfer.surface import EIGENFUNCTIONS, Basis, SpectralMesh
from grasp_planners.transfer.working_copy import WorkingCopy
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.transfer.articulation import Pair
from graspline.benchmarks.transfer.deformables import KINDS

DEFAULT = "search"  # the title of the default method
MAX_RIGHT_ERROR = 0.04  # over the root of the area, up to which a map is counted as right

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


def methods(variants: bool, paper: bool = False) -> dict[str, Method]:
    """The correspondences to compare, by their titles. `variants` adds BCICP and the paper's pipeline."""
    found: dict[str, Method] = {DEFAULT: partial(_ours, "zoomout", "search")}
    if variants:
        found["search, BCICP"] = partial(_ours, "bcicp", "search")
    if variants or paper:
        found["paper's pipeline"] = partial(_ours, "bcicp", "paper")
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
        ratio = np.median(seconds["pyFM"]) / np.median(seconds[DEFAULT])
        ending = f"pyFM takes {ratio:.1f} times as long as the search."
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
def _our_source(mesh: Mesh) -> tuple[WorkingCopy, Basis]:
    copy = WorkingCopy(mesh, "The source mesh")
    return copy, copy.surface.basis


def _ours(refine: str, matching: str, source: Mesh, target: Mesh) -> Ints:
    """What `graspline.correspond` does, but from the source's mesh and basis, as a model holds them."""
    source_copy, basis = _our_source(source)
    target_copy = WorkingCopy(target, "The target mesh")
    images = match(SpectralMesh(source_copy.surface.original, basis), target_copy.surface, refine, matching)
    return source_copy.carry_back(images, target_copy)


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
