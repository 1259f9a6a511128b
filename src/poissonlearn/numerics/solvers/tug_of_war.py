"""The game-theoretic p-Laplace equation: a mean over the neighbours, mixed with their mid-range."""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import simd
from poissonlearn.numerics.kernels.jit import kernel
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.solvers.conjugate_gradients import Iterate

_MOMENTUM = 1 / 3  # halves the sweeps; much more makes the max and min unstable
_SWEEPS_PER_CHECK = 10
_ROWS_PER_TASK = 4096


def play(
    walk: Operator, start: Array, free: Array, mean_weight: float, tol: float, max_iter: int
) -> Iterate:
    """Solve ``u = a P u + (1 - a) (max + min) / 2`` on the ``free`` rows, for a = ``mean_weight``.

    It stops when no value changes by more than ``tol`` in a sweep.
    """
    matrix, outcomes = walk.matrix, []
    tasks = threads.slices(len(start), max(_ROWS_PER_TASK, -(-len(start) // threads.count())))

    def sweep(u: Array, before: Array, momentum: float) -> None:
        factors = np.array([mean_weight, momentum], walk.dtype)
        arguments = (matrix.indptr, matrix.indices, matrix.data, free, u, before, factors)
        lanes = simd.lanes(u.shape[1])
        threads.run(lambda rows: _sweep(*arguments, lanes, rows.start, rows.stop), tasks)

    def solve(panel: Array) -> Array:
        u, before = states = walk.states(panel)
        states[:] = panel
        change, momentum, n_iter = np.inf, _MOMENTUM, 0
        while change > tol and n_iter < max_iter:
            for _ in range(_SWEEPS_PER_CHECK):
                sweep(u, before, momentum)
                u, before = before, u
            n_iter += _SWEEPS_PER_CHECK
            gaps = np.subtract(u, before, out=panel)
            previous, change = change, float(max(gaps.max(), -gaps.min()))
            if change >= previous:  # without momentum the iteration always converges
                momentum /= 2
        outcomes.append((n_iter, change <= tol))
        return u

    u = walk.by_panel(solve, start)
    return Iterate(u, max(n for n, _ in outcomes), all(done for _, done in outcomes))


@kernel
def _sweep(
    indptr: Array, indices: Array, values: Array, free: Array, u: Array, before: Array,
    factors: Array, lanes: simd.Lanes, start: int, stop: int,
) -> None:  # fmt: skip
    width, a, momentum = len(lanes), factors[0], factors[1]
    for row in range(start, stop):
        if not free[row]:
            continue
        mean = nothing = simd.zero(u, lanes)
        highest = lowest = simd.load(u, np.int64(indices[indptr[row]]) * width, lanes)
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            neighbor = simd.load(u, np.int64(indices[edge]) * width, lanes)
            mean = simd.multiply_add(values[edge], neighbor, mean)
            highest, lowest = simd.maximum(highest, neighbor), simd.minimum(lowest, neighbor)
        target = simd.multiply_add(a, mean, nothing)
        target = simd.multiply_add((1 - a) / 2, highest, target)
        target = simd.multiply_add((1 - a) / 2, lowest, target)
        advance = simd.multiply_add(-1, simd.load(before, row * width, lanes), target)
        simd.store(before, row * width, simd.multiply_add(momentum, advance, target))
