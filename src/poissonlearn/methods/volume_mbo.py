"""Volume-constrained MBO."""

import numpy as np

from poissonlearn._parameters import estimator, integer, number
from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.methods.nearest import edge_lengths, nearest_labels
from poissonlearn.numerics.kernels.rowwise import one_hot
from poissonlearn.numerics.sizes.auction import auction
from poissonlearn.numerics.solvers.diffusion import power

_SLACK = 1e-3  # of the auction, whose values lie between 0 and 1


@estimator
class VolumeMBO(GraphClassifier):
    """Auction dynamics (Jacobs, Merkurjev and Esedoglu, J. Comput. Phys. 2018).

    From the labels' shortest-path Voronoi cells, each round diffuses the classes' indicator
    functions, adds noise, and reassigns the nodes by an auction under exact class sizes
    (``class_prior``, by default equal). The result is the labelling with the lowest cut.

    It also has the parameters and attributes of `GraphClassifier`. ``scores_`` is one-hot.

    Parameters
    ----------
    temperature : float, default=0.1
        The standard deviation of the noise.
    n_inner : int, default=10
        Steps of a lazy random walk in a round.
    n_outer : int, default=30
        Rounds.
    """

    temperature: float = number(0.1, at_least=0)
    n_inner: int = integer(10, at_least=1)
    n_outer: int = integer(30, at_least=1)

    _uses_prior = True

    def _solve(self, problem: Problem) -> Solution:
        k, free = problem.n_classes, np.flatnonzero(~problem.is_labelled)
        sizes = problem.class_sizes(len(free))
        lazy_walk = problem.walk.affine(0.5, 0.5)
        labels, _ = nearest_labels(problem, edge_lengths(problem))
        best, lowest_cut, prices = labels, np.inf, None
        for _ in track(range(self.n_outer if free.size else 0), "Refining the boundaries"):
            values = power(lazy_walk, lazy_walk.indicators(labels, k), self.n_inner, lowest=0)[free]
            noise = problem.rng.random(values.shape, np.float32)
            values += np.float32(np.sqrt(12) * self.temperature) * noise
            labels = labels.copy()
            drift = 1.0 if prices is None else 8 * _SLACK
            labels[free], prices = auction(values, sizes, _SLACK, prices, drift)
            if (cut := _cut(problem, labels)) < lowest_cut:
                best, lowest_cut = labels, cut

        u = one_hot(best, k, problem.dtype)
        return Solution(u, self.n_outer, evidence=u + 0.9 * (problem.walk @ u))


def _cut(problem: Problem, labels: Array) -> float:
    component, labels = problem.component, labels.astype(np.min_scalar_type(problem.n_classes))
    crossing = np.repeat(labels, np.diff(component.weights.indptr)) != labels.take(component.heads)
    return float(component.weights.data[crossing].sum())
