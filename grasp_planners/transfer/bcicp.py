"""Bijective and continuous ICP (Ren et al., 2018). Distances are Euclidean.

`forward` lists a target vertex for each source vertex, and `backward` a source vertex for each target
vertex. A vertex's image is the vertex that it is mapped to.
"""

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.spatial import KDTree

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.transfer.mesh import Mesh, components
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.surface import EIGENFUNCTIONS, Samples, SpectralMesh
from grasp_planners.transfer.zoomout import pullback, zoom_out

ICP_ROUNDS = 5  # of each map by itself, before the two are coupled
COUPLED_ROUNDS = 10
REPAIR_ROUNDS = 4  # of each map, after every step
MAX_SMOOTHED_VERTICES = 2000  # a larger mesh is smoothed only where its map is torn
MIN_COVERAGE_TO_SMOOTH = 0.6  # the share of the target that must be hit before tears are smoothed
MIN_COVERAGE_TO_DROP_ISLANDS = 0.5  # and the share of both meshes, before islands count as outliers
ROUND_TRIP_SLACK = 1.02  # how much longer a round trip may become, to cover another vertex
MAX_ISLAND = 0.08  # of the vertices


def bcicp(source: SpectralMesh, target: SpectralMesh, forward: Ints, backward: Ints) -> tuple[Ints, Ints]:
    """The maps `forward` (V_source,) and `backward` (V_target,), refined together."""
    source_functions = source.whole.functions
    target_functions = target.whole.functions
    longest_edge = max(source.mesh.graph.max(), target.mesh.graph.max())

    def match_embeddings(of_source: list[Floats], of_target: list[Floats]) -> tuple[Ints, Ints]:
        source_rows = np.hstack(of_source)
        target_rows = np.hstack(of_target)
        there = nearest(source_rows, target_rows)
        back = nearest(target_rows, source_rows)
        return _repair(source.mesh, target.mesh, there, back, longest_edge)

    forward = zoom_out(source.whole, target.whole, forward, [EIGENFUNCTIONS] * ICP_ROUNDS)
    backward = zoom_out(target.whole, source.whole, backward, [EIGENFUNCTIONS] * ICP_ROUNDS)
    forward, backward = _repair(source.mesh, target.mesh, forward, backward, longest_edge)
    for _ in range(COUPLED_ROUNDS):
        # The two functional maps are brought nearer to being each other's inverse.
        to_target = pullback(target.whole, source.whole, backward, EIGENFUNCTIONS)
        to_source = pullback(source.whole, target.whole, forward, EIGENFUNCTIONS)
        to_target = to_target @ _nearest_orthogonal(to_source @ to_target)
        to_source = to_source @ _nearest_orthogonal(to_target @ to_source)
        forward, backward = match_embeddings(
            [source_functions @ to_target.T, source_functions],
            [target_functions, target_functions @ to_source.T],
        )

        # Then so are the two point maps.
        source_round_trip = _round_trip_map(source.whole, backward[forward])
        target_round_trip = _round_trip_map(target.whole, forward[backward])
        forward, backward = match_embeddings(
            [source_functions, target_functions[forward] @ target_round_trip.T],
            [source_functions[backward] @ source_round_trip.T, target_functions],
        )

        if max(len(forward), len(backward)) <= MAX_SMOOTHED_VERTICES:
            forward = smooth_map(source.mesh, target.mesh, forward, np.ones(len(forward), bool))
            backward = smooth_map(target.mesh, source.mesh, backward, np.ones(len(backward), bool))
    return forward, backward


def improve_coverage(source: Mesh, forward: Ints, backward: Ints) -> Ints:
    """`forward`, with vertices that share an image sent to target vertices that nothing maps to."""
    forward = forward.copy()
    while True:
        hits = np.bincount(forward, minlength=len(backward))
        missed = np.flatnonzero(hits == 0)
        sharing = np.flatnonzero(hits[forward] > 1)
        if not len(missed) or not len(sharing):
            return forward
        new_round_trips, rows = KDTree(source.vertices[sharing]).query(source.vertices[backward[missed]])
        movers = sharing[rows]
        returns = source.vertices[backward[forward[movers]]]
        old_round_trips = np.linalg.norm(returns - source.vertices[movers], axis=1)
        allowed = np.flatnonzero(new_round_trips <= ROUND_TRIP_SLACK * old_round_trips)
        if not len(allowed):
            return forward
        # Only one vertex leaves each shared image, so that the image stays covered.
        _, first_of_each_image = np.unique(forward[movers[allowed]], return_index=True)
        allowed = allowed[first_of_each_image]
        forward[movers[allowed]] = missed[allowed]


def smooth_map(source: Mesh, target: Mesh, forward: Ints, which: Bools) -> Ints:
    """`forward`, with the vertices that `which` (V_source,) marks displaced as their neighbours are.

    A vertex's options are its neighbours' images, and the target vertices next to those. Of the largest
    connected patch of its options, it takes the one nearest to where the mean displacement leads.
    """
    vertices = np.flatnonzero(which)
    if not len(vertices):
        return forward
    neighbours = (source.graph[vertices] > 0).astype(float)
    displacements = target.vertices[forward] - source.vertices
    expected = source.vertices[vertices] + neighbours @ displacements / np.diff(neighbours.indptr)[:, None]

    source_count = len(forward)
    target_count = len(target.vertices)
    entries = (np.arange(source_count), forward)
    map_matrix = csr_matrix((np.ones(source_count), entries), (source_count, target_count))
    reached = neighbours @ map_matrix @ (target.graph + identity(target_count))
    owners, options = reached.sorted_indices().nonzero()

    patches = _connected_patches(target, owners, options)
    patch_sizes = np.bincount(patches)[patches]
    misses = np.linalg.norm(target.vertices[options] - expected[owners], axis=1)
    order = np.lexsort((misses, -patch_sizes, owners))
    _, best_of_each_owner = np.unique(owners[order], return_index=True)
    forward = forward.copy()
    forward[vertices] = options[order[best_of_each_owner]]
    return forward


def _connected_patches(target: Mesh, owners: Ints, options: Ints) -> Ints:
    """A label for each sorted (owner, option) pair. An owner's options share one if edges join them."""
    count = len(target.vertices)
    keys = owners.astype(np.int64) * count + options
    pairs, next_vertices = target.graph[options].nonzero()
    next_keys = owners[pairs].astype(np.int64) * count + next_vertices
    next_pairs = np.minimum(np.searchsorted(keys, next_keys), len(keys) - 1)
    is_an_option = keys[next_pairs] == next_keys
    return components(len(keys), np.column_stack([pairs, next_pairs])[is_an_option])


def remove_islands(source: Mesh, target: Mesh, forward: Ints, longest_edge: float) -> Ints:
    """`forward`, with small pieces that tears cut off mapped like the nearest vertex of the main piece."""
    torn = torn_vertices(source, target, forward, longest_edge)
    intact_edges = source.edges[~torn[source.edges].any(axis=1)]
    pieces = components(len(forward), intact_edges)
    sizes = np.bincount(pieces)
    main = np.flatnonzero(pieces == sizes.argmax())
    strays = np.flatnonzero(sizes[pieces] < MAX_ISLAND * len(pieces))
    if not len(strays):
        return forward
    gaps, rows = KDTree(source.vertices[main]).query(source.vertices[strays])
    near = gaps < longest_edge
    forward = forward.copy()
    forward[strays[near]] = forward[main[rows[near]]]
    return forward


def torn_vertices(source: Mesh, target: Mesh, forward: Ints, longest_edge: float) -> Bools:
    """Which source vertices (V_source,) end an edge whose image is longer than `longest_edge`."""
    starts, ends = target.vertices[forward[source.edges.T]]
    torn_edges = source.edges[np.linalg.norm(starts - ends, axis=1) > longest_edge]
    return np.bincount(torn_edges.ravel(), minlength=len(forward)) > 0


def _repair(source: Mesh, target: Mesh, forward: Ints, backward: Ints, longest: float) -> tuple[Ints, Ints]:
    """Both maps, repaired in turn. An edge whose image is longer than `longest` is a tear."""
    for _ in range(REPAIR_ROUNDS):
        forward = _repair_one_way(source, target, forward, backward, longest)
        backward = _repair_one_way(target, source, backward, forward, longest)
    return forward, backward


def _repair_one_way(source: Mesh, target: Mesh, forward: Ints, backward: Ints, longest: float) -> Ints:
    forward = improve_coverage(source, forward, backward)
    if _coverage(forward, target) >= MIN_COVERAGE_TO_SMOOTH:
        forward = smooth_map(source, target, forward, torn_vertices(source, target, forward, longest))
    if min(_coverage(forward, target), _coverage(backward, source)) > MIN_COVERAGE_TO_DROP_ISLANDS:
        forward = remove_islands(source, target, forward, longest)
    return forward


def _coverage(images: Ints, target: Mesh) -> float:
    """The share of the target's vertices that something maps to."""
    return np.count_nonzero(np.bincount(images)) / len(target.vertices)


def _round_trip_map(samples: Samples, images: Ints) -> Floats:
    """The orthogonal functional map nearest to a point map of a surface onto itself."""
    return _nearest_orthogonal(pullback(samples, samples, images, EIGENFUNCTIONS))


def _nearest_orthogonal(matrix: Floats) -> Floats:
    u, _, vt = np.linalg.svd(matrix)
    return np.asarray(u @ vt)
