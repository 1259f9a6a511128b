"""Conjugate gradients for many right-hand sides at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import simd
from poissonlearn.numerics.kernels.jit import kernel
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.solvers.diffusion import clenshaw_steps, coefficients

_DEGREE = 7  # products per iteration
_SUM_ROWS = 1024  # sums are taken over fixed chunks, and so do not depend on the thread count
_ROWS_PER_THREAD = 8192
_FLOAT32_ITERATIONS = 2000  # a system that needs more is too ill-conditioned for float32


@dataclass(frozen=True)
class Iterate:
    """Where an iteration ended."""

    values: Array
    n_iter: int
    converged: bool
    stalled: bool = False  # whether it was given up because float32 is too coarse


def conjugate_gradients(
    operator: Operator, source: Array, weights: Array, tol: float, max_iter: int
) -> Iterate:
    """Solve ``u = A u + source`` until each column's residual has shrunk by the factor ``tol``.

    A must have its spectrum in [-1, 1] and be self-adjoint in the inner product with these
    ``weights``, as ``D^-1 W`` is with the degrees. ``max_iter`` counts products with A.

    A polynomial in A serves as preconditioner. That saves no products, but it puts several into one
    call of the kernel, with no sums or vector updates between them.
    """
    weights = (weights / weights.max()).astype(operator.dtype)
    norms = np.abs(source).max(axis=0)
    norms[norms == 0] = 1
    limit = max_iter if operator.exact else min(max_iter, _FLOAT32_ITERATIONS)
    system = operator.affine(-1, 1)
    outcomes: list[tuple[int, bool]] = []

    def solve(residual: Array) -> Array:
        states = operator.states(residual, 5)
        image, direction, u = states[:3]

        def precondition() -> tuple[Array, Array]:
            smoothed = operator.recur(states[3:], _PRECONDITIONER, residual)
            return smoothed, _column_sums(_dot, weights, residual, smoothed)

        direction[:], size = precondition()
        goal = tol**2 * size
        n_iter = 0
        while n_iter < limit and (size > goal).any():
            system.recur(states[:2], [(1, 0, 0)])  # image = (I - A) direction
            length = _ratio(size, _column_sums(_dot, weights, direction, image), size > goal, u)
            _column_sums(_descend, residual, image, -length)
            previous, (smoothed, size) = size, precondition()
            turn = _ratio(size, previous, size > goal, u)
            _column_sums(_advance, u, direction, smoothed, length, turn)
            n_iter += _DEGREE
        outcomes.append((n_iter, bool((size <= goal).all())))
        return u

    u = operator.by_panel(solve, source / norms)
    u *= norms
    converged = all(done for _, done in outcomes)
    return Iterate(u, max(n for n, _ in outcomes), converged, not converged and limit < max_iter)


def _inverse_polynomial(t: Array) -> Array:
    """A positive approximation of ``1 / (1 - t)``: Chebyshev's, for t up to 1 - gap."""
    gap = 2 / _DEGREE**2
    chebyshev = np.polynomial.Chebyshev.basis(_DEGREE, domain=[-1, 1 - gap])
    return (1 - chebyshev(t) / chebyshev(1)) / (1 - t)


_PRECONDITIONER = clenshaw_steps(coefficients(_inverse_polynomial, _DEGREE - 1))


def _ratio(top: Array, bottom: Array, active: Array, like: Array) -> Array:
    ratio = np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom > 0))
    return ratio.astype(like.dtype)


def _column_sums(function: Callable[..., None], first: Array, panel: Array, *rest: Array) -> Array:
    """Run a kernel over all chunks of rows, and add up the row of sums that each chunk gives."""
    n_rows, width = panel.shape
    sums = np.zeros((-(-n_rows // _SUM_ROWS), width), panel.dtype)
    n_shares = max(1, min(threads.count(), n_rows // _ROWS_PER_THREAD))
    arguments = (first, panel, *rest, sums, simd.lanes(width))
    threads.run(
        lambda chunks: function(*arguments, chunks.start, chunks.stop),
        threads.slices(len(sums), -(-len(sums) // n_shares)),
    )
    return sums.sum(axis=0, dtype=np.float64)


@kernel
def _dot(
    weights: Array, x: Array, y: Array, sums: Array, lanes: simd.Lanes, first: int, last: int
) -> None:
    nothing = simd.zero(x, lanes)
    for chunk in range(first, last):
        total = nothing
        for row in range(chunk * _SUM_ROWS, min((chunk + 1) * _SUM_ROWS, len(x))):
            here = row * len(lanes)
            weighted = simd.multiply_add(weights[row], simd.load(x, here, lanes), nothing)
            total = simd.multiply_add(weighted, simd.load(y, here, lanes), total)
        simd.store(sums, chunk * len(lanes), total)


@kernel
def _descend(
    residual: Array, image: Array, length: Array, _: Array, lanes: simd.Lanes, first: int, last: int
) -> None:
    """``residual += length * image``."""
    lengths = simd.load(length, 0, lanes)
    for row in range(first * _SUM_ROWS, min(last * _SUM_ROWS, len(image))):
        here = row * len(lanes)
        old = simd.load(residual, here, lanes)
        simd.store(residual, here, simd.multiply_add(lengths, simd.load(image, here, lanes), old))


@kernel
def _advance(
    u: Array, direction: Array, residual: Array, length: Array, turn: Array,
    _: Array, lanes: simd.Lanes, first: int, last: int,
) -> None:  # fmt: skip
    """``u += length * direction``, and then ``direction = residual + turn * direction``."""
    lengths, turns = simd.load(length, 0, lanes), simd.load(turn, 0, lanes)
    for row in range(first * _SUM_ROWS, min(last * _SUM_ROWS, len(u))):
        here = row * len(lanes)
        old = simd.load(direction, here, lanes)
        simd.store(u, here, simd.multiply_add(lengths, old, simd.load(u, here, lanes)))
        simd.store(direction, here, simd.multiply_add(turns, old, simd.load(residual, here, lanes)))
