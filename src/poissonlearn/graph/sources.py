"""Check the edge lists and neighbour lists that users pass to the constructors of `Graph`."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn._memory import require_memory
from poissonlearn._typing import Array, Sparse
from poissonlearn.graph.search.neighbors import Neighbors

_MAX_NODES = 2**31 - 1  # node numbers are stored as int32
_BYTES_PER_NODE = 40  # even one without edges has a place in several copies of the matrix


def from_edges(
    edges: Any, weights: Any, nodes: int | Sequence[Hashable] | None
) -> tuple[Sparse, list[Hashable] | None]:
    """The symmetric matrix of an edge list, and the names of its rows if they have any."""
    pairs = np.asarray(edges, dtype=None if hasattr(edges, "__array__") else object)
    if pairs.size == 0:
        pairs = np.empty((0, 2), int)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must have the shape (n_edges, 2), not {pairs.shape}.")
    values = np.ones(len(pairs)) if weights is None else np.asarray(weights, dtype=float)
    if values.shape != (len(pairs),):
        raise ValueError(f"There are {len(pairs)} edges, but weights has the shape {values.shape}.")
    for edge in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise ValueError(
            f"Edge {edge} has the weight {values[edge]}; weights must be finite and not negative."
        )

    ends, n_nodes, names = _number_nodes(pairs, nodes)
    # One key for each pair of nodes, in either direction. Of equal keys, the heaviest edge stays.
    keys = ends.min(axis=1) * n_nodes + ends.max(axis=1)
    heaviest_first = np.argsort(-values, kind="stable")
    keys, first = np.unique(keys[heaviest_first], return_index=True)
    upper = sparse.csr_array(
        (values[heaviest_first[first]], np.divmod(keys, max(1, n_nodes))), shape=(n_nodes, n_nodes)
    )
    return upper + upper.T, names


def _number_nodes(pairs: Array, nodes: Any) -> tuple[Array, int, list[Hashable] | None]:
    """The pairs as row numbers, the number of nodes, and their names if they have any."""
    numbered = (
        pairs.dtype.kind in "iu"
        or (pairs.dtype.kind == "f" and (np.isfinite(pairs) & (pairs == np.round(pairs))).all())
        or (pairs.dtype.kind == "O" and all(isinstance(end, Integral) for end in pairs.flat))
    )
    if isinstance(nodes, Integral) or (nodes is None and numbered):
        if not numbered:
            raise ValueError("With a number of nodes, edges must hold node numbers, not names.")
        n_nodes = int(pairs.max(initial=-1)) + 1 if nodes is None else int(nodes)
        if n_nodes > _MAX_NODES:
            raise ValueError(
                f"Node numbers run up to {n_nodes - 1}. If they are ids, list them in nodes."
            )
        remedy = "If the nodes' numbers are ids, list them in nodes."
        require_memory(_BYTES_PER_NODE * n_nodes, f"A graph of {n_nodes:,} nodes", remedy)
        for end in pairs[(pairs < 0) | (pairs >= n_nodes)][:1]:
            raise ValueError(f"An edge has the node {end}, outside the range 0 to {n_nodes - 1}.")
        return pairs.astype(np.int64), n_nodes, None

    ends = pairs.ravel().tolist()
    if any(end is None or end != end for end in ends):
        raise ValueError("An edge has a missing node (None or NaN).")
    names = list(dict.fromkeys(ends) if nodes is None else nodes)
    number = {name: row for row, name in enumerate(names)}
    if len(number) < len(names):
        repeated = next(name for row, name in enumerate(names) if number[name] != row)
        raise ValueError(f"nodes lists {repeated!r} more than once.")
    try:
        return np.array([number[end] for end in ends], np.int64).reshape(-1, 2), len(names), names
    except KeyError as error:
        raise ValueError(f"An edge has the node {error}, which is not in nodes.") from None


def check_neighbors(indices: Any, distances: Any) -> Neighbors:
    """Neighbour lists in which a missing neighbour is the row itself, at distance zero."""
    indices, distances = np.asarray(indices), np.asarray(distances, dtype=float)
    if indices.ndim != 2 or indices.shape != distances.shape:
        raise ValueError(
            "indices and distances must both have the shape (n_nodes, n_neighbors), "
            f"not {indices.shape} and {distances.shape}."
        )
    if indices.dtype.kind not in "iu":
        raise TypeError(f"indices must be integers, not {indices.dtype}.")
    for index in indices[(indices < -1) | (indices >= len(indices))][:1]:
        raise ValueError(f"indices holds {index}, outside the range 0 to {len(indices) - 1}.")
    own = np.arange(len(indices), dtype=np.int32)[:, None]
    indices = np.where(indices < 0, own, indices).astype(np.int32)
    distances = np.where(indices == own, 0, distances)
    for row, column in np.argwhere(~(np.isfinite(distances) & (distances >= 0)))[:1]:
        raise ValueError(
            f"The distance at row {row}, column {column} is {distances[row, column]}; "
            "distances must be finite and not negative."
        )
    return Neighbors(indices, distances)
