"""`PoissonClassifier`: accuracy, calibration, suggestions, the audit, and an ablation."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import DATASETS, Dataset, calibration_error, parser, print_table
from sklearn import datasets
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

import poissonlearn as pl
from poissonlearn.auto import classifier as auto

Rows = Iterator[list[str]]
RATES = (1, 5)
HELD_OUT = ("digits", "iris", "wine", "breast_cancer")


@cache
def load(folder: Path, name: str) -> tuple[Dataset, pl.Graph]:
    if name in DATASETS:
        data = Dataset.load(folder, name)
    else:
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        rng = np.random.default_rng(0)
        draws = [
            [rng.permutation(np.flatnonzero(y == c))[:5] for c in np.unique(y)] for _ in range(20)
        ]
        data = Dataset(X if name == "digits" else scale(X), None, y, np.array(draws))
    return data, data.graph()


def pairs(values: np.ndarray, digits: int = 1) -> list[str]:
    return [" / ".join(f"{x:.{digits}f}" for x in pair) for pair in values]


def scores(data: Dataset, graph: pl.Graph, model: object, n_trials: int) -> np.ndarray:
    """The mean accuracy at each rate, and the mean calibration error at each."""

    def trial(rows: np.ndarray) -> tuple[float, float]:
        model.fit(graph, data.labels(rows))
        correct, confidence = (
            np.delete(x, rows) for x in (model.transduction_ == data.y, model.confidence_)
        )
        return 100 * correct.mean(), calibration_error(confidence, correct)

    results = [[trial(data.rows(t, rate)) for rate in RATES] for t in range(n_trials)]
    return np.mean(results, axis=0).T


def accuracy(folder: Path, names: tuple[str, ...], n_trials: int) -> Rows:
    table = []
    for name in names:
        data, graph = load(folder, name)
        paper = scores(data, graph, pl.PoissonLearning(), n_trials)[0]
        ours, error = scores(data, graph, pl.PoissonClassifier(), n_trials)
        sizes = np.bincount(data.y)
        sized = scores(data, graph, pl.PoissonClassifier(class_prior=sizes), n_trials)[0]
        table.append([paper, ours, sized, error])
        yield [name, *pairs(table[-1][:3]), *pairs([error], 3)]
    mean = np.mean(table, axis=0)
    yield ["mean", *pairs(mean[:3]), *pairs(mean[3:], 3)]


def random_labels(folder: Path, n_trials: int) -> Rows:
    def predict(model: object, rows: np.ndarray) -> np.ndarray:
        if isinstance(model, pl.GraphClassifier):
            return model.fit_predict(graph, data.labels(rows))
        return model.fit(data.X[rows], data.y[rows]).predict(data.X)

    for name in DATASETS:
        data, graph = load(folder, name)
        supervised = [] if data.X is None else [LogisticRegression(C=10), KNeighborsClassifier(1)]
        draws = [[data.random_rows(t, rate) for t in range(n_trials)] for rate in (10, 100)]
        ours, *rivals = (
            [np.mean([data.accuracy(predict(model, rows), rows) for rows in own]) for own in draws]
            for model in (pl.PoissonClassifier(), pl.LaplaceLearning(), *supervised)
        )
        yield [name, *pairs([ours, np.max(rivals, axis=0)])]


def suggestions(folder: Path, n_trials: int) -> Rows:
    def reached(rows: np.ndarray) -> float:
        y = data.labels(rows)
        if not np.ptp(y[rows]):  # only one class has been seen
            return data.accuracy(np.full(len(y), y.max()), rows)
        return data.accuracy(pl.PoissonClassifier().fit_predict(graph, y), rows)

    def trial(seed: int) -> list[float]:
        first = rows = pl.suggest(graph, k, random_state=seed)
        for _ in range(4 if name.endswith("vae") else 0):
            rows = np.append(rows, pl.suggest(graph, k, data.labels(rows), random_state=seed))
        return [
            reached(data.random_rows(seed, 1)),
            reached(first),
            reached(rows) if len(rows) > k else np.nan,
        ]

    table = []
    for name in DATASETS:
        data, graph = load(folder, name)
        k = data.y.max() + 1
        table.append(np.mean([trial(seed) for seed in range(n_trials)], axis=0))
        yield [name, *("" if np.isnan(x) else f"{x:.1f}" for x in table[-1])]
    yield ["mean", *(f"{x:.1f}" for x in np.mean(table, axis=0)[:2]), ""]


def doubts(folder: Path, n_trials: int) -> Rows:
    data, graph = load(folder, "mnist_vae")
    for rate in RATES:
        areas = []
        for absent in range(10):
            rows = np.delete(data.trials[absent, :, :rate], absent, axis=0).ravel()
            confidence = pl.PoissonClassifier().fit(graph, data.labels(rows)).confidence_
            areas.append(roc_auc_score(data.y == absent, -confidence))
        yield [f"AUROC for a class without labels, {rate} for each other", f"{np.mean(areas):.3f}"]
    found = []
    for trial in range(n_trials):
        rng, rows = np.random.default_rng(trial), data.rows(trial, 5)
        y, wrong = data.labels(rows), rng.choice(rows, 5, replace=False)
        y[wrong] = (y[wrong] + rng.integers(1, 10, 5)) % 10
        found.append(np.isin(pl.audit(graph, y)["row"][:6], wrong).sum())
    yield ["Of 5 wrong labels in 50, among the audit's first 6", f"{np.mean(found):.2f}"]


def ablation(folder: Path, n_trials: int) -> Rows:
    variants: dict[str, AbstractContextManager] = {
        "Nothing": nullcontext(),
        "The enriched graph": patch("poissonlearn.auto.classifier.enriched", lambda graph: graph),
        "Distances to the labels": patch.object(auto.Closeness, "of", lambda problem: None),
        "The refining rounds": patch.object(auto, "_refine", lambda problem, S, *_: (S, S)),
        "The anchor in them": patch.object(auto, "_ANCHOR", 0 * auto._ANCHOR),
        "The hold on class sizes": patch.object(auto, "_GUESSED_HOLD", 0.0),
    }
    for part, without in variants.items():
        with without:
            results = np.array(
                [scores(*load(folder, x), pl.PoissonClassifier(), n_trials)[0] for x in DATASETS]
            )
        if part == "Nothing":
            whole = results
        losses = (whole - results).mean(axis=1)
        worst = f"{DATASETS[losses.argmax()]}, {losses.max():.1f}" * (part != "Nothing")
        yield [part, *pairs([results.mean(axis=0)]), worst]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+")
    options = arguments.parse_args()
    columns = "Data", "`poisson`", "`auto`", "`auto`, true sizes", "Calibration error"
    choices = "Random rows", "Suggested rows", "After five batches"
    tables = {
        "accuracy": (columns, partial(accuracy, names=DATASETS), 20),
        "held-out": (columns, partial(accuracy, names=HELD_OUT), 20),
        "random": (("Data", "`auto`", "Best rival"), random_labels, 6),
        "doubts": (("MNIST", "Mean"), doubts, 20),
        "suggest": (("Data", *choices), suggestions, 4),
        "ablation": (("Left out", "Mean accuracy", "Largest loss"), ablation, 3),
    }
    for name in options.only or tables:
        header, measure, n_trials = tables[name]
        print_table(header, measure(options.data, n_trials=n_trials))


if __name__ == "__main__":
    main()
