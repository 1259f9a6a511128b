"""The weighted nonlocal Laplacian: Laplace learning with heavier edges at the labels."""

import numpy as np

from poissonlearn._parameters import estimator
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.methods.laplace import LaplaceLearning


@estimator
class WNLL(LaplaceLearning):
    r"""The weighted nonlocal Laplacian (Shi, Osher and Zhu, J. Sci. Comput. 2017).

    Laplace learning on the weights

    $$\tilde w_{ij} = (a_i + a_j)\, w_{ij},$$

    where a is $n / m$ on the m labelled nodes and 1 elsewhere. The parameters are those of
    `LaplaceLearning`.
    """

    def _solve(self, problem: Problem) -> Solution:
        a = np.where(problem.is_labelled, problem.n_nodes / len(problem.rows), 1)
        return self._extend_labels(problem, a[problem.component.tails] + a[problem.component.heads])
