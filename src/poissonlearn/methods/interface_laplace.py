"""Interface Laplace learning."""

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra

from poissonlearn._parameters import estimator, integer, number
from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.methods.poisson import mixing_time, walk_from

_LEAST_INTERFACE = 0.1  # as a share of the nodes
_MIXING_LIMITS = (100, 1000)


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
        A = walk_from(problem, problem.on_labels(np.eye(m)), T)
        A -= walk_from(problem, np.full((n, 1), 1 / n), T)
        A[~self._interface(problem)] = 0
        A = A.astype(np.float64, copy=False)

        f = A @ self._ridge(A.T @ A, problem.one_hot)
        u = walk_from(problem, f, T)
        u[u.any(axis=1)] -= u.mean(axis=0, dtype=np.float64)
        return Solution(u, T)

    def _interface(self, problem: Problem) -> Array:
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

        log_weight = -25 if excess(-25) >= 0 else 40 if excess(40) <= 0 else brentq(excess, -25, 40)
        return basis @ (targets / (eigenvalues + largest * np.exp(log_weight)))
