"""Split a labelled graph into problems, and put their solutions together.

The theory needs a connected graph, so each component is treated on its own. One without labels is
unreached, one with labels of a single class gets that class, and each other one is a `Problem`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from poissonlearn._memory import table_of_zeros
from poissonlearn._typing import Array
from poissonlearn.graph.component import Component
from poissonlearn.graph.core import Graph
from poissonlearn.methods.labels import UNLABELLED
from poissonlearn.methods.problem import Problem, Solution
from poissonlearn.numerics import rowwise, threads

_SMALL_GRAPH = 100_000  # stored weights up to which float64 costs next to nothing


@dataclass
class Labelling:
    """The outcome for a whole graph, in the caller's row order."""

    scores: Array
    distributions: Array
    codes: Array
    n_iter: int = 0
    troubles: list[str] = field(default_factory=list)

    def impose(self, rows: Array, codes: Array) -> None:
        """Give these rows these classes, with certainty."""
        self.codes[rows] = codes
        self.distributions[rows] = 0
        self.distributions[rows, codes] = 1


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
    """Solve each component that needs it.

    With ``fill_quotas``, a class whose own components are too small for its share of ``prior`` may
    also appear in the largest one, though it has no label there.
    """
    partition = graph._partition
    n_nodes, n_classes = len(codes), int(codes.max()) + 1
    rows = np.flatnonzero(codes != UNLABELLED)
    # counts[c, j] is the number of labels of class j in the c-th component that has any.
    components, home = np.unique(partition.component_of[rows], return_inverse=True)
    counts = np.zeros((len(components), n_classes), np.int32)
    np.add.at(counts, (home, codes[rows]), 1)
    contested = np.count_nonzero(counts, axis=1) > 1
    priors = share_out(prior, counts, partition.sizes[components], fill_quotas)

    small = graph.weights.nnz <= _SMALL_GRAPH
    dtype = np.float64 if precision == "float64" or (precision == "auto" and small) else np.float32
    result = Labelling(
        table_of_zeros((n_nodes, n_classes), dtype),
        table_of_zeros((n_nodes, n_classes), np.float64),
        np.full(n_nodes, UNLABELLED),
    )

    only_class = np.full(len(partition), UNLABELLED)
    only_class[components[~contested]] = counts[~contested].argmax(axis=1)
    settled = np.flatnonzero(only_class[partition.component_of] != UNLABELLED)
    result.impose(settled, only_class[partition.component_of[settled]])
    result.scores[settled, result.codes[settled]] = 1

    rows_by_home = np.split(rows[np.argsort(home, kind="stable")], np.cumsum(counts.sum(axis=1)))
    for index in np.flatnonzero(contested):
        component, own_rows = partition[components[index]], rows_by_home[index]
        present = np.flatnonzero(counts[index] if priors is None else priors[index])
        labels = np.searchsorted(present, codes[own_rows])
        own_prior = None if priors is None else priors[index, present]
        for attempt in _precisions(component, dtype, precision):
            local_rows = partition.local_number[own_rows]
            solution = solve(
                Problem(
                    graph,
                    component,
                    local_rows,
                    labels,
                    len(present),
                    own_prior,
                    attempt,
                    rng,
                    device,
                )
            )
            if not solution.needs_float64:
                break
        _record(result, solution, component.nodes, present)

    result.impose(rows, codes[rows])
    result.distributions[result.codes == UNLABELLED] = 1 / n_classes
    return result


def _precisions(component: Component, dtype: type, precision: str) -> list[type]:
    """The types to try in turn."""
    if dtype is np.float64 or not component.suits_float32:
        return [np.float64]
    return [np.float32, np.float64] if precision == "auto" else [np.float32]


def share_out(prior: Array | None, counts: Array, sizes: Array, fill_quotas: bool) -> Array | None:
    """The class shares within each component that come closest to ``prior`` over all of them.

    This is iterative proportional fitting, with a class allowed only where it has a label.
    """
    if prior is None:
        return None
    allowed = counts > 0
    if fill_quotas and np.count_nonzero(allowed[sizes.argmax()]) > 1:
        allowed[sizes.argmax()] |= sizes @ allowed < prior * sizes.sum() / 2
    rows = allowed * prior
    for _ in range(100 if len(counts) > 1 else 0):
        rows *= (sizes / rows.sum(axis=1))[:, None]
        rows *= prior * sizes.sum() / rows.sum(axis=0)
    shares = rows / rows.sum(axis=1, keepdims=True)
    if len(counts) > 1:  # a class whose quota is used up elsewhere still has its labelled rows
        shares = np.maximum(shares, np.maximum(counts, allowed) / sizes[:, None])
    return shares / shares.sum(axis=1, keepdims=True)


def _record(result: Labelling, solution: Solution, nodes: Array, classes: Array) -> None:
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
        # Far from the labels, a lead can be too slight to survive the exponential.
        distributions[np.arange(len(chosen)), chosen] += 1e-15
        everywhere = len(classes) == result.scores.shape[1]
        place = nodes[rows] if everywhere else np.ix_(nodes[rows], classes)
        result.scores[place] = solution.scores[rows]
        result.distributions[place] = distributions
        result.codes[nodes[rows]] = np.where(chosen < 0, UNLABELLED, classes[chosen])

    threads.run(record, rowwise.row_tasks(evidence))
    result.n_iter = max(result.n_iter, solution.n_iter)
    if solution.trouble and not result.troubles:
        result.troubles.append(solution.trouble)
