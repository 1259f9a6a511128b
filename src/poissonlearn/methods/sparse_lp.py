"""Sparse label propagation: scores that are flat, except across a few edges."""

from poissonlearn._parameters import estimator, integer
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.numerics.solvers.total_variation import minimize_total_variation


@estimator
class SparseLabelPropagation(GraphClassifier):
    r"""Sparse label propagation (Jung, Hero, Mara and Jahromi, 2016).

    For each class, a fixed number of primal-dual steps toward

    $$\min \sum_{ij} w_{ij} |u_i - u_j| \quad \text{with } u = y \text{ on the labels}.$$

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    n_steps : int, default=100
        The customary number, which is far from convergence.
    """

    n_steps: int = integer(100, at_least=1)

    def _solve(self, problem: Problem) -> Solution:
        given = problem.on_labels(problem.one_hot)
        u = minimize_total_variation(problem.walk, problem.degrees, given, self.n_steps)
        return Solution(u, self.n_steps)
