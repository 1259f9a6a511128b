"""What ``poissonlearn demo`` runs and draws: scikit-learn's digits, from one label per class."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from sklearn.datasets import load_digits
from sklearn.semi_supervised import LabelSpreading

from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.graph.build import knn_graph
from poissonlearn.methods.poisson import PoissonLearning

_N_DIGITS = 10
_N_TRIALS = 10  # one draw of the labels can be lucky, so the mean of several is shown too
_SHOWN_PER_CLASS = 28  # as many as fill the width of the figure
_IMAGE_SIDE = 8  # pixels
_BLUE, _ORANGE = "#0072B2", "#D55E00"  # distinct with every common colour blindness


@dataclass(frozen=True)
class Demo:
    """The accuracy of each method in each trial, and the first method's first trial in full."""

    images: Array
    truth: Array
    labelled: Array
    predicted: Array
    accuracies: dict[str, Array]
    n_trials: int = _N_TRIALS


def run_demo(seed: int) -> Demo:
    """Label the digits with three methods, on the same draws of one label per class."""
    digits = load_digits()
    X, truth = digits.data, digits.target
    rng = np.random.default_rng(seed)
    trials = np.column_stack(
        [rng.choice(np.flatnonzero(truth == c), _N_TRIALS) for c in range(_N_DIGITS)]
    )
    given = np.full((_N_TRIALS, len(truth)), -1)
    np.put_along_axis(given, trials, truth[trials], axis=1)

    graph = knn_graph(X)
    spreading = LabelSpreading(kernel="knn", n_neighbors=10, alpha=0.99, max_iter=1000)
    contestants = {
        "PoissonClassifier": (PoissonClassifier(), graph),
        "PoissonLearning": (PoissonLearning(), graph),
        "scikit-learn's LabelSpreading": (spreading, X),
    }
    predictions = {
        name: np.array([model.fit(data, y).transduction_ for y in given])
        for name, (model, data) in track(contestants.items(), "Labelling the digits")
    }
    accuracies = {
        name: np.mean(predicted == truth, axis=1, where=given < 0)
        for name, predicted in predictions.items()
    }
    return Demo(digits.images, truth, trials[0], next(iter(predictions.values()))[0], accuracies)


def draw(demo: Demo) -> Figure:
    """Each given digit, beside a random sample of those that were given its label."""
    pitch = _IMAGE_SIDE + 2  # an image and its margins
    first_column = 2  # of the sample, which leaves a gap after the given digit
    sheet = np.zeros((_N_DIGITS * pitch, (first_column + _SHOWN_PER_CLASS) * pitch))
    figure = Figure(figsize=(10, 4.1), layout="constrained")
    axes = figure.subplots()
    rng = np.random.default_rng(0)
    for digit, example in enumerate(demo.labelled):
        members = np.setdiff1d(np.flatnonzero(demo.predicted == digit), demo.labelled)
        shown = [
            (0, example),
            *enumerate(rng.permutation(members)[:_SHOWN_PER_CLASS], first_column),
        ]
        for column, row in shown:
            top, left = digit * pitch + 1, column * pitch + 1
            sheet[top : top + _IMAGE_SIDE, left : left + _IMAGE_SIDE] = demo.images[row]
            if row == example or demo.truth[row] != digit:
                color = _BLUE if row == example else _ORANGE
                side = _IMAGE_SIDE + 1
                axes.add_patch(Rectangle((left - 1, top - 1), side, side, fill=False, color=color))
    axes.imshow(sheet, cmap="gray_r", interpolation="nearest")
    axes.set_axis_off()
    name, accuracy = next(iter(demo.accuracies.items()))
    axes.text(0, -3, f"{_N_DIGITS} given", color=_BLUE, weight="bold")
    axes.text(
        2.6 * pitch,
        -3,
        f"{len(demo.truth) - _N_DIGITS:,} labelled by {name}, {accuracy[0]:.1%} correct. "
        "A random sample, with the mistakes framed.",
    )
    return figure
