"""The first step at which a random walk is close to its invariant distribution."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels import simd
from poissonlearn.numerics.operator import Operator

_TOLERANCE = 1e-4  # the dropped terms of a power
_STAGE_STEPS = 1024
_BASIS_BYTES = 1 << 30
_WATCHED_ROWS = 64
_LOOK_AHEAD = 16


def first_time_within(walk: Operator, start: Array, bound: Array, first: int, last: int) -> int:
    """The least t in [first, last] with ``|P^t start| <= bound`` in every row, or else ``last``."""
    x = walk.panel(start[:, None])
    if walk.exact:
        return _step_until_within(walk, x, bound, first, last)

    # The basis for s steps has about 2.2 sqrt(s) vectors. A huge graph goes in shorter stages.
    stage_steps = 2 * int(np.clip((_BASIS_BYTES / x.nbytes / 2.2) ** 2, 32, _STAGE_STEPS) / 2)
    for done in range(0, last, stage_steps):
        powers = _EvenPowers(walk, x)
        stop = min(stage_steps, last - done) // 2
        half = powers.first_within(bound, max(1, (first - done + 1) // 2), stop + 1)
        if half <= stop or done + stage_steps >= last:
            step = done + 2 * half
            if first < step <= last + 1:  # the odd step before it may be the first
                step -= bool((np.abs(walk @ powers.at(half - 1))[:, 0] <= bound).all())
            return min(step, last)
        x = powers.at(stop)
    return last


def _step_until_within(walk: Operator, x: Array, bound: Array, first: int, last: int) -> int:
    states = walk.states(x, _LOOK_AHEAD + 2)
    for done in range(0, last, _LOOK_AHEAD):
        states[1] = x
        x = walk.recur(states, [(1, 0, 0)] * _LOOK_AHEAD)
        within = (np.abs(states[1:-1, :, 0]) <= bound).all(axis=1)
        for step in done + np.flatnonzero(within):
            if step >= first:
                return min(int(step), last)
    return last


class _EvenPowers:
    """``P^(2h) x`` for any h, as a combination of the ``T_2j(P) x``, made as they are needed."""

    def __init__(self, walk: Operator, x: Array) -> None:
        self._walk = walk
        self._table = _chebyshev_table()
        shape = (1 + self._table.shape[1], *x.shape)
        self._states = simd.aligned_empty(shape, x.dtype)  # untouched pages cost nothing
        self._states[0], self._states[1] = 0, x  # the latest odd term, and then the even ones
        self._size = 1

    def _grow(self, half: int) -> None:
        size = _terms_needed()[half]
        if size > self._size:
            orders = np.arange(2 * self._size - 3, 2 * size - 1)
            steps = [(2, -1, 0) if order > 1 else (1, 0, 0) for order in orders[2:]]
            self._states[1 + self._size : 1 + size] = 0  # see aligned_zeros
            self._walk.recur(self._states, steps, route=np.where(orders % 2, 0, 1 + orders // 2))
            self._size = size

    @property
    def _basis(self) -> Array:
        return self._states[1 : 1 + self._size, :, 0]

    def at(self, half: int) -> Array:
        self._grow(half)
        # einsum, since BLAS would leave its own threads spinning against ours.
        return np.einsum("j,ji->i", self._table[half, : self._size], self._basis)[:, None]

    def first_within(self, bound: Array, half: int, stop: int) -> int:
        """Follow the worst rows until they are within bounds, and only then look at all rows."""
        while half < stop:
            excess = np.abs(self.at(half)[:, 0]) / bound
            if excess.max() <= 1:
                return half
            rank = max(0, len(excess) - _WATCHED_ROWS)
            worst = np.argpartition(excess, rank)[rank:]
            half = self._first_within_rows(worst, bound[worst], half + 1, stop)
        return stop

    def _first_within_rows(self, rows: Array, bound: Array, start: int, stop: int) -> int:
        for first in range(start, stop, _LOOK_AHEAD):
            end = min(first + _LOOK_AHEAD, stop)
            self._grow(end - 1)
            terms = self._table[first:end, : self._size]
            paths = np.einsum("tj,ji->ti", terms, self._basis[:, rows])
            within = np.flatnonzero((np.abs(paths) <= bound).all(axis=1))
            if within.size:
                return first + int(within[0])
        return stop


@lru_cache(maxsize=1)
def _chebyshev_table() -> Array:
    """Entry (h, j) is the coefficient of ``T_2j`` in ``x^(2h)``."""
    # It is the chance that 2h tosses of a coin give j more heads than h, or j fewer.
    h, j = np.ogrid[: _STAGE_STEPS // 2 + 1, : int(2.5 * np.sqrt(_STAGE_STEPS))]
    ways = gammaln(2 * h + 1) - gammaln(h + j + 1) - gammaln(np.abs(h - j) + 1)
    table = np.exp(ways - h * np.log(4)) * np.where(j, 2, 1)
    return np.where((j <= h) & (table > 1e-20), table, 0).astype(np.float32)


@lru_cache(maxsize=1)
def _terms_needed() -> Array:
    tails = np.cumsum(_chebyshev_table()[:, ::-1], axis=1)
    return np.maximum.accumulate(np.count_nonzero(tails > _TOLERANCE, axis=1))
