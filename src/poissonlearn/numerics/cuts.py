"""How well a labelling follows the graph: the weight of the edges that it cuts, relative to chance.

This needs no true labels, so a method can use it to choose between two labellings of its own.
"""

import numpy as np

from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise

_SAMPLE_ROWS = 16_384  # at least; their edges give the cut to within a few percent
_LEAST_CUT = 1e-5  # so that two labellings that cut nothing compare as equals
_LEAST_CHANCE = 1e-9  # a labelling with a single class cuts nothing, even by chance


class Cuts:
    """Measures labellings on the edges of a sample of the rows."""

    def __init__(self, walk: Sparse, degrees: Array) -> None:
        rows = np.arange(0, len(degrees), max(1, len(degrees) // _SAMPLE_ROWS))
        edges = walk[rows].tocoo()
        self._tails, self._heads = rows[edges.row], edges.col
        weights = edges.data * degrees[self._tails]
        self._weights = weights / weights.sum()

    def of(self, scores: Array, offsets: Array | float = 0.0) -> float:
        """The weight between the classes that lead in ``scores - offsets``, relative to chance."""
        parts = threads.run(
            lambda rows: (scores[rows] - offsets).argmax(axis=1), rowwise.row_tasks(scores)
        )
        labels = np.concatenate(parts)
        tails = labels[self._tails]
        cut = self._weights[tails != labels[self._heads]].sum()
        by_chance = 1 - np.square(np.bincount(tails, self._weights)).sum()
        return float((cut + _LEAST_CUT) / max(by_chance, _LEAST_CHANCE))
