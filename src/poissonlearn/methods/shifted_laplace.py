"""Shifted Laplace learning: remove the constant that swamps its scores when labels are few."""

import numpy as np

from poissonlearn._parameters import choice, estimator
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.methods.laplace import LaplaceLearning


@estimator
class ShiftedLaplace(LaplaceLearning):
    r"""Laplace learning less a constant for each class (Calder et al., ICML 2020, section 2.3).

    $$u = u_{\text{Laplace}} - c.$$

    Parameters
    ----------
    shift : {"mean", "labels"}, default="mean"
        "mean" subtracts the mean of each column of u, which gave the paper's figure of 85.9%.
        "labels" subtracts $\sum_j d_j y_j / \sum_j d_j$, as its text says, and is much worse.

    The other parameters are those of `LaplaceLearning`.
    """

    shift: str = choice("mean", "labels")

    def _solve(self, problem: Problem) -> Solution:
        solution = self._extend_labels(problem)
        u = solution.scores
        reached = u.any(axis=1)
        if self.shift == "mean":
            u[reached] -= u[reached].mean(axis=0, dtype=np.float64)
        else:
            u[reached] -= np.average(problem.one_hot, axis=0, weights=problem.degrees[problem.rows])
        return solution
