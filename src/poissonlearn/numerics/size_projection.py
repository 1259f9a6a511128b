"""The projection of Poisson MBO: scale the score columns until the classes have the right sizes."""

from functools import singledispatch

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics import rowwise
from poissonlearn.numerics.jit import kernel

_TILE = 256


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
    safety, leading = safety[band].astype(np.float64), labels[band].astype(np.int32)
    by_class = np.ascontiguousarray(scores[band].T)
    sizes = np.bincount(labels + 1, minlength=n_classes + 1)[1:]
    chosen = np.empty_like(leading)

    def relabel(weights: Array) -> tuple[int, Array]:
        n_open = int(safety.searchsorted(weights.max() / weights.min(), side="right"))
        counts = sizes.copy()
        _relabel(by_class, weights.astype(scores.dtype), leading[:n_open], chosen, counts)
        return n_open, counts

    weights = np.ones(n_classes)
    for _ in range(n_passes):
        previous = weights
        weights = next_weights(weights, shares - relabel(weights)[1] / n_rows, step, limits)
        if (weights == previous).all():
            break
    n_open, _ = relabel(weights)
    labels[band[:n_open]] = chosen[:n_open]
    return labels, weights


def next_weights(
    weights: Array, shortfall: Array, step: float, limits: tuple[float, float]
) -> Array:
    """One pass, where ``shortfall`` is each class's wanted share less its present one."""
    return np.minimum(np.maximum(weights + step * shortfall, limits[0]), limits[1])


@kernel
def _relabel(by_class: Array, weights: Array, leading: Array, chosen: Array, counts: Array) -> None:
    best = np.empty(_TILE, by_class.dtype)
    for start in range(0, len(leading), _TILE):
        stop = min(start + _TILE, len(leading))
        winners, before = chosen[start:stop], leading[start:stop]
        for j in range(len(weights)):
            column, weight = by_class[j, start:stop], weights[j]
            for i in range(len(column)):  # free of branches, so that it is vectorised
                value = column[i] * weight
                better = (value > best[i]) | (j == 0)
                best[i] = value if better else best[i]
                winners[i] = np.int32(j) if better else winners[i]
        for i in range(len(winners)):
            if winners[i] != before[i]:
                counts[winners[i]] += 1
                counts[before[i]] -= 1
