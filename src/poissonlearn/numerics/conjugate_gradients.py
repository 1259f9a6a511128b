"""Conjugate gradients for many right-hand sides at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics import simd, threads
from poissonlearn.numerics.jit import kernel
from poissonlearn.numerics.operator import Operator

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
    operator: Operator,
    rhs: Array,
    weights: Array,
    tol: float,
    max_iter: int,
) -> Iterate:
    """Solve ``A u = rhs`` until each column's residual has shrunk by the factor ``tol``.

    A must be self-adjoint and positive semi-definite in the inner product with these ``weights``.
    For ``A = I - D^-1 W`` they are the degrees, which amounts to Jacobi preconditioning.
    """
    weights = (weights / weights.max()).astype(operator.dtype)
    norms = np.abs(rhs).max(axis=0)
    norms[norms == 0] = 1
    limit = max_iter if operator.exact else min(max_iter, _FLOAT32_ITERATIONS)
    outcomes: list[tuple[int, bool]] = []

    def solve(residual: Array) -> Array:
        states = operator.states(residual, 3)
        image, direction, u = states
        direction[:] = residual
        size = _column_sums(_dot, weights, residual, residual)
        goal = tol**2 * size
        n_iter = 0
        for n_iter in range(1, limit + 1):  # noqa: B007
            operator.recur(states[:2], [(1, 0, 0)])  # image = A direction
            length = _ratio(size, _column_sums(_dot, weights, direction, image), size > goal, u)
            previous, size = size, _column_sums(_descend, weights, residual, image, -length)
            turn = _ratio(size, previous, size > goal, u)
            _column_sums(_advance, u, direction, residual, length, turn)
            if (size <= goal).all():
                break
        outcomes.append((n_iter, bool((size <= goal).all())))
        return u

    u = operator.by_panel(solve, rhs / norms)
    u *= norms
    converged = all(done for _, done in outcomes)
    return Iterate(u, max(n for n, _ in outcomes), converged, not converged and limit < max_iter)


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
    weights: Array, residual: Array, image: Array, length: Array,
    sums: Array, lanes: simd.Lanes, first: int, last: int,
) -> None:  # fmt: skip
    """``residual += length * image``, and its new squared norm."""
    nothing, lengths = simd.zero(image, lanes), simd.load(length, 0, lanes)
    for chunk in range(first, last):
        total = nothing
        for row in range(chunk * _SUM_ROWS, min((chunk + 1) * _SUM_ROWS, len(image))):
            here = row * len(lanes)
            old = simd.load(residual, here, lanes)
            new = simd.multiply_add(lengths, simd.load(image, here, lanes), old)
            simd.store(residual, here, new)
            total = simd.multiply_add(simd.multiply_add(weights[row], new, nothing), new, total)
        simd.store(sums, chunk * len(lanes), total)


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
