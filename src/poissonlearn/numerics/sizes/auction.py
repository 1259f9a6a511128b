"""Assign rows to classes of exact sizes by an auction (Bertsekas; Jacobs, Merkurjev and Esedoglu).

A row without a class bids for the one with the best value at the current prices, offering its
margin over the second best. A full class drops its lowest bidder, whose bid sets the price.
"""

from typing import NamedTuple

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels.jit import kernel

_REFINEMENT = 8  # the factor by which the bidding increment shrinks from one auction to the next
_VALUES_PER_CALL = 50_000_000  # then return to Python, so that Ctrl-C is heard
_FINEST_INCREMENT = 1e-12  # relative to the values; a smaller one could be lost in rounding


class _Seats(NamedTuple):
    """The places in the classes. Class c has ``sizes[c]`` of them, from ``starts[c]`` on.

    Its first ``filled[c]`` are taken, and form a heap with the lowest bid at the root.
    """

    sizes: Array
    starts: Array
    filled: Array
    bids: Array
    holders: Array  # the row in each place


def auction(
    values: Array, sizes: Array, slack: float, prices: Array | None = None, drift: float = np.inf
) -> tuple[Array, Array]:
    """A class for each row, and the prices at which each is within ``slack`` of its best choice.

    The total value is therefore within ``slack`` per row of the optimum. ``prices`` from a similar
    auction speed this one up, if they are off by no more than about ``drift``.
    """
    n_rows, n_classes = values.shape
    if sizes.sum() != n_rows or sizes.min() < 0 or not np.isfinite(values).all():
        raise ValueError("An auction needs finite values, and sizes that add up to the rows.")
    prices = np.zeros(n_classes) if prices is None else prices.copy()
    prices[sizes == 0] = np.inf
    if np.count_nonzero(sizes) < 2:
        return np.full(n_rows, sizes.argmax()), prices
    spread = float(values.max() - values.min())
    slack = max(slack, _FINEST_INCREMENT * max(spread, np.abs(values).max()), np.finfo(float).tiny)
    increment = max(slack, min(drift, spread) / _REFINEMENT)
    starts = np.cumsum(sizes) - sizes
    bids, holders = np.empty(n_rows), np.empty(n_rows, np.int64)
    while True:  # coarse auctions find the prices roughly, which makes the fine ones short
        seats = _Seats(sizes, starts, np.zeros_like(sizes), bids, holders)
        waiting = np.arange(n_rows)
        while len(waiting):
            waiting = waiting[: _bid(values, seats, prices, waiting, increment)]
        prices -= prices.min()
        if increment <= slack:
            break
        increment = max(slack, increment / _REFINEMENT)
    labels = np.empty(n_rows, np.intp)
    labels[holders] = np.repeat(np.arange(n_classes), sizes)
    return labels, prices


@kernel
def _bid(values: Array, seats: _Seats, prices: Array, waiting: Array, increment: float) -> int:
    """Let the rows on the stack ``waiting`` bid for a while, and return how many are left on it."""
    sizes, starts, filled, bids, holders = seats
    n_waiting = len(waiting)
    for _ in range(_VALUES_PER_CALL // len(prices)):
        if not n_waiting:
            break
        row = waiting[n_waiting - 1]
        chosen, best, second = 0, -np.inf, -np.inf
        for c in range(len(prices)):
            profit = values[row, c] - prices[c]
            second = max(second, min(best, profit))
            chosen = c if profit > best else chosen
            best = max(best, profit)
        bid = prices[chosen] + best - second + increment

        root, size = starts[chosen], sizes[chosen]
        if filled[chosen] < size:  # take a free place, and rise in the heap
            n_waiting -= 1
            place = filled[chosen]
            filled[chosen] += 1
            while place and bids[root + (place - 1) // 2] > bid:
                parent = root + (place - 1) // 2
                bids[root + place], holders[root + place] = bids[parent], holders[parent]
                place = parent - root
        else:  # displace the lowest bidder, and sink from the root
            waiting[n_waiting - 1] = holders[root]
            place = 0
            while 2 * place + 1 < size:
                child = root + 2 * place + 1
                if 2 * place + 2 < size and bids[child + 1] < bids[child]:
                    child += 1
                if bids[child] >= bid:
                    break
                bids[root + place], holders[root + place] = bids[child], holders[child]
                place = child - root
        bids[root + place], holders[root + place] = bid, row
        if filled[chosen] == size:
            prices[chosen] = bids[root]
    return n_waiting
