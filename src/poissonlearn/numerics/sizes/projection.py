"""The projection of Poisson MBO: scale the score columns until the classes have the right sizes.

`project_to_sizes` is the algorithm, on any back end. A `Tally` counts the classes in one block.
"""

import threading
from functools import singledispatch
from typing import Any

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels import rowwise, simd
from poissonlearn.numerics.kernels.jit import kernel
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import map_rows, settle

_TILE = 16  # rows that are compared at once, as one SIMD vector
_LANES = simd.lanes(_TILE)
_ROUNDING = 1e-6  # a margin, so that rounding cannot hide a row that can change its class


def project_to_sizes(
    scores: Placed, shares: Array, n_passes: int, step: float, limits: tuple[float, float]
) -> tuple[Placed, Array]:
    """The labels ``argmax(scores * s)`` and the weights s, after ``n_passes`` of

        ``s <- clip(s + step * (shares - shares of argmax(scores * s)), *limits)``

    from s = 1. A row of zeros has no label (-1) and counts for no class.
    """
    n_rows, (lowest, highest) = len(scores), limits

    def next_weights(s: Array, sizes: Array) -> Array:
        return np.minimum(np.maximum(s + step * (shares - sizes / n_rows), lowest), highest)

    tallies = map_rows(tally_of, scores, max(highest, 1) / min(lowest, 1))
    s = settle(
        lambda tally, s: tally.sizes(s), tallies, next_weights, np.ones(len(shares)), n_passes
    )
    return map_rows(lambda tally: tally.labels(s), tallies), s


@singledispatch
def tally_of(scores: Any, widest: float) -> Any:
    """A `Tally`, or its like for a back end that registers one."""
    return Tally(scores, widest)


class Tally:
    """The labels ``argmax(scores * s)``, for any weights with ``max(s) / min(s) <= widest``.

    A row keeps its leader while ``max(s) / min(s)`` is below the ratio of its two best scores. With
    the rows sorted by that ratio, a pass looks only at the first few. The tally remembers the last
    pass to save work; its answers depend on the weights alone.
    """

    def __init__(self, scores: Array, widest: float) -> None:
        self._scores, self._widest, self._lock = scores, widest, threading.Lock()
        n_classes = scores.shape[1]
        _, top, second = found = rowwise.leaders(scores)
        self._leaders = rowwise.decide(scores, found)
        # A row's safety is the max(s) / min(s) at which its runner-up could draw level.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            safety = np.where(second > 0, top / second, np.where(top < 0, second / top, np.inf))
        safety *= 1 - _ROUNDING

        # Only this band of rows can ever change. It is stored in tiles, the least safe rows first.
        band = np.flatnonzero(safety <= widest)
        self._band = band = band[np.argsort(safety[band])]
        padded = np.zeros((-(-len(band) // _TILE) * _TILE, n_classes), scores.dtype)
        padded[: len(band)] = scores[band]
        self._tiles = padded.reshape(-1, _TILE, n_classes).transpose(0, 2, 1).copy()
        self._thresholds = safety[band[::_TILE]].astype(np.float64)
        self._chosen = np.zeros(len(padded), scores.dtype)
        self._chosen[: len(band)] = self._leaders[band]
        self._sizes = np.bincount(self._leaders + 1, minlength=n_classes + 1)[1:]
        self._n_open = 0  # the tiles in which the last pass may have moved a row off its leader

    def sizes(self, weights: Array) -> Array:
        """The number of rows in each class."""
        with self._lock:
            self._update(weights)
            return self._sizes.copy()

    def labels(self, weights: Array) -> Array:
        """The class of each row, or -1 for a row of zeros."""
        labels = self._leaders.copy()
        with self._lock:
            self._update(weights)
            labels[self._band] = self._chosen[: len(self._band)]
        return labels

    def _update(self, weights: Array) -> None:
        self._n_open = _relabel(
            self._tiles, self._thresholds, self._n_open, weights, self._chosen, self._sizes
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another worker starts afresh, so it cannot catch a pass half done."""
        return Tally, (self._scores, self._widest)

    def __sizeof__(self) -> int:
        """For Dask, which moves tasks to the larger of their inputs."""
        return self._scores.nbytes + self._tiles.nbytes


@kernel
def _relabel(
    tiles: Array, thresholds: Array, was_open: int, weights: Array, chosen: Array, sizes: Array
) -> int:
    """Set ``chosen`` to ``argmax(row * weights)``, and move the counts in ``sizes`` along.

    It looks at the tiles that these weights can change, whose number it returns, and at the
    ``was_open`` tiles that the last weights may have changed.
    """
    n_classes, n_open = len(weights), 0
    spread = weights.max() / weights.min()
    while n_open < len(thresholds) and thresholds[n_open] <= spread:
        n_open += 1
    nothing = simd.zero(tiles, _LANES)
    winners = np.empty(_TILE, tiles.dtype)
    for tile in range(max(n_open, was_open)):
        first = tile * n_classes * _TILE
        best = simd.multiply_add(weights[0], simd.load(tiles, first, _LANES), nothing)
        winner = nothing
        for j in range(1, n_classes):
            column = simd.load(tiles, first + j * _TILE, _LANES)
            value = simd.multiply_add(weights[j], column, nothing)
            winner, best = simd.where_above(value, best, j, winner), simd.maximum(value, best)
        before = simd.load(chosen, tile * _TILE, _LANES)
        changed = simd.at_most(winner, before) ^ simd.at_most(before, winner)  # unequal lanes
        simd.store(winners, 0, winner)
        while changed:
            lane = simd.lowest_bit(changed)
            changed &= changed - 1
            sizes[int(chosen[tile * _TILE + lane])] -= 1
            sizes[int(winners[lane])] += 1
            chosen[tile * _TILE + lane] = winners[lane]
    return n_open
