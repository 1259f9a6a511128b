"""The centered kernel method: spread the labels by weights whose rows and columns sum to zero."""

import numpy as np

from poissonlearn._parameters import estimator, number
from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.numerics.solvers.fixed_point import chebyshev_iteration, spectral_norm

# Most nodes get only a faint trace of the labels, so the usual tolerance is divided by this.
_TIGHTENING = 1000


@estimator
class CenteredKernel(GraphClassifier):
    r"""The centered kernel method (Mai and Couillet, 2018).

    With $C = I - 1 1^T / n$ and $K = C W C$,

    $$u = K u / (\alpha \|K\|) \text{ off the labels}, \qquad u = y - \bar y \text{ on them}.$$

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    alpha : float, default=1.05
        More than 1, so that the equation has one solution. Near 1, the labels spread farther.
    """

    alpha: float = number(1.05, above=1)

    def _solve(self, problem: Problem) -> Solution:
        # The scale of W cancels in K / |K|, so it is chosen to suit float32.
        W = problem.walk.affine(problem.degrees / problem.degrees.max())

        def centered(u: Array) -> Array:
            return u - (np.einsum("ij->j", u, dtype=np.float64) / len(u)).astype(u.dtype)

        def K(u: Array) -> Array:
            return centered(W @ centered(u))

        divisor = self.alpha * spectral_norm(K, problem.n_nodes)

        def step(u: Array) -> Array:
            u = K(u) / divisor
            u[problem.rows] = 0
            return u

        given = problem.on_labels(centered(problem.one_hot)).dense()
        tol = problem.tolerance(None) / _TIGHTENING
        # Off the labels, u = step(u + given), and the norm of step is at most 1 / alpha.
        u, n_steps = chebyshev_iteration(step, step(given), 1 / self.alpha, tol)
        return Solution(u + given.astype(u.dtype), n_steps)
