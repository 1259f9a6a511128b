"""The accuracy of the paper's two algorithms, and how closely the fast path follows them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import DATASETS, Dataset, parser, print_table

import poissonlearn as pl


def accuracies(folder: Path, names: list[str], n_trials: int) -> Iterator[list[str]]:
    for name in names:
        data = fours_and_nines(folder) if name == "mnist_4_9" else Dataset.load(folder, name)
        graph = data.graph("exact")
        sizes = np.bincount(data.y)
        models = pl.PoissonLearning(), pl.PoissonMBO(class_prior=sizes)
        means = [[data.mean_accuracy(x, graph, rate, n_trials) for rate in (1, 5)] for x in models]
        found = np.bincount(models[1].transduction_ + 1, minlength=len(sizes) + 1)[1:]
        misplaced = 100 * np.maximum(found - sizes, 0).sum() / sizes.sum()
        yield [name, len(sizes), *(f"{a:.1f} / {b:.1f}" for a, b in means), f"{misplaced:.1f}"]


def fours_and_nines(folder: Path) -> Dataset:
    """A problem with two classes."""
    data = Dataset.load(folder, "mnist_vae")
    rows = np.flatnonzero(np.isin(data.y, [4, 9]))
    return Dataset(data.X[rows], None, data.y[rows] // 9, rows.searchsorted(data.trials[:, [4, 9]]))


def agreements(folder: Path) -> Iterator[list[str]]:
    data = Dataset.load(folder, "fashion_vae")
    graph = data.graph("exact")
    for method in (pl.PoissonLearning, pl.PoissonMBO):
        shares = []
        for trial in range(5):
            y = data.labels(data.rows(trial, rate=1))
            fast, literal = (method(precision=p).fit_predict(graph, y) for p in ("auto", "float64"))
            shares.append(100 * np.mean(fast == literal))
        yield [method.__name__, f"{np.mean(shares):.2f}", f"{min(shares):.2f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--datasets", nargs="+", default=[*DATASETS, "mnist_4_9"])
    arguments.add_argument("--trials", type=int, default=20)
    options = arguments.parse_args()
    header = "Data", "Classes", "Algorithm 1", "Algorithm 2, true sizes", "Its sizes miss (%)"
    print_table(header, accuracies(options.data, options.datasets, options.trials))
    print_table(("Same label as in float64 (%)", "Mean of 5", "Worst"), agreements(options.data))


if __name__ == "__main__":
    main()
