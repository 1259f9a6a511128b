"""An interval for the share of all predicted rows that are right, which holds at any stop.

At the planned check, the exact hypergeometric interval has most of the budget. The rest goes to a
confidence sequence that covers every number of checks at once: the prior-posterior ratio martingale
of Waudby-Smith and Ramdas, "Confidence sequences for sampling without replacement" (2020).
"""

import math
from bisect import bisect_left

from scipy.special import betaln, gammaln
from scipy.stats import hypergeom

from poissonlearn._typing import Array
from poissonlearn.assist.certification.ladder import Terms

_PLANNED_SHARE = 0.8


def accuracy_interval(
    is_right: Array, n_rows: int, terms: Terms, *, in_order: bool = True
) -> tuple[float, float]:
    """The lowest and the highest accuracy of ``n_rows`` rows that fit these checks."""
    risk, n_checks = 1 - terms.level, len(is_right)
    low, high = _at_any_check(int(is_right.sum()), n_checks, n_rows, risk * (1 - _PLANNED_SHARE))
    if n_checks == terms.planned or (in_order and n_checks > terms.planned):
        n_right = int(is_right[: terms.planned].sum())
        exact_low, exact_high = _at_one_check(n_right, terms.planned, n_rows, risk * _PLANNED_SHARE)
        # Later checks can leave the planned interval behind. Then it is one of the rare misses.
        if exact_low <= n_rows * is_right.mean() <= exact_high:
            low, high = max(low, exact_low), min(high, exact_high)
    return low / n_rows, high / n_rows


def _at_one_check(n_right: int, n_checks: int, n_rows: int, risk: float) -> tuple[int, int]:
    """The totals of right rows under which neither tail of the count is rarer than risk / 2."""

    def fewest(seen: int) -> int:
        def fits(total: int) -> bool:
            return hypergeom.sf(seen - 1, n_rows, total, n_checks) > risk / 2

        return bisect_left(range(n_rows), True, key=fits)

    return fewest(n_right), n_rows - fewest(n_checks - n_right)


def _at_any_check(n_right: int, n_checks: int, n_rows: int, risk: float) -> tuple[int, int]:
    """The totals of right rows under which the checks are over ``risk`` times as likely as under a
    uniform prior. For the true total, Ville's inequality says how rarely that ever fails.
    """
    threshold = math.log(risk) + betaln(n_right + 1, n_checks - n_right + 1)

    def fewest(seen: int) -> int:
        def fits(total: int) -> bool:
            ways = _log_draws(total, seen) + _log_draws(n_rows - total, n_checks - seen)
            return ways - _log_draws(n_rows, n_checks) > threshold

        likeliest = min(n_rows, seen * (n_rows + 1) // max(n_checks, 1))
        return bisect_left(range(n_rows), True, lo=seen, hi=likeliest, key=fits)

    return fewest(n_right), n_rows - fewest(n_checks - n_right)


def _log_draws(n_items: int, n_drawn: int) -> float:
    """The logarithm of the number of ordered draws without replacement."""
    return gammaln(n_items + 1) - gammaln(n_items - n_drawn + 1)
