"""Split a labelled graph into connected problems, and put their solutions together.

This sits between `GraphClassifier.fit` and a method's ``_solve``. So a method never sees several
components, a missing class or the caller's row order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from poissonlearn._memory import table_of_zeros
from poissonlearn._typing import Array
from poissonlearn.fitting.census import Census
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.graph.component import Component
from poissonlearn.graph.core import Graph, stages_of
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise

_SMALL_GRAPH = 100_000  # stored weights up to which float64 costs next to nothing
# Far from the labels, a lead can be too slight to survive the exponential. This much is added to the
# chosen class, so that it is also the most probable one.
_TIE_BREAK = 1e-15


@dataclass
class Labelling:
    """The outcome for a whole graph, in the caller's row order."""

    scores: Array
    distributions: Array
    codes: Array
    n_iter: int = 0
    trouble: str | None = None  # the first `Solution.trouble` of any component
    learned: Any = None  # likewise, the first `Solution.learned`

    def impose(self, rows: Array, codes: Array) -> None:
        """Give these rows these classes, with certainty."""
        self.codes[rows] = codes
        self.distributions[rows] = 0
        self.distributions[rows, codes] = 1

    def withhold(self, rows: Array) -> None:
        """Leave these rows unlabelled."""
        self.codes[rows] = UNLABELLED
        self.scores[rows] = 0
        self.distributions[rows] = 1 / self.distributions.shape[1]


def label_graph(
    graph: Graph,
    codes: Array,
    prior: Array | None,
    solve: Callable[[Problem], Solution],
    precision: str,
    rng: np.random.Generator,
    fill_quotas: bool = False,
    device: str | None = None,
) -> Labelling:
    """Label the whole graph, calling ``solve`` on each component with labels of several classes.

    ``codes`` has each row's class, or `UNLABELLED`. See `Census` for the other components.
    """
    partition = stages_of(graph).partition
    n_nodes, n_classes = len(codes), int(codes.max()) + 1
    rows = np.flatnonzero(codes != UNLABELLED)
    census = Census(partition.component_of[rows], codes[rows], partition.sizes)

    small = graph.weights.nnz <= _SMALL_GRAPH
    dtype = np.float64 if precision == "float64" or (precision == "auto" and small) else np.float32
    result = Labelling(
        table_of_zeros((n_nodes, n_classes), dtype),
        table_of_zeros((n_nodes, n_classes), np.float64),
        np.full(n_nodes, UNLABELLED),
    )

    only_class = census.only_classes()
    settled = np.flatnonzero(only_class[partition.component_of] != UNLABELLED)
    result.impose(settled, only_class[partition.component_of[settled]])
    result.scores[settled, result.codes[settled]] = 1

    for home, members, classes, labels, shares in census.contests(prior, fill_quotas):
        component, nodes, k = partition[home], partition.local_number[rows[members]], len(classes)
        for tried in _precisions(component, dtype, precision):
            solution = solve(
                Problem(graph, component, nodes, labels, k, shares, tried, rng, device)
            )
            if not solution.needs_float64:
                break
        _record(result, solution, component.nodes, classes)

    result.impose(rows, codes[rows])
    result.distributions[result.codes == UNLABELLED] = 1 / n_classes
    return result


def _precisions(component: Component, dtype: type, precision: str) -> list[type]:
    """The types to try in turn: with "auto", float64 follows if float32 proves too coarse."""
    if dtype is np.float64 or not component.suits_float32:
        return [np.float64]
    return [np.float32, np.float64] if precision == "auto" else [np.float32]


def _record(result: Labelling, solution: Solution, nodes: Array, classes: Array) -> None:
    """Write a component's solution into the rows ``nodes`` and the columns ``classes``."""
    evidence = solution.scores if solution.evidence is None else solution.evidence
    sharpness = rowwise.sharpness(evidence)
    if solution.scores.dtype == np.float64:
        result.scores = result.scores.astype(np.float64, copy=False)

    def record(rows: slice) -> None:
        found = rowwise.leaders(evidence[rows])
        chosen = rowwise.decide(evidence[rows], found)
        if solution.distributions is None:
            distributions = rowwise.softmax(evidence[rows], sharpness, found.top)
        else:
            distributions = solution.distributions[rows].astype(np.float64)
            distributions /= np.einsum("ij->i", distributions)[:, None]
        distributions[np.arange(len(chosen)), chosen] += _TIE_BREAK
        has_all_classes = len(classes) == result.scores.shape[1]
        place = nodes[rows] if has_all_classes else np.ix_(nodes[rows], classes)
        result.scores[place] = solution.scores[rows]
        result.distributions[place] = distributions
        result.codes[nodes[rows]] = np.where(chosen < 0, UNLABELLED, classes[chosen])

    threads.run(record, rowwise.row_tasks(evidence))
    result.n_iter = max(result.n_iter, solution.n_iter)
    result.trouble = result.trouble or solution.trouble
    result.learned = result.learned or solution.learned
