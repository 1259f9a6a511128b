"""Lay a graph out in the plane, with the forces of UMAP (McInnes, Healy and Melville, 2018).

The graph is at hand and only a picture is needed, so this spares a heavy dependency.
"""

import numpy as np

from poissonlearn._progress import track
from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics.kernels.jit import kernel

_EPOCHS = 250
_PULLS, _PUSHES = 2, 6  # on each node in an epoch
_LONGEST_MOVE = 4.0


def force_layout(weights: Sparse, start: Array, rng: np.random.Generator) -> Array:
    """Positions of shape (n, 2), from a ``start`` that has the coarse arrangement."""
    n = len(start)
    points = (start * (5 / (start.std() or 1)) + rng.normal(0, 0.05, (n, 2))).astype(np.float32)
    running_sum = np.append(0, np.cumsum(weights.data / weights.data.max(initial=1e-300)))
    for rate in track(np.linspace(1, 0, _EPOCHS, endpoint=False), "Drawing the map"):
        chances, strangers = rng.random((n, _PULLS)), rng.integers(n, size=(n, _PUSHES))
        _move(weights.indptr, weights.indices, running_sum, chances, strangers, rate, points)
    return points


@kernel
def _move(
    indptr: Array, indices: Array, running_sum: Array, chances: Array, strangers: Array,
    rate: float, points: Array,
) -> None:  # fmt: skip
    for i in range(len(points)):
        first, end = indptr[i], indptr[i + 1]
        for chance in chances[i, : _PULLS * (end > first)]:  # neighbours, drawn by weight
            mark = running_sum[first] + chance * (running_sum[end] - running_sum[first])
            edge = first
            while edge < end - 1 and running_sum[edge + 1] < mark:
                edge += 1
            j = indices[edge]
            dx, dy = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
            pull = 0.5 * rate / (1 + dx * dx + dy * dy)
            points[i, 0] += pull * dx
            points[i, 1] += pull * dy
            points[j, 0] -= pull * dx
            points[j, 1] -= pull * dy
        for j in strangers[i]:
            dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
            square = dx * dx + dy * dy
            push = 1 / ((0.01 + square) * (1 + square))
            points[i, 0] += rate * min(max(push * dx, -_LONGEST_MOVE), _LONGEST_MOVE)
            points[i, 1] += rate * min(max(push * dy, -_LONGEST_MOVE), _LONGEST_MOVE)
