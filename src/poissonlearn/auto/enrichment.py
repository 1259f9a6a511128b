"""A graph on which labels spread better, for nodes that have features.

It has three kinds of edge: locally scaled links between neighbours; weak links between the
neighbours in ever sparser samples, which join islands and shorten long thin shapes; and, if pieces
still remain, the shortest bridges between them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from poissonlearn._progress import task
from poissonlearn._typing import Array, Sparse
from poissonlearn.graph.component import Partition
from poissonlearn.graph.core import Graph, graph_from, stages_of
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.search.neighbors import Neighbors, NeighborSearch
from poissonlearn.graph.stages import Stages
from poissonlearn.graph.weights import directed
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.csr import narrow_indices, symmetrized

_DECAY = 1.5
_WEAKEST = np.exp(-12)
_THINNING = 4  # each sample has this many times fewer rows than the last, and links twice as heavy
_LONG_LINK = 0.0028  # the weight of the first sample's links, relative to the neighbours'
_SAMPLE_NEIGHBORS = 10
_FEATURE_SHARE = 0.3  # the weight of the features' links, relative to that of a given graph


def enriched(graph: Graph) -> Graph:
    """The graph that the default method works on; without features, that is the graph itself."""
    stages = stages_of(graph)
    if stages.geometry is None or stages.n_nodes < 2:
        return graph
    return stages.derived(_enriched_graph)


def _enriched_graph(stages: Stages) -> Graph:
    assert stages.geometry is not None
    given = stages.weights if stages.neighbors is None else None
    with task("Linking the rows"):
        partition = _enrich(stages.geometry, given)
    return graph_from(Stages.of_partition(partition, stages.geometry))


def _enrich(geometry: Geometry, given: Sparse | None) -> Partition:
    """Connected weights from the features, together with ``given`` weights if there are any."""
    near = _locally_scaled(geometry.neighbors)
    links = [near, *geometry.crowd_links()]
    total = sum(part.data.sum() for part in links)
    strength = _LONG_LINK * total / sum(part.nnz for part in links)
    if given is not None and given.nnz:
        given = given / given.max()
        links.append(given * (total / given.sum() / _FEATURE_SHARE))
        strength /= _FEATURE_SHARE
    links += _long_links(geometry, strength)
    while True:
        partition = Partition(symmetrized(*map(narrow_indices, links)))
        if len(partition) == 1:
            return partition
        piece_of = partition.component_of
        del partition
        links.append(_bridges(geometry, piece_of, strength))


def _locally_scaled(neighbors: Neighbors) -> Sparse:
    """``exp(-c |x_i - x_j|^2 / (d_K(x_i) d_K(x_j)))``, after Zelnik-Manor and Perona."""
    indices, distances = neighbors
    reach = np.maximum(distances.max(axis=1, initial=0), np.finfo(float).tiny)
    weights = np.empty(distances.shape)

    def fill(rows: slice) -> None:
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            exponent = distances[rows] / reach[indices[rows]]
            exponent *= distances[rows] / reach[rows, None]
            weights[rows] = np.fmax(np.exp(-_DECAY * exponent), _WEAKEST)

    threads.run(fill, threads.slices(len(reach), 1 << 14))
    return directed(indices, weights)


def _long_links(geometry: Geometry, strength: float) -> Iterator[Sparse]:
    n = geometry.features.shape[0]
    order = np.random.default_rng(0).permutation(n).astype(np.int32)
    size = n // _THINNING
    while size >= _THINNING * _SAMPLE_NEIGHBORS:
        rows = np.sort(order[:size])
        links = _locally_scaled(_search(geometry, rows).among_rows(_SAMPLE_NEIGHBORS)).tocoo()
        values = links.data * (strength / links.data.mean())
        yield sparse.csr_array((values, (rows[links.row], rows[links.col])), shape=(n, n))
        size, strength = size // _THINNING, strength * 2


def _bridges(geometry: Geometry, piece_of: Array, strength: float) -> Sparse:
    """Link each piece in the smaller half to its nearest rows in the larger half."""
    sizes = np.bincount(piece_of)
    is_large = np.zeros(len(sizes), bool)
    is_large[np.argsort(-sizes, kind="stable")[: len(sizes) // 2]] = True
    targets, tails = np.flatnonzero(is_large[piece_of]), np.flatnonzero(~is_large[piece_of])
    found = _search(geometry, targets).of_points(geometry.features[tails], 1)
    # Of each piece, the few rows that are closest to the other side.
    order = np.lexsort((found.distances[:, 0], piece_of[tails]))
    pieces = piece_of[tails[order]]
    closest = order[np.arange(len(order)) - np.searchsorted(pieces, pieces) < _SAMPLE_NEIGHBORS]
    ends = tails[closest], targets[found.indices[closest, 0]]
    return sparse.csr_array((np.full(len(closest), strength), ends), shape=(len(piece_of),) * 2)


def _search(geometry: Geometry, rows: Array) -> NeighborSearch:
    whole = geometry.search
    mode = "approximate" if whole.search == "approximate" and len(rows) > 2000 else "auto"
    return NeighborSearch(
        geometry.features[rows], whole.metric, mode, _SAMPLE_NEIGHBORS, whole.seed
    )
