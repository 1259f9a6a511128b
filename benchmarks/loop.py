"""`suggest` in a labelling loop, with batches as large as the number of classes.

On the suite's tables it meets extra trees that ask for the rows with the smallest margin. On the
whole suite, its first batch meets a random one.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from joblib import Parallel, delayed
from rivals import TREES, supervised_models, usual_features
from suite import Case, suite_cases

import poissonlearn as pl

N_BATCHES = 10


def accuracy(case: Case, rows: np.ndarray, labels: np.ndarray) -> float:
    """Over all the rows, since asking for the hard ones must not flatter the rest."""
    labels = labels.copy()
    labels[rows] = case.y[rows]
    return 100 * float(np.mean((labels == case.y)[case.y >= 0]))


def default_accuracy(case: Case, rows: np.ndarray) -> float:
    given = case.labels(rows)
    if len(np.unique(given[given >= 0])) < 2:
        return accuracy(case, rows, np.full(len(given), given.max()))
    return accuracy(case, rows, pl.PoissonClassifier(n_jobs=1).fit_predict(case.graph, given))


def random_batch(case: Case, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice(len(case.y), case.n_classes, replace=False)


def suggested(case: Case, seed: int) -> Iterator[float]:
    rows = np.zeros(0, int)
    while True:
        given = case.labels(rows)
        batch = pl.suggest(case.graph, case.n_classes, given, random_state=seed, n_jobs=1)
        rows = np.append(rows, batch)
        yield default_accuracy(case, rows)


def by_margin(case: Case, seed: int) -> Iterator[float]:
    X, trees = usual_features(case.data), supervised_models(case.data)[TREES]
    rng, rows = np.random.default_rng(seed), random_batch(case, seed)
    while True:
        chances = trees.fit(X[rows], case.y[rows]).predict_proba(X)
        yield accuracy(case, rows, trees.classes_[chances.argmax(axis=1)])
        margins = np.ptp(np.sort(chances, axis=1)[:, -2:], axis=1) + 1e-9 * rng.random(len(X))
        margins[rows] = np.inf
        rows = np.append(rows, margins.argsort()[: case.n_classes])


def measure(case: Case, n_trials: int) -> list[tuple[bool, str, str, int, float]]:
    warnings.simplefilter("ignore")
    found = []
    for seed in range(n_trials):
        found.append(("all: random rows", 1, default_accuracy(case, random_batch(case, seed))))
        found.append(("all: suggest", 1, next(suggested(case, seed))))
        if case.kind == "tables":
            for name, loop in ("tables: suggest", suggested), ("tables: trees", by_margin):
                found += [
                    (name, *x) for x in zip(range(1, N_BATCHES + 1), loop(case, seed), strict=False)
                ]
    return [(case.is_held_out, case.name, *record) for record in found]


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("suite", type=Path, help="the folder of the suite; see suite.py")
    arguments.add_argument("--trials", type=int, default=3)
    arguments.add_argument("--jobs", type=int, default=-1)
    options = arguments.parse_args()
    cases = suite_cases(options.suite)
    found = Parallel(options.jobs)(delayed(measure)(case, options.trials) for case in cases)
    columns = ["held out", "name", "way", "batch", "accuracy"]
    results = pd.DataFrame([x for records in found for x in records], columns=columns)
    for title, part in ("Every set", results), ("Held out", results[results["held out"]]):
        table = part.pivot_table("accuracy", "way", "batch").round(1)
        print_table([title, *map(str, table.columns)], table.fillna("").itertuples())


if __name__ == "__main__":
    main()
