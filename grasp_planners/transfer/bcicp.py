"""Bijective and continuous ICP (Ren et al., 2018). Distances are Euclidean."""

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.spatial import KDTree

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.transfer.mesh import Mesh, components
from grasp_planners.transfer.surface import EIGENFUNCTIONS, Samples, SpectralMesh, nearest
from grasp_planners.transfer.zoomout import pullback, zoom_out

WARM_UP_ROUNDS, ROUNDS, REPAIRS = 5, 10, 4
SMOOTHED_UP_TO = 2000  # vertices
CONTINUITY_COVERAGE, OUTLIER_COVERAGE = 0.6, 0.5  # a repair waits until this much is covered
ROUND_TRIP_SLACK = 1.02
ISLAND = 0.08  # of the vertices


def bcicp(source: SpectralMesh, target: SpectralMesh, forward: Ints, backward: Ints) -> tuple[Ints, Ints]:
    """Refines the maps of all vertices, from source to target and back, together."""
    one, two, k = source.whole, target.whole, EIGENFUNCTIONS
    phi1, phi2 = one.functions, two.functions
    longest = max(source.mesh.graph.max(), target.mesh.graph.max())

    def matched(rows1: list[Floats], rows2: list[Floats]) -> tuple[Ints, Ints]:
        a, b = np.hstack(rows1), np.hstack(rows2)
        return _repaired(source.mesh, target.mesh, nearest(a, b), nearest(b, a), longest)

    forward = zoom_out(one, two, forward, [k] * WARM_UP_ROUNDS)
    backward = zoom_out(two, one, backward, [k] * WARM_UP_ROUNDS)
    forward, backward = _repaired(source.mesh, target.mesh, forward, backward, longest)
    for _ in range(ROUNDS):
        c12, c21 = pullback(two, one, backward, k), pullback(one, two, forward, k)
        c12 = c12 @ _orthogonal(c21 @ c12)
        c21 = c21 @ _orthogonal(c12 @ c21)
        forward, backward = matched([phi1 @ c12.T, phi1], [phi2, phi2 @ c21.T])
        c11, c22 = _round_trip(one, backward[forward]), _round_trip(two, forward[backward])
        forward, backward = matched([phi1, phi2[forward] @ c22.T], [phi1[backward] @ c11.T, phi2])
        if max(len(phi1), len(phi2)) <= SMOOTHED_UP_TO:
            forward = smoothed(source.mesh, target.mesh, forward, np.ones(len(phi1), bool))
            backward = smoothed(target.mesh, source.mesh, backward, np.ones(len(phi2), bool))
    return forward, backward


def covering(source: Mesh, forward: Ints, backward: Ints) -> Ints:
    """Sends vertices that share an image to target vertices that nothing maps to."""
    forward = forward.copy()
    while True:
        counts = np.bincount(forward, minlength=len(backward))
        missed, sharing = np.flatnonzero(counts == 0), np.flatnonzero(counts[forward] > 1)
        if not len(missed) or not len(sharing):
            return forward
        gaps, rows = KDTree(source.vertices[sharing]).query(source.vertices[backward[missed]])
        movers = sharing[rows]
        before = np.linalg.norm(source.vertices[backward[forward[movers]]] - source.vertices[movers], axis=1)
        allowed = np.flatnonzero(gaps <= ROUND_TRIP_SLACK * before)
        if not len(allowed):
            return forward
        # One mover from each shared image, so that the image stays covered.
        allowed = allowed[np.unique(forward[movers[allowed]], return_index=True)[1]]
        forward[movers[allowed]] = missed[allowed]


def smoothed(source: Mesh, target: Mesh, forward: Ints, which: Bools) -> Ints:
    """Moves the vertices in `which` as their neighbours move, within the main patch of those images."""
    rows, size = np.flatnonzero(which), len(target.vertices)
    if not len(rows):
        return forward
    around = (source.graph[rows] > 0).astype(float)
    shifts = around @ (target.vertices[forward] - source.vertices) / np.diff(around.indptr)[:, None]
    images = csr_matrix((np.ones(len(forward)), (np.arange(len(forward)), forward)), (len(forward), size))
    owners, options = (around @ images @ (target.graph + identity(size))).sorted_indices().nonzero()

    keys = owners.astype(np.int64) * size + options
    option, neighbour = target.graph[options].nonzero()
    wanted = owners[option].astype(np.int64) * size + neighbour
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    patches = components(len(keys), np.column_stack([option, found])[keys[found] == wanted])

    gaps = np.linalg.norm(target.vertices[options] - (source.vertices[rows] + shifts)[owners], axis=1)
    order = np.lexsort((gaps, -np.bincount(patches)[patches], owners))
    forward = forward.copy()
    forward[rows] = options[order[np.unique(owners[order], return_index=True)[1]]]
    return forward


def without_islands(source: Mesh, target: Mesh, forward: Ints, longest: float) -> Ints:
    """Small pieces that tears cut off take the images of the nearest vertices of the main piece."""
    pieces = components(
        len(forward), source.edges[~torn(source, target, forward, longest)[source.edges].any(1)]
    )
    sizes = np.bincount(pieces)
    main, strays = (
        np.flatnonzero(pieces == sizes.argmax()),
        np.flatnonzero(sizes[pieces] < ISLAND * len(pieces)),
    )
    if not len(strays):
        return forward
    gaps, rows = KDTree(source.vertices[main]).query(source.vertices[strays])
    forward = forward.copy()
    forward[strays[gaps < longest]] = forward[main[rows[gaps < longest]]]
    return forward


def torn(source: Mesh, target: Mesh, forward: Ints, longest: float) -> Bools:
    """The ends of edges whose image is longer than `longest`."""
    lengths = np.linalg.norm(np.subtract(*target.vertices[forward[source.edges.T]]), axis=1)
    return np.bincount(source.edges[lengths > longest].ravel(), minlength=len(forward)) > 0


def _repaired(source: Mesh, target: Mesh, forward: Ints, backward: Ints, longest: float) -> tuple[Ints, Ints]:
    for _ in range(2 * REPAIRS):  # the two directions take turns
        forward = covering(source, forward, backward)
        if _coverage(forward, backward) >= CONTINUITY_COVERAGE:
            forward = smoothed(source, target, forward, torn(source, target, forward, longest))
        if min(_coverage(forward, backward), _coverage(backward, forward)) > OUTLIER_COVERAGE:
            forward = without_islands(source, target, forward, longest)
        source, target, forward, backward = target, source, backward, forward
    return forward, backward


def _coverage(forward: Ints, backward: Ints) -> float:
    return np.count_nonzero(np.bincount(forward)) / len(backward)


def _round_trip(samples: Samples, images: Ints) -> Floats:
    return _orthogonal(pullback(samples, samples, images, EIGENFUNCTIONS))


def _orthogonal(matrix: Floats) -> Floats:
    u, _, vt = np.linalg.svd(matrix)
    return np.asarray(u @ vt)
