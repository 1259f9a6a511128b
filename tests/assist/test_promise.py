"""The statistics of certifying, against enumeration and simulation."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import binom, hypergeom

from poissonlearn.assist.certification.interval import accuracy_interval
from poissonlearn.assist.certification.ladder import Terms, accepted_count, ladders


@pytest.mark.parametrize("terms", [Terms(0.7, 0.7, 8), Terms(0.8, 0.5, 10), Terms(0.6, 0.9, 12)])
def test_no_bad_rung_passes_more_often_than_its_budget_in_all_possible_draws(terms):
    n_rows, worst = 16, []
    for ladder in ladders(n_rows, terms, n_rows):
        chances = [0.0]
        for size, limits in zip(ladder.sizes, ladder.limits.T, strict=True):
            n_wrong = next(x for x in range(size + 1) if (size - x) / size < terms.accuracy - 1e-12)
            # Every choice of the checks at which the rung's wrong rows turn up is equally likely.
            times = np.array(list(combinations(range(n_rows), n_wrong)))
            errors = (times[:, :, None] <= np.arange(n_rows)).sum(axis=1)
            chances.append((errors <= limits).any(axis=1).mean())
        worst.append(max(chances))
    assert 0.3 * (1 - terms.level) < sum(worst) <= 1 - terms.level


def naive_count(ranks, is_wrong, n_rows, terms):
    """An exact binomial test of each size. It is right for one size and one number of checks."""
    sizes = np.arange(1, 21) * n_rows // 20
    inside = ranks[:, None] < sizes
    errors, checks = np.cumsum(inside & is_wrong[:, None], axis=0), np.cumsum(inside, axis=0)
    passes = binom.cdf(errors[9::10], checks[9::10], 1 - terms.accuracy) <= 1 - terms.level
    return sizes[passes.any(axis=0)].max(initial=0)


def broken_share(count_of, wrong, terms, n_checks, n_draws):
    """How often a user who may stop after any check can get a false promise."""
    rng, broken = np.random.default_rng(0), 0
    for _ in range(n_draws):
        ranks = rng.choice(len(wrong), n_checks, replace=False)
        count = count_of(ranks, wrong[ranks], len(wrong), terms)
        broken += count > 0 and (~wrong[:count]).mean() < terms.accuracy
    return broken / n_draws


@pytest.mark.parametrize("clean", [0, 1500, 3000])
def test_the_promise_holds_where_a_naive_bound_breaks_it(clean):
    # The hardest case: after some clean rows, every larger set is only just too bad.
    sizes = np.arange(5001)
    wrong = np.diff(np.clip(sizes - clean, 0, sizes // 10 + 1)) > 0

    terms = Terms(accuracy=0.9)
    # The bound is tight here, so allow two standard errors of the simulation above 5%.
    assert broken_share(accepted_count, wrong, terms, 600, 1000) <= 0.064
    assert broken_share(naive_count, wrong, terms, 600, 150) > 0.1


def test_a_verdict_never_shrinks_and_reaches_most_of_what_the_truth_allows():
    rng = np.random.default_rng(1)
    wrong = rng.random(20_000) < 0.8 * np.linspace(0, 1, 20_000) ** 4
    best = np.flatnonzero(np.cumsum(wrong) <= 0.1 * np.arange(1, 20_001)).max()
    terms, reached = Terms(accuracy=0.9), []
    for _ in range(30):
        ranks = rng.choice(20_000, 1200, replace=False)
        counts = [
            accepted_count(ranks[:n], wrong[ranks[:n]], 20_000, terms)
            for n in (0, 100, 299, 300, 301, 600, 601, 1200)
        ]
        assert counts == sorted(counts)
        reached.append(counts[3] / best)
    assert np.mean(reached) > 0.8


def test_the_limits_for_the_first_checks_do_not_depend_on_how_many_follow():
    terms = Terms(0.8, 0.5, 50)
    for short, long in zip(ladders(900, terms, 50), ladders(900, terms, 900), strict=True):
        np.testing.assert_array_equal(short.limits, long.limits[:50])


def test_the_interval_at_the_planned_check_is_the_exact_one():
    low, high = accuracy_interval(np.arange(300) % 4 > 0, 2000, Terms())
    totals = np.arange(2001)
    tails = np.minimum(hypergeom.cdf(225, 2000, totals, 300), hypergeom.sf(224, 2000, totals, 300))
    assert (low, high) == tuple(totals[tails > 0.02][[0, -1]] / 2000)


def test_the_interval_holds_at_every_check_and_closes_on_the_truth():
    rng, terms, missed = np.random.default_rng(2), Terms(level=0.8, planned=20), 0
    for _ in range(50):
        right = rng.permutation(60) < 45
        intervals = [accuracy_interval(right[:n], 60, terms) for n in range(0, 61, 4)]
        missed += any(not low <= 0.75 <= high for low, high in intervals)
        assert (intervals[0], intervals[-1]) == ((0, 1), (0.75, 0.75))
    assert missed <= 10
