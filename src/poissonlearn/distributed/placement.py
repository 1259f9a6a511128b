"""Move the rows from the user's shards into blocks of similar rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.distributed.tasks import (
    Spread,
    all_to_all,
    each,
    gather,
    joined,
    keep,
    shared,
    sort_into,
)
from poissonlearn.graph.features import Coordinates, row_chunks
from poissonlearn.graph.search.routing import Router, count_cells, training_size
from poissonlearn.numerics.context import computing

_MOST_SAMPLE_BYTES = 1 << 28
# A node's id is its block's number, shifted by this, plus its place in the block.
BLOCK_SHIFT = 32


@dataclass(frozen=True)
class Placement:
    """Which block each point belongs to. It is small, and every worker has a copy."""

    coordinates: Coordinates
    router: Router
    block_of_cell: Array

    @classmethod
    def learn(
        cls,
        shards: Spread,
        shape: tuple[int, int],
        n_blocks: int,
        metric: str,
        rng: np.random.Generator,
    ) -> Self:
        n_rows, n_features = shape
        size = min(training_size(count_cells(n_rows)), _MOST_SAMPLE_BYTES // (8 * n_features))
        seeds = rng.integers(2**31, size=len(shards)).tolist()
        sample = np.concatenate(gather(each(_sample, shards, size / n_rows, seeds)))
        coordinates = Coordinates.fit(sample, metric)
        sample = coordinates(sample).astype(np.float32)
        router = Router.train(sample, max(1, min(count_cells(n_rows), len(sample) // 16)), rng)
        sizes = np.bincount(router.homes(sample), minlength=len(router.centers))
        blocks = _bisect(router.centers, sizes, n_blocks)
        return cls(coordinates, router, np.unique(blocks, return_inverse=True)[1])

    @property
    def n_blocks(self) -> int:
        return int(self.block_of_cell.max()) + 1

    def distribute(self, shards: Spread, starts: list[int]) -> Spread:
        """For each block: its points, their cells and their row numbers, sorted by cell."""
        outboxes = each(_address, shards, starts, shared(self))
        return keep(each(_by_cell, all_to_all(outboxes, self.n_blocks)))


def _sample(X: Array, share: float, seed: int) -> Array:
    return X[np.random.default_rng(seed).permutation(len(X))[: int(np.ceil(share * len(X)))]]


def _bisect(centers: Array, sizes: Array, n_blocks: int) -> Array:
    """Cut across the widest direction, again and again, into parts with equally many rows."""
    if n_blocks == 1 or len(centers) < 2:
        return np.zeros(len(centers), int)
    centered = centers - centers.mean(axis=0)
    order = np.argsort(centered @ np.linalg.eigh(centered.T @ centered)[1][:, -1])
    n_left = n_blocks // 2
    cut = np.searchsorted(np.cumsum(sizes[order]), sizes.sum() * n_left / n_blocks)
    left, right = np.split(order, [np.clip(cut, 1, len(order) - 1)])
    blocks = np.empty(len(centers), int)
    blocks[left] = _bisect(centers[left], sizes[left], n_left)
    blocks[right] = n_left + _bisect(centers[right], sizes[right], n_blocks - n_left)
    return blocks


def _address(X: Array, start: int, placement: Placement) -> list[tuple[Array, ...]]:
    points, cells = np.empty(X.shape, np.float32), np.empty(len(X), np.int32)
    with computing(n_jobs=1):
        for rows in row_chunks(X):
            points[rows] = placement.coordinates(X[rows])
            cells[rows] = placement.router.homes(points[rows])
    numbers = start + np.arange(len(X))
    return sort_into(placement.block_of_cell[cells], placement.n_blocks, points, cells, numbers)


def _by_cell(inbox: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    points, cells, numbers = joined(inbox)
    order = np.argsort(cells, kind="stable")
    return points[order], cells[order], numbers[order]
