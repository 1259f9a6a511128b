"""The projection of Poisson MBO: scale the score columns until the classes have the right sizes."""

from functools import singledispatch

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels import rowwise, simd
from poissonlearn.numerics.kernels.jit import kernel

_TILE = 16  # rows
_LANES = simd.lanes(_TILE)


@singledispatch
def project_to_sizes(
    scores: Array, shares: Array, n_passes: int, step: float, limits: tuple[float, float]
) -> tuple[Array, Array]:
    """The labels ``argmax(scores * s)`` and the weights s, after ``n_passes`` of

        ``s <- clip(s + step * (shares - shares of argmax(scores * s)), *limits)``

    from s = 1. A row of zeros has no label (-1) and counts for no class.

    A row keeps its leader while ``max(s) / min(s)`` is below the ratio of its two best scores. With
    the rows sorted by that ratio, a pass looks only at the first few.
    """
    n_rows, n_classes = scores.shape
    _, top, second = found = rowwise.leaders(scores)
    labels = rowwise.decide(scores, found)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        safety = np.where(second > 0, top / second, np.where(top < 0, second / top, np.inf))
    safety *= 1 - 1e-6  # rounding must not hide a row that can change

    widest = max(limits[1], 1) / min(limits[0], 1)
    band = np.flatnonzero(safety <= widest)
    band = band[np.argsort(safety[band])]
    padded = np.zeros((-(-len(band) // _TILE) * _TILE, n_classes), scores.dtype)
    padded[: len(band)] = scores[band]
    tiles = padded.reshape(-1, _TILE, n_classes).transpose(0, 2, 1).copy()
    thresholds = safety[band[::_TILE]].astype(np.float64)
    chosen = np.zeros(len(padded), scores.dtype)
    chosen[: len(band)] = labels[band]
    sizes = np.bincount(labels + 1, minlength=n_classes + 1)[1:]

    weights, n_open = np.ones(n_classes), 0
    for _ in range(n_passes):
        previous, weights = weights, next_weights(weights, shares - sizes / n_rows, step, limits)
        if (weights == previous).all():
            break
        n_open = _relabel(tiles, thresholds, n_open, weights, chosen, sizes)
    labels[band] = chosen[: len(band)]
    return labels, weights


def next_weights(
    weights: Array, shortfall: Array, step: float, limits: tuple[float, float]
) -> Array:
    """One pass, where ``shortfall`` is each class's wanted share less its present one."""
    return np.minimum(np.maximum(weights + step * shortfall, limits[0]), limits[1])


@kernel
def _relabel(
    tiles: Array, thresholds: Array, was_open: int, weights: Array, chosen: Array, sizes: Array
) -> int:
    """Bring ``chosen`` and ``sizes`` up to date. Returns how many tiles can be off their leaders."""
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
        changed = simd.at_most(winner, before) ^ simd.at_most(before, winner)
        simd.store(winners, 0, winner)
        while changed:
            lane = simd.lowest_bit(changed)
            changed &= changed - 1
            sizes[int(chosen[tile * _TILE + lane])] -= 1
            sizes[int(winners[lane])] += 1
            chosen[tile * _TILE + lane] = winners[lane]
    return n_open
