"""Which rows to label next."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from poissonlearn._progress import task
from poissonlearn._typing import Array, Seed
from poissonlearn.assist.embedding import diffusion_embedding
from poissonlearn.assist.inputs import as_graph
from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.auto.views import own_graph
from poissonlearn.fitting.base import label_codes
from poissonlearn.fitting.labels import UNLABELLED, encode_labels
from poissonlearn.graph.core import Graph, stages_of
from poissonlearn.numerics.context import computing, generator
from poissonlearn.numerics.kmeans import kmeans
from poissonlearn.preparation.unreadable import unreadable_rows

_STEPS = 100
_DIMENSIONS = 64
_SAMPLE = 6000
_CORE = 0.3  # the share of a cluster, around its centre, from which the best-linked row is taken
_DOUBT_POWER = 0.5


def suggest(
    X: Any,
    n: int = 10,
    y: Any = None,
    *,
    random_state: Seed = 0,
    n_jobs: int | None = -1,
    verbose: bool = False,
) -> Array:
    """The rows to label next, as indices, most useful first.

    The rows are clustered by k-means in a diffusion embedding, with a fixed centre at each labelled
    row and with more weight on the rows that `PoissonClassifier` is unsure of. Each new cluster
    gives one typical row. So a batch both explores and settles boundaries.

    Parameters
    ----------
    X
        The data, or its `Graph`; see `prepare`.
    n : int, default=10
        How many. There are fewer if fewer rows are unlabelled.
    y : array-like of shape (n_samples,), optional
        The labels so far, as for ``fit``.
    random_state, n_jobs, verbose
        As for `GraphClassifier`.

    Examples
    --------
    >>> X = np.r_[0:20, 100:120, 200:220].reshape(-1, 1)
    >>> sorted((suggest(X, 3) // 20).tolist())
    [0, 1, 2]
    """
    check_scalar(n, "n", Integral, min_val=1)
    with computing(n_jobs, verbose):
        graph = as_graph(X, n_jobs, y, random_state)
        n_rows = graph.n_nodes
        codes = np.full(n_rows, UNLABELLED) if y is None else encode_labels(y, n_rows)[1]
        confidence = None
        if codes.max() > 0:
            result = label_codes(PoissonClassifier(), graph, codes)
            confidence = np.where(result.codes == UNLABELLED, 0, result.distributions.max(axis=1))
        with task("Choosing rows"):
            return Guide(graph, random_state).choose(n, codes != UNLABELLED, confidence)


class Guide:
    """The embedding of one graph, which serves any number of suggestions."""

    def __init__(self, graph: Graph, random_state: Seed) -> None:
        self._rng = generator(random_state)
        self._is_unreadable = unreadable_rows(stages_of(graph))
        self._degrees = own_graph(graph).degrees
        self.points = diffusion_embedding(own_graph(graph), _STEPS, _DIMENSIONS, self._rng)

    def choose(self, n: int, answered: Array, confidence: Array | None) -> Array:
        is_open = ~answered & ~self._is_unreadable
        n = min(n, int(is_open.sum()))
        if not n:
            return np.zeros(0, np.intp)
        doubt = is_open * (1.0 if confidence is None else (1.001 - confidence) ** _DOUBT_POWER)
        drawn = self._rng.choice(len(doubt), max(_SAMPLE, 20 * n), p=doubt / doubt.sum())
        fixed = self.points[answered]
        fixed = fixed[:: 1 + len(fixed) // _SAMPLE]
        centers = kmeans(self.points[drawn], n, fixed, self._rng)

        candidates = np.flatnonzero(is_open)
        if len(candidates) > (most := 20 * len(drawn)):
            candidates = np.sort(self._rng.choice(candidates, most, replace=False))
        points = self.points[candidates]
        taken: list[int] = []
        core = max(1, int(_CORE * len(candidates) / (n + len(fixed))))
        for center in centers:
            closeness = np.einsum("ij,j->i", points, center)
            closeness[taken] = -np.inf
            nearest = np.argpartition(-closeness, core - 1)[:core]
            taken.append(nearest[self._degrees[candidates[nearest]].argmax()])
        return candidates[taken]
