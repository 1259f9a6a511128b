"""CutSSL."""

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

_MAX_ITER = 10_000


@estimator
class CutSSL(GraphClassifier):
    r"""CutSSL (Holtz et al., NeurIPS 2024).

    Over the unlabelled nodes, it minimises

    $$\tfrac12 \operatorname{tr} X^T (L - s D) X - \operatorname{tr} X^T W_{ul} Y$$

    where $X \ge 0$, its rows sum to 1, and its columns to the class sizes (``class_prior``, by
    default equal). ADMM starts from Laplace learning under the two sums, and goes from $s = 0$,
    where the problem is convex, to a value that pushes X to whole labels.

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    s : float, default=0.1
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
        # Dividing the equations by D, and weighting ADMM's penalty by D, leaves only the walk P.
        free, d = ~problem.is_labelled, problem.degrees
        given: Array = problem.on_labels(problem.one_hot).dense().astype(problem.dtype)
        if not free.any():
            return Solution(given, 1)
        P = problem.walk.affine(free)
        pull, uniform = P @ given, (free / d)[:, None]
        sizes = problem.class_sizes(int(free.sum()))

        def constrain(X: Array, response: Array) -> Array:
            """Add the multipliers' effect; ``response`` is the solution for a uniform source."""
            X += (free - np.einsum("ij->i", X))[:, None].astype(X.dtype) / X.shape[1]
            missing = (sizes - np.einsum("ij->j", X, dtype=np.float64)) / response.sum(dtype=float)
            X += response * missing.astype(X.dtype)
            return X

        sources = np.column_stack([pull, uniform])
        start = conjugate_gradients(P, sources, d, problem.tolerance(None), _MAX_ITER)
        X = constrain(start.values[:, :-1].copy(), start.values[:, -1:])
        Z, dual = np.maximum(X, 0), np.zeros_like(X)
        for s, n_steps in ((0.0, self.n_convex_steps), (self.s, self.n_steps)):
            solve = _resolvent(P, 2 - s)
            response = solve(uniform)
            for _ in track(range(n_steps), "Refining the boundaries"):
                X = constrain(solve(pull + Z - dual), response)
                Z = np.maximum(X + dual, 0)
                dual += X - Z
        return Solution(Z + given, self.n_convex_steps + self.n_steps)


def _resolvent(P: Operator, shift: float) -> Callable[[Array], Array]:
    """``(shift I - P)^-1``."""
    n_terms = int(np.ceil(np.log(1e12) / np.log(shift)))
    return lambda source: power_sum(P, source / shift, n_terms, damping=1 / shift)
