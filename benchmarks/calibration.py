"""Fit the weights in methods/confidence.py, and check them on each data set left out in turn."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import DATASETS, Dataset, calibration_error, parser, print_table
from sklearn.linear_model import LogisticRegression

import poissonlearn as pl
from poissonlearn.auto.confidence import WEIGHTS, Signs
from poissonlearn.fitting.problem import Problem

ROWS_PER_FIT = 2000
FIRST_TRIAL = 20  # those before it are for the accuracy figures, where a file has enough


@dataclass
class Fit:
    dataset: str
    setting: tuple[int, bool]  # labels per class, and whether the class sizes are known
    signs: np.ndarray
    correct: np.ndarray


class Recording(pl.PoissonClassifier):
    def _scores_and_signs(self, problem: Problem) -> tuple[np.ndarray, Signs]:
        scores, signs = super()._scores_and_signs(problem)
        if 2 * problem.n_nodes > problem.graph.n_nodes:
            self.seen = problem, signs
        return scores, signs


def fits(folder: Path, n_trials: int) -> Iterator[Fit]:
    rng = np.random.default_rng(0)
    for name in DATASETS:
        data = Dataset.load(folder, name)
        graph, sizes = data.graph(), np.bincount(data.y)
        trials = (FIRST_TRIAL + np.arange(n_trials)) % len(data.trials)
        draws = [(r, x, data.rows(t, r)) for r in (1, 5) for x in (False, True) for t in trials]
        draws += [(r, False, data.random_rows(t, r)) for r in (10, 100) for t in trials[:2]]
        for rate, known, rows in draws:
            model = Recording(class_prior=sizes if known else None).fit(graph, data.labels(rows))
            problem, signs = model.seen
            sample = rng.choice(np.flatnonzero(~problem.is_labelled), ROWS_PER_FIT)
            columns = [np.broadcast_to(signs.values[x], problem.n_nodes)[sample] for x in WEIGHTS]
            correct = (model.transduction_ == data.y)[problem.component.nodes[sample]]
            yield Fit(name, (rate, known), np.column_stack(columns), correct)


def regression(training: list[Fit]) -> LogisticRegression:
    signs, correct = (
        np.vstack([x.signs for x in training]),
        np.hstack([x.correct for x in training]),
    )
    return LogisticRegression(C=0.01, fit_intercept=False, max_iter=1000).fit(signs, correct)


def left_out_error(everything: list[Fit], name: str) -> list[float]:
    model = regression([x for x in everything if x.dataset != name])
    groups = (
        [x for x in everything if (x.dataset, x.setting) == (name, (r, False))] for r in (1, 5)
    )
    return [
        np.mean([calibration_error(model.predict_proba(x.signs)[:, 1], x.correct) for x in group])
        for group in groups
    ]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--trials", type=int, default=10)
    options = arguments.parse_args()
    everything = list(fits(options.data, options.trials))
    print(dict(zip(WEIGHTS, regression(everything).coef_[0].round(2).tolist(), strict=True)))
    errors = {name: left_out_error(everything, name) for name in DATASETS}
    errors["mean"] = np.mean(list(errors.values()), axis=0)
    rows = ([name, *np.round(x, 3)] for name, x in errors.items())
    print_table(("Left out", "Calibration error at 1 label", "At 5"), rows)


if __name__ == "__main__":
    main()
