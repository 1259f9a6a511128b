"""Interface Laplace learning: learn a source between the classes, in place of one at the labels."""

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra

from poissonlearn._parameters import estimator, integer, number
from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.methods.poisson import mixing_time, walk_from

_LEAST_INTERFACE = 0.1  # share of the nodes; with many labels, none would be n_hops from them all
_MIXING_LIMITS = (100, 1000)  # on T, as in the authors' program
# The range of the log of the ridge weight, relative to the largest eigenvalue: from next to no
# damping, to so much that float64 no longer sees the data.
_LOG_WEIGHT_LIMITS = (-25, 40)


@estimator
class InterfaceLaplace(GraphClassifier):
    r"""Interface Laplace learning (arXiv 2408.05419).

    With C the centring matrix and T the mixing time, a source f gives

    $$u = A f = C\, (I + P + \dots + P^{T-1})\, D^{-1} f.$$

    The source lives on the interface, the nodes far from all labels, and is fitted by ridge
    regression of u on the labels. Time and memory grow with the nodes times the labels.

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    n_hops : int, default=4
        The interface is the nodes more than this many hops from every label. It is lowered until
        they are a tenth of the graph.
    target_error : float, default=0.2
        The ridge weight is chosen so that the mean of $|u_j - y_j|^2$ over the labels is this.
    """

    n_hops: int = integer(4, at_least=0)
    target_error: float = number(0.2, above=0, below=1)

    def _solve(self, problem: Problem) -> Solution:
        n, m = problem.n_nodes, len(problem.rows)
        T = mixing_time(problem, *_MIXING_LIMITS)
        # A is C times a symmetric matrix, so its rows at the labels come from walks out of them.
        # They are the m columns of this array, cut down to the interface.
        at_labels = walk_from(problem, problem.on_labels(np.eye(m)), T)
        at_labels -= walk_from(problem, np.full((n, 1), 1 / n), T)
        at_labels[~self._interface(problem)] = 0
        at_labels = at_labels.astype(np.float64, copy=False)

        # Ridge regression in its dual form, which has m unknowns for each class in place of n.
        f = at_labels @ self._ridge(at_labels.T @ at_labels, problem.one_hot)
        u = walk_from(problem, f, T)
        u[u.any(axis=1)] -= u.mean(axis=0, dtype=np.float64)  # C, leaving unreached rows at zero
        return Solution(u, T)

    def _interface(self, problem: Problem) -> Array:
        """The mask of the nodes that are far from every label."""
        W = problem.component.weights
        hops = dijkstra(W, indices=problem.rows, unweighted=True, min_only=True, limit=self.n_hops)
        reach = np.quantile(np.minimum(hops, self.n_hops + 1), 1 - _LEAST_INTERFACE, method="lower")
        return hops >= reach

    def _ridge(self, gram: Array, Y: Array) -> Array:
        """``(gram + weight)^-1 Y``, for the weight that meets the target, or comes closest."""
        eigenvalues, basis = np.linalg.eigh(gram)
        eigenvalues = np.maximum(eigenvalues, 0)[:, None]
        targets, largest = basis.T @ Y, eigenvalues.max() or 1.0

        def excess(log_weight: float) -> float:
            residuals = targets / (1 + eigenvalues / (largest * np.exp(log_weight)))
            return float((residuals**2).sum() / len(Y) - self.target_error)

        lowest, highest = _LOG_WEIGHT_LIMITS
        if excess(lowest) >= 0:  # the error grows with the weight
            log_weight = lowest
        elif excess(highest) <= 0:
            log_weight = highest
        else:
            log_weight = brentq(excess, lowest, highest)
        return basis @ (targets / (eigenvalues + largest * np.exp(log_weight)))
