"""The first step at which a random walk is close to its invariant distribution."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from poissonlearn._typing import Array
from poissonlearn.numerics.diffusion import TOLERANCE
from poissonlearn.numerics.operator import Operator

_STAGE_STEPS = 1024
_BASIS_BYTES = 1 << 30
_WATCHED_ROWS = 64
_LOOK_AHEAD = 16


def first_time_within(walk: Operator, start: Array, bound: Array, first: int, last: int) -> int:
    """The least t in [first, last] with ``|P^t start| <= bound`` in every row, or else ``last``."""
    x = walk.panel(start[:, None])
    if walk.exact:
        spare = walk.zeros_like(x)
        for step in range(last):
            if step >= first and (np.abs(x[:, 0]) <= bound).all():
                return step
            x, spare = walk.step(spare, x), x
        return last

    # The basis for s steps has about 4.4 sqrt(s) vectors. A huge graph goes in shorter stages.
    stage_steps = int(np.clip((_BASIS_BYTES / x.nbytes / 4.4) ** 2, 32, _STAGE_STEPS))
    for done in range(0, last, stage_steps):
        steps = min(stage_steps, last - done)
        powers = _Powers(walk, x)
        found = powers.first_time_within(bound, max(0, first - done), steps)
        if found < steps:
            return done + found
        if done + steps < last:
            x = powers.at(steps)[:, None]
    return last


class _Powers:
    """``P^t x`` for any t, as a combination of the vectors ``T_j(P) x``, made as they are needed."""

    def __init__(self, walk: Operator, x: Array) -> None:
        self._walk = walk
        self._table = _chebyshev_table()
        self._basis = np.empty(
            (self._table.shape[1], len(x), 1), x.dtype
        )  # untouched pages are free
        self._basis[0] = x
        self._size = 1

    def _grow(self, step: int) -> None:
        while self._size < _terms_needed()[step]:
            j, basis = self._size, self._basis
            earlier = basis[j - 2] if j > 1 else None
            self._walk.step(basis[j], basis[j - 1], min(j, 2), source=earlier, amount=-1)
            self._size += 1

    def at(self, step: int) -> Array:
        self._grow(step)
        # einsum, since BLAS would leave its own threads spinning against ours.
        return np.einsum("j,ji->i", self._table[step, : self._size], self._known())

    def first_time_within(self, bound: Array, step: int, stop: int) -> int:
        """Follow the worst rows until they are within bounds, and only then look at all rows."""
        while step < stop:
            excess = np.abs(self.at(step)) / bound
            if excess.max() <= 1:
                return step
            rank = max(0, len(excess) - _WATCHED_ROWS)
            worst = np.argpartition(excess, rank)[rank:]
            step = self._first_time_in_rows(worst, bound[worst], step + 1, stop)
        return stop

    def _first_time_in_rows(self, rows: Array, bound: Array, start: int, stop: int) -> int:
        for first in range(start, stop, _LOOK_AHEAD):
            end = min(first + _LOOK_AHEAD, stop)
            self._grow(end)
            terms = self._table[first:end, : self._size]
            paths = np.einsum("tj,ji->ti", terms, self._known()[:, rows])
            within = np.flatnonzero((np.abs(paths) <= bound).all(axis=1))
            if within.size:
                return first + int(within[0])
        return stop

    def _known(self) -> Array:
        return self._basis[: self._size, :, 0]


@lru_cache(maxsize=1)
def _chebyshev_table() -> Array:
    """Row t holds the leading Chebyshev coefficients of ``x^t``."""
    # They are the distribution of the distance from 0 after t steps of a coin-flip walk.
    steps = np.arange(_STAGE_STEPS + 1)[:, None]
    distance = np.arange(int(5 * np.sqrt(_STAGE_STEPS)))
    heads = (steps + distance) / 2
    possible = (heads % 1 == 0) & (distance <= steps)
    ways = gammaln(steps + 1) - gammaln(heads + 1) - gammaln(np.abs(steps - heads) + 1)
    table = np.where(possible, np.exp(ways - steps * np.log(2)), 0) * np.where(distance, 2, 1)
    return np.where(table > 1e-20, table, 0).astype(np.float32)


@lru_cache(maxsize=1)
def _terms_needed() -> Array:
    tails = np.cumsum(_chebyshev_table()[:, ::-1], axis=1)
    return np.maximum.accumulate(np.count_nonzero(tails > TOLERANCE, axis=1))
