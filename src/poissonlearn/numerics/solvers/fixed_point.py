"""Solvers for symmetric maps that are given only as functions.

The centered kernel method needs them, since its matrix is dense and so is no `Operator`.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from poissonlearn._typing import Array

LinearMap = Callable[[Array], Array]

_DENSE_SIZE = 64  # up to here the whole matrix is cheap, and ARPACK would have too little room
_NORM_TOLERANCE = 1e-6  # about what products in float32 allow


def spectral_norm(apply: LinearMap, size: int) -> float:
    """The largest absolute eigenvalue of a symmetric map on blocks of ``size`` rows."""
    if size <= _DENSE_SIZE:
        return float(np.abs(np.linalg.eigvalsh(apply(np.eye(size)))).max())
    operator = LinearOperator((size, size), lambda x: apply(x.reshape(-1, 1)), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return abs(
        float(eigsh(operator, 1, v0=start, tol=_NORM_TOLERANCE, return_eigenvectors=False)[0])
    )


def chebyshev_iteration(
    apply: LinearMap, source: Array, radius: float, tol: float
) -> tuple[Array, int]:
    """The u with ``u = apply(u) + source``, for a map of norm ``radius`` < 1, and the steps taken."""
    # Each step shrinks the error by this factor, so the number of steps is known beforehand.
    rate = radius / (1 + np.sqrt(1 - radius**2))
    n_steps = max(1, int(np.ceil(np.log(tol / 2) / np.log(rate))))
    before, u, weight = np.zeros_like(source), source, 2.0
    for _ in range(n_steps):
        # after = before + weight * (apply(u) + source - before), in place
        weight = 1 / (1 - radius**2 * weight / 4)
        after = apply(u)
        after += source
        after -= before
        after *= weight
        after += before
        before, u = u, after
    return u, n_steps
