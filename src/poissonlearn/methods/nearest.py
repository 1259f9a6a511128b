"""The nearest label along the graph."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from poissonlearn._parameters import estimator
from poissonlearn._typing import Array, Sparse
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.graph.core import stages_of
from poissonlearn.numerics.kernels.rowwise import one_hot


@estimator
class NearestLabel(GraphClassifier):
    """Each node takes the label at the end of its shortest path to one.

    An edge's length is the distance that its weight was made from, or else one over its weight.
    With ``class_prior``, a toll for each class is added to the distances. ``scores_`` is one-hot.

    The parameters and attributes are those of `GraphClassifier`.
    """

    def _solve(self, problem: Problem) -> Solution:
        lengths = edge_lengths(problem)
        u = one_hot(nearest_labels(problem, lengths)[0], problem.n_classes, problem.dtype)
        if problem.prior is None:
            return Solution(u, 1)
        by_class = (problem.rows[problem.labels == c] for c in range(problem.n_classes))
        distances = np.column_stack(
            [dijkstra(lengths, indices=rows, min_only=True) for rows in by_class]
        )
        return Solution(u, 1, evidence=-distances)


def edge_lengths(problem: Problem) -> Sparse:
    nodes = problem.component.nodes
    return stages_of(problem.graph).lengths[nodes][:, nodes]


def nearest_labels(problem: Problem, lengths: Sparse) -> tuple[Array, Array]:
    """The class of each node's nearest label, and the distance to it."""
    distances, _, origins = dijkstra(
        lengths, indices=problem.rows, min_only=True, return_predecessors=True
    )
    class_of = np.zeros(problem.n_nodes, np.intp)
    class_of[problem.rows] = problem.labels
    return class_of[origins], distances
