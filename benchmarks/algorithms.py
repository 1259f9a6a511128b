"""The accuracy of the paper's two algorithms, and how closely the fast path follows them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import DATASETS, Dataset, parser, print_table

import poissonlearn as pl


def accuracies(folder: Path, names: list[str], n_trials: int) -> Iterator[list[str]]:
    for name in names:
        data = Dataset.load(folder, name)
        graph = data.graph("exact")
        models = pl.PoissonLearning(), pl.PoissonMBO(class_prior=np.bincount(data.y))
        yield [name] + [
            " / ".join(f"{data.mean_accuracy(model, graph, rate, n_trials):.1f}" for rate in (1, 5))
            for model in models
        ]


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
    arguments.add_argument("--datasets", nargs="+", default=list(DATASETS))
    arguments.add_argument("--trials", type=int, default=20)
    options = arguments.parse_args()
    header = "Data", "Algorithm 1", "Algorithm 2, true class sizes"
    print_table(header, accuracies(options.data, options.datasets, options.trials))
    print_table(("Same label as in float64 (%)", "Mean of 5", "Worst"), agreements(options.data))


if __name__ == "__main__":
    main()
