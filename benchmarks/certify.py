"""How often certify's promise is broken, and how many rows it accepts, by simulated checks."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import Dataset, parser, print_table
from scipy.stats import binom
from suite import Case, suite_cases

import poissonlearn as pl
from poissonlearn.assist.certification.ladder import USUAL_CHECKS, Terms, accepted_count

FULL_SIZE = {"mnist_vae": 0.95, "banking77_minilm": 0.9, "fashion_vae": 0.9}  # accuracy asked
ACCURACIES = 0.7, 0.8, 0.9, 0.95
LABELS_PER_CLASS = 5
MOST_CHECKS = 2 * USUAL_CHECKS  # for the user who goes on until something is accepted


def mistakes(data: object, given: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Which of the predicted rows are wrong, from the surest to the least sure."""
    model = pl.PoissonClassifier().fit(data, given)
    scored = (given < 0) & (truth >= 0) & model.reached_
    order = np.argsort(-model.confidence_[scored], kind="stable")
    return (model.transduction_ != truth)[scored][order]


def full_size_mistakes(folder: Path, name: str) -> np.ndarray:
    data = Dataset.load(folder, name)
    return mistakes(data.X, data.labels(data.rows(0, LABELS_PER_CLASS)), data.y)


def suite_mistakes(case: Case) -> np.ndarray:
    return mistakes(case.graph, case.labels(case.draw(str(LABELS_PER_CLASS), 0)), case.y)


def cached(folder: Path | None, name: str, compute: Callable[[], np.ndarray]) -> np.ndarray:
    if folder is None:
        return compute()
    if not (path := folder / f"{name}.npy").exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)


def plain_count(ranks: np.ndarray, is_wrong: np.ndarray, n_rows: int, terms: Terms) -> int:
    """Binomial tests of the surest 30%, 32.5% and so on, in turn. Valid for one look only."""
    sizes = np.arange(12, 41) * n_rows // 40
    inside = ranks[:, None] < sizes
    chances = binom.cdf(inside[is_wrong].sum(axis=0), inside.sum(axis=0), 1 - terms.accuracy)
    return int(sizes[np.logical_and.accumulate(chances <= 1 - terms.level)].max(initial=0))


def counts_of_users(wrong: np.ndarray, terms: Terms, rng: np.random.Generator) -> dict[str, int]:
    """How many of the surest rows each kind of user accepts, from one draw."""
    ranks = rng.choice(len(wrong), min(MOST_CHECKS, len(wrong)), replace=False)

    def after(n: int, test: Callable[..., int] = accepted_count) -> int:
        return test(ranks[:n], wrong[ranks[:n]], len(wrong), terms)

    # The count never falls as the checks go on, so bisection finds the first good verdict.
    first_good = bisect_left(range(len(ranks)), True, key=lambda n: after(n) > 0)
    return {
        "planned": after(USUAL_CHECKS),
        "first good": after(first_good),
        "twice": after(MOST_CHECKS),
        "plain": after(USUAL_CHECKS, plain_count),
    }


def simulate(wrong: np.ndarray, accuracy: float, n_draws: int, seed: int) -> pd.Series:
    """The mean share of the rows accepted, and of the draws with a broken promise, by user.

    The checked mistakes are left among the accepted rows, which is harder on the promise.
    """
    terms, rng, sizes = Terms(accuracy), np.random.default_rng(seed), np.arange(len(wrong) + 1)
    is_good = np.r_[0, np.cumsum(wrong)] <= terms.allowed_errors(sizes)
    counts = pd.DataFrame(counts_of_users(wrong, terms, rng) for _ in range(n_draws))
    parts = {
        "accepted": counts.mean() / len(wrong),
        "broken": counts.apply(lambda count: np.mean(~is_good[count])),
        "truth": pd.Series({"best": sizes[is_good].max() / len(wrong)}),
    }
    return pd.concat(parts)


def full_size_rows(folder: Path, cache: Path | None, n_draws: int) -> Iterator[list[str]]:
    shares = []
    for name, accuracy in FULL_SIZE.items():
        wrong = cached(cache, name, partial(full_size_mistakes, folder, name))
        found = simulate(wrong, accuracy, n_draws, seed=0)
        best = found["truth", "best"]
        shares.append(found["accepted"][["planned", "twice", "plain"]] / best)
        figures = best, *shares[-1], found["broken", "planned"]
        yield [f"`{name}`", f"{accuracy:g}", *(f"{x:.1%}" for x in figures)]
    yield ["Mean", "", "", *(f"{x:.1%}" for x in np.mean(shares, axis=0)), ""]


def suite_rows(folder: Path, cache: Path | None, n_draws: int) -> Iterator[list[str]]:
    every_wrong = [
        cached(cache, f"{case.kind}-{case.name}", partial(suite_mistakes, case.afresh()))
        for case in suite_cases(folder)
    ]
    for accuracy in ACCURACIES:
        found = pd.DataFrame(
            simulate(wrong, accuracy, n_draws, seed) for seed, wrong in enumerate(every_wrong)
        )
        shares = found["accepted"][["planned", "plain"]].sum() / found["truth", "best"].sum()
        broken = (found["broken", user] for user in ("planned", "first good", "twice"))
        yield [
            f"{accuracy:g}",
            *(f"{x.mean():.1%} / {x.max():.1%}" for x in broken),
            *(f"{x:.1%}" for x in shares),
        ]


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--suite", type=Path, help="also simulate over this suite")
    arguments.add_argument("--draws", type=int, default=200, help="for each set and accuracy")
    arguments.add_argument("--cache", type=Path, help="a folder that keeps the fits' mistakes")
    args = arguments.parse_args()
    print_table(
        (
            "Data set",
            "Accuracy",
            "Truth allows",
            "300 checks",
            "600 checks",
            "Plain test",
            "Broken",
        ),
        full_size_rows(args.data, args.cache, 10 * args.draws),
    )
    if args.suite:
        broken = (f"Broken {x}" for x in ("at 300", "at the first good verdict", "at 600"))
        print_table(
            ("Accuracy", *broken, "Accepted at 300", "Plain test"),
            suite_rows(args.suite, args.cache, args.draws),
        )
