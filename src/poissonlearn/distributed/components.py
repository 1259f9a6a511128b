"""Connected components: each block finds its own parts, and the client joins those that touch."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from poissonlearn._typing import Array
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared


def find_components(graph: SpreadGraph) -> tuple[Spread, Array]:
    """The component of each node, and the size of each component."""
    parts = keep(each(_own_parts, graph.pieces))
    sizes = gather(each(np.bincount, parts))
    starts = np.cumsum([0, *map(len, sizes)])
    parts = each(np.add, parts, list(starts[:-1]))
    pairs = np.hstack(gather(each(_touching, graph.pieces, parts, graph.halos(parts))))
    links = sparse.csr_array((np.ones(pairs.shape[1]), pairs), shape=(starts[-1],) * 2)
    component_of = connected_components(links, directed=False)[1]
    return keep(each(np.take, shared(component_of), parts)), np.bincount(
        component_of, np.hstack(sizes)
    )


def _own_parts(piece: Piece) -> Array:
    n = len(piece.ids)
    return connected_components(piece.walk[:n, :n], directed=False)[1]


def _touching(piece: Piece, parts: Array, halo_parts: list[Array]) -> Array:
    links = piece.walk[:, len(parts) :].tocoo()
    others = np.concatenate([parts[:0], *halo_parts])
    return np.unique(np.vstack([parts[links.row], others[links.col]]), axis=1)
