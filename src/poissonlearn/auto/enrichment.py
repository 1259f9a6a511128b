"""The edges of the default method's graph, for nodes that have features. `views` calls this.

There are three kinds: locally scaled links between neighbours; weak links between the
neighbours in ever sparser samples, which join islands and shorten long thin shapes; and, if pieces
still remain, the shortest bridges between them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array, Sparse
from poissonlearn.graph.component import Partition
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.search.neighbors import Neighbors, NeighborSearch
from poissonlearn.graph.weights import directed
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.csr import narrow_indices, symmetrized

_DECAY = 1.5  # gentler than the paper's 4, so that all K neighbours count
_WEAKEST = np.exp(-12)  # keeps an outlier's degree within what float32 resolves
_THINNING = 4  # each sample has this many times fewer rows than the last, and links twice as heavy
_LONG_LINK = 0.0028  # the weight of the first sample's links, relative to the neighbours'
_SAMPLE_NEIGHBORS = 10
_GIVEN_WEIGHT = 1.0  # of a network's own edges, relative to all the links from its features


def enrich(views: list[Geometry], given: Sparse | None) -> Partition:
    """Connected weights from these views of the rows, and from ``given`` edges if there are any.

    Every view has the same weight in all. The weak links and the bridges follow the first.
    """
    geometry = views[0]
    links = [_locally_scaled(geometry.neighbors), *geometry.crowd_links()]
    total = sum(part.data.sum() for part in links)
    strength = _LONG_LINK * len(views) * total / sum(part.nnz for part in links)
    for view in views[1:]:
        own = [_locally_scaled(view.neighbors), *view.crowd_links()]
        links += [part * (total / sum(part.data.sum() for part in own)) for part in own]
    if given is not None and given.nnz:
        given = given / given.max()
        links.append(given * (_GIVEN_WEIGHT * len(views) * total / given.sum()))
        strength *= _GIVEN_WEIGHT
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
