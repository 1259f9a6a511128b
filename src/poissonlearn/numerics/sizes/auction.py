"""Assign rows to classes of exact sizes by an auction (Bertsekas; Jacobs, Merkurjev and Esedoglu).

A row without a class bids for the one with the best value at the current prices, offering its
margin over the second best. A full class drops its lowest bidder, whose bid sets the price.
"""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels.jit import kernel

_REFINEMENT = 8  # the factor by which the bidding increment shrinks from one auction to the next
_VALUES_PER_CALL = 50_000_000  # then return to Python, so that Ctrl-C is heard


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
    slack = max(slack, 1e-12 * max(spread, np.abs(values).max()), 1e-300)
    increment = max(slack, min(drift, spread) / _REFINEMENT)
    starts = np.cumsum(sizes) - sizes
    bids, holders = np.empty(n_rows), np.empty(n_rows, np.int64)
    while True:
        filled, waiting = np.zeros_like(sizes), np.arange(n_rows)
        while len(waiting):
            budget = _VALUES_PER_CALL // n_classes
            left = _bid(
                values, sizes, starts, filled, bids, holders, prices, waiting, increment, budget
            )
            waiting = waiting[:left]
        prices -= prices.min()
        if increment <= slack:
            break
        increment = max(slack, increment / _REFINEMENT)
    labels = np.empty(n_rows, np.intp)
    labels[holders] = np.repeat(np.arange(n_classes), sizes)
    return labels, prices


@kernel
def _bid(
    values: Array, sizes: Array, starts: Array, filled: Array, bids: Array, holders: Array,
    prices: Array, waiting: Array, increment: float, budget: int,
) -> int:  # fmt: skip
    """Take up to ``budget`` bids. Class c keeps a min-heap at starts[c]:starts[c] + filled[c]."""
    n_waiting = len(waiting)
    for _ in range(budget):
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
        if filled[chosen] < size:
            n_waiting -= 1
            place = filled[chosen]
            filled[chosen] += 1
            while place and bids[root + (place - 1) // 2] > bid:
                parent = root + (place - 1) // 2
                bids[root + place], holders[root + place] = bids[parent], holders[parent]
                place = parent - root
        else:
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
