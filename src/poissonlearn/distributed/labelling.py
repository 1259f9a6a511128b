"""From shards of features to shards of labels."""

from typing import Any

import numpy as np

from poissonlearn._parameters import check_parameters
from poissonlearn._progress import task
from poissonlearn._typing import Array
from poissonlearn._warnings import warn_of_unreached
from poissonlearn.distributed.assembly import Decision, Model, label_graph
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.neighbors import find_neighbors
from poissonlearn.distributed.placement import BLOCK_SHIFT, Placement
from poissonlearn.distributed.tasks import (
    Spread,
    all_to_all,
    client,
    each,
    gather,
    joined,
    keep,
    shared,
    sort_into,
)
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.methods.poisson import PoissonLearning
from poissonlearn.methods.poisson_mbo import PoissonMBO
from poissonlearn.numerics.context import generator

# What a cluster cannot vary: its graph is built from features, and it has only the walk's operator.
_FIXED = {"solver": "walk", "affinity": "knn", "backend": "numba"}
_BLOCK_BYTES = 1 << 27  # the size of chunk that Dask advises
_EXACT_ROWS = 10_000  # up to here, search="auto" compares all pairs


def check_model(model: Any) -> None:
    if type(model) not in (PoissonLearning, PoissonMBO):
        raise ValueError(
            f"{type(model).__name__} cannot run on a cluster. Use PoissonLearning or PoissonMBO "
            "(--method poisson or poisson-mbo)."
        )
    check_parameters(model)
    for name, value in _FIXED.items():
        if getattr(model, name, value) != value:
            raise ValueError(f"On a cluster, {name} must be {value!r}.")
    if model.precision == "float64":
        raise ValueError("On a cluster, precision must be 'auto' or 'float32'.")


def label_shards(
    shards: Spread,
    sizes: list[int],
    n_features: int,
    rows: Array,
    codes: Array,
    model: Model,
    prior: Array | None,
    n_blocks: int | None,
) -> Spread:
    """For each shard: its rows' class codes and confidences, and which were given.

    ``rows`` are the labelled ones, numbered through all the shards, and ``codes`` their classes.
    """
    starts, k = np.cumsum([0, *sizes]), int(codes.max()) + 1
    shape = int(starts[-1]), n_features
    n_blocks = n_blocks or count_blocks(*shape, k)
    with task("Finding neighbours"):
        placement = Placement.learn(
            shards, shape, n_blocks, model.metric, generator(model.random_state)
        )
        blocks = placement.distribute(shards, starts[:-1].tolist())
        numbers = keep(each(lambda block: block[2], blocks))
        exact = model.search == "exact" or (model.search == "auto" and shape[0] <= _EXACT_ROWS)
        n_neighbors = min(model.n_neighbors, shape[0] - 1)
        graph = SpreadGraph.from_neighbors(*find_neighbors(blocks, placement, n_neighbors, exact))
        del blocks

    with task("Spreading the labels"):
        ids, found = joined(gather(each(_locate, graph.pieces, numbers, shared(rows))))
        codes = codes[np.argsort(rows)][np.sort(rows).searchsorted(found)]
        decisions = label_graph(graph, ids, codes, model, prior)
    inboxes = all_to_all(
        each(_to_shards, decisions, graph.pieces, numbers, shared(starts)), len(sizes)
    )
    results = keep(each(_in_order, inboxes, starts[:-1].tolist(), sizes, shared((found, codes)), k))
    counts, firsts = zip(*gather(each(_unreached, results, starts[:-1].tolist())), strict=True)
    if any(counts):
        warn_of_unreached(sum(counts), shape[0], int(np.hstack(firsts)[0]))
    return results


def count_blocks(n_rows: int, n_features: int, n_classes: int) -> int:
    """Enough for every thread of the cluster, and for each block to be small."""
    n_threads = sum(client().nthreads().values())
    n_bytes = n_rows * (4 * n_features + 16 * n_classes + 400)
    return int(max(2, min(n_threads, n_rows // 20_000), np.ceil(n_bytes / _BLOCK_BYTES)))


def _unreached(result: tuple[Array, Array, Array], start: int) -> tuple[int, Array]:
    """How many rows of a shard have no label, and the number of the first, if there is one."""
    rows = start + np.flatnonzero(result[0] == UNLABELLED)
    return len(rows), rows[:1]


def _places(piece: Piece) -> Array:
    return piece.ids & ((1 << BLOCK_SHIFT) - 1)


def _locate(piece: Piece, numbers: Array, rows: Array) -> tuple[Array, ...]:
    numbers = numbers[_places(piece)]
    is_labelled = np.isin(numbers, rows)
    return piece.ids[is_labelled], numbers[is_labelled]


def _to_shards(
    decision: Decision, piece: Piece, numbers: Array, starts: Array
) -> list[tuple[Array, ...]]:
    numbers = numbers[_places(piece)]
    return sort_into(
        starts.searchsorted(numbers, side="right") - 1, len(starts) - 1, numbers, *decision
    )


def _in_order(
    inbox: list[tuple[Array, ...]], start: int, size: int, given: tuple[Array, Array], k: int
) -> tuple[Array, Array, Array]:
    """The codes and confidences of a shard's rows, and which of them were given."""
    codes, confidence = np.full(size, UNLABELLED), np.full(size, 1 / k)
    is_given = np.zeros(size, bool)
    numbers, *decision = joined(inbox)
    codes[numbers - start], confidence[numbers - start] = decision
    is_own = (start <= given[0]) & (given[0] < start + size)
    places = given[0][is_own] - start
    codes[places], confidence[places], is_given[places] = given[1][is_own], 1, True
    return codes, confidence, is_given
