"""CutSSL: the smallest graph cut with given class sizes, relaxed and solved by ADMM."""

from collections.abc import Callable

import numpy as np

from poissonlearn._parameters import estimator, integer, number
from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.solvers.conjugate_gradients import conjugate_gradients
from poissonlearn.numerics.solvers.diffusion import power_sum

_MOST_PRODUCTS = 10_000  # for the start, as in Laplace learning; ADMM mends an inexact one
_DROPPED_TERMS = 1e-12  # of the geometric series for an inverse: about float64's rounding


@estimator
class CutSSL(GraphClassifier):
    r"""CutSSL (Holtz et al., NeurIPS 2024).

    Over the unlabelled nodes, it minimises

    $$\tfrac12 \operatorname{tr} X^T (L - s D) X - \operatorname{tr} X^T W_{ul} Y$$

    where $X \ge 0$, its rows sum to 1, and its columns to the class sizes (``class_prior``, by
    default equal). ADMM starts from Laplace learning under the two sums, and goes from $s = 0$,
    where the problem is convex, to a value that pushes X to whole labels.

    ADMM's penalty on the gap between X and its non-negative copy is weighted here by the degrees,
    where the authors' program weights all nodes alike. The problem is the same, and so is the
    optimum at $s = 0$. But the iterates differ, and for $s > 0$ they can end in another local
    minimum. The weighting makes the result independent of the scale of W.

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    s : float, default=0.1
        The reward for whole labels.
    n_convex_steps : int, default=100
        Steps at $s = 0$.
    n_steps : int, default=400
        Steps at s.
    """

    s: float = number(0.1, at_least=0, at_most=0.5)
    n_convex_steps: int = integer(100, at_least=0)
    n_steps: int = integer(400, at_least=0)

    _uses_prior = True

    def _solve(self, problem: Problem) -> Solution:
        free, d = ~problem.is_labelled, problem.degrees
        Y: Array = problem.on_labels(problem.one_hot).dense().astype(problem.dtype)
        if not free.any():
            return Solution(Y, 1)
        P = problem.walk.affine(free)  # zero in the labelled rows, so X stays zero there
        pull = P @ Y  # D^-1 W_ul Y
        uniform = (free / d)[:, None]  # D^-1 1: how the multiplier of a column's sum enters
        sizes = problem.class_sizes(int(free.sum()))

        def constrain(X: Array, response: Array) -> Array:
            """Make the rows sum to 1 and the columns to the sizes, as their multipliers would.

            ``response`` solves the same system as X, for the source ``uniform``.
            """
            X += (free - np.einsum("ij->i", X))[:, None].astype(X.dtype) / X.shape[1]
            missing = (sizes - np.einsum("ij->j", X, dtype=np.float64)) / response.sum(dtype=float)
            X += response * missing.astype(X.dtype)
            return X

        sources = np.column_stack([pull, uniform])
        laplace = conjugate_gradients(P, sources, d, problem.tolerance(None), _MOST_PRODUCTS).values
        X = constrain(laplace[:, :-1].copy(), response=laplace[:, -1:])
        Z, dual = np.maximum(X, 0), np.zeros_like(X)  # the copy of X, and the multiplier of X = Z
        for s, n_steps in ((0.0, self.n_convex_steps), (self.s, self.n_steps)):
            # X solves (L - s D + D) X = W_ul Y + D (Z - dual), which is here divided by D.
            solve = _resolvent(P, 2 - s)
            response = solve(uniform)
            for _ in track(range(n_steps), "Refining the boundaries"):
                X = constrain(solve(pull + Z - dual), response)
                Z = np.maximum(X + dual, 0)
                dual += X - Z
        return Solution(Z + Y, self.n_convex_steps + self.n_steps)


def _resolvent(P: Operator, shift: float) -> Callable[[Array], Array]:
    """``(shift I - P)^-1``, as the geometric series in ``P / shift``, for a shift above 1."""
    n_terms = int(np.ceil(-np.log(_DROPPED_TERMS) / np.log(shift)))
    return lambda source: power_sum(P, source / shift, n_terms, damping=1 / shift)
