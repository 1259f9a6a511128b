"""Minimise ``sum w_ij |u_i - u_j|^p / (2 p) - (source, u)`` on a connected graph.

The method is nonlinear conjugate gradients with exact line search. The preconditioner is the
Laplacian with the weights ``w |grad u|^(p - 2)``, which is within a factor p - 1 of the Hessian.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from poissonlearn._progress import task
from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.jit import kernel
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.solvers.conjugate_gradients import Iterate, conjugate_gradients

_INNER_TOLERANCE, _INNER_ITERATIONS = 0.03, 400
_CONTRAST = 1e8  # the most by which the preconditioner's edge factors differ
_ROWS_PER_TASK = 8192


def minimize_p_energy(
    weights: Sparse,
    reweighted: Callable[[Array], tuple[Operator, Array]],
    source: Array,
    p: float,
    tol: float,
    max_iter: int,
) -> Iterate:
    """``reweighted(factors)`` gives the walk and degrees with each stored weight multiplied."""
    u = np.zeros_like(source)
    direction, force, descent = u, source, u
    squares = np.ones(weights.nnz)  # |grad u|^2, though not yet: the first step is a linear solve
    change, n_iter, previous = np.inf, 0, np.inf
    with task("Minimising the energy"):
        while change > tol and n_iter < max_iter:
            walk, degrees = reweighted(_bounded_factors(squares, p))
            balanced = (force - force.mean(axis=0)) / degrees[:, None]
            scale = np.abs(balanced).max() or 1.0
            solved = conjugate_gradients(
                walk, balanced / scale, degrees, _INNER_TOLERANCE, _INNER_ITERATIONS
            )
            last, descent = descent, scale * solved.values.astype(np.float64)
            descent -= descent.mean(axis=0)
            turn = max(0.0, _dot(force, descent - last) / previous)  # Polak-Ribiere
            previous = _dot(force, descent)
            if not previous > 0:
                return Iterate(u, n_iter, converged=True)
            direction = descent + turn * direction
            if _dot(force, direction) <= 0:
                direction = descent

            step = _line_search(weights, u, direction, _dot(source, direction), p) * direction
            u = u + step
            change, n_iter = np.abs(step).sum() / np.abs(u).sum(), n_iter + 1
            squares = _edge_products(weights, u, u)
            conductances = weights.data * np.maximum(squares, 1e-28 * squares.max()) ** (p / 2 - 1)
            flows = sparse.csr_array((conductances, weights.indices, weights.indptr), weights.shape)
            force = source - (flows.sum(axis=1)[:, None] * u - flows @ u)
    return Iterate(u, n_iter, bool(change <= tol))


def _bounded_factors(squares: Array, p: float) -> Array:
    """``|grad u|^(p - 2)``, kept from vanishing (p > 2) or blowing up (p < 2) on flat edges."""
    largest = squares.max()
    floor = max(_CONTRAST ** (-2 / max(abs(p - 2), 1e-3)), 1e-28) * largest
    return np.maximum(squares, floor) ** (p / 2 - 1)


def _line_search(weights: Sparse, u: Array, direction: Array, gain: float, p: float) -> float:
    """The t at which the energy of ``u + t direction`` is least."""
    uu, ud, dd = (
        _edge_products(weights, *pair) for pair in ((u, u), (u, direction), (direction, direction))
    )
    if not uu.any():
        unit = dd.max()
        work = _dot(weights.data, (dd / unit) ** (p / 2)) / 2
        return float((gain / np.sqrt(unit) / work) ** (1 / (p - 1)) / np.sqrt(unit))

    def slope(t: float) -> float:
        along = ud + t * dd
        squares = np.maximum(uu + t * (ud + along), 1e-28 * uu.max())
        with np.errstate(over="ignore", invalid="ignore"):
            value = _dot(weights.data * along, squares ** (p / 2 - 1)) / 2 - gain
        return value if np.isfinite(value) else np.finfo(float).max

    if slope(0) >= 0:
        return 0.0
    low, high = 0.0, 1.0
    while slope(high) < 0:
        low, high = high, 4 * high
    return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-2, disp=False))


def _dot(x: Array, y: Array) -> float:
    return float(np.einsum("i,i->", x.ravel(), y.ravel()))


def _edge_products(weights: Sparse, u: Array, v: Array) -> Array:
    """``grad u . grad v`` for each stored weight."""
    out = np.empty(weights.nnz)
    threads.run(
        lambda rows: _fill_products(
            weights.indptr, weights.indices, u, v, out, rows.start, rows.stop
        ),
        threads.slices(len(u), _ROWS_PER_TASK),
    )
    return out


@kernel
def _fill_products(
    indptr: Array, indices: Array, u: Array, v: Array, out: Array, start: int, stop: int
) -> None:
    for row in range(start, stop):
        for edge in range(indptr[row], indptr[row + 1]):
            other, total = indices[edge], 0.0
            for c in range(u.shape[1]):
                total += (u[other, c] - u[row, c]) * (v[other, c] - v[row, c])
            out[edge] = total
