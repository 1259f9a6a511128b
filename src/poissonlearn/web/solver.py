"""One solve for the page."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.prediction import Prediction
from poissonlearn.web.atlas import Atlas
from poissonlearn.web.overview import overview
from poissonlearn.workflow import fitting
from poissonlearn.workflow.classes import Given, class_key
from poissonlearn.workflow.features import Prepared
from poissonlearn.workflow.options import Running


@dataclass
class Solved:
    """The prediction after a number of events. Its classes are in the page's order."""

    n_events: int
    given: Given
    prediction: Prediction
    overview: dict[str, Any]
    model: PoissonClassifier | None  # once two classes have a label
    suspects: list[dict[str, Any]] = field(default_factory=list)


def solve(
    n_events: int,
    given: Given,
    order: list[Any],
    prepared: Prepared,
    atlas: Atlas,
    running: Running,
) -> Solved:
    codes, is_given = given.codes, given.codes != UNLABELLED
    model, confidence = None, is_given.astype(float)
    if len(given.classes) > 1:
        model = PoissonClassifier(random_state=running.seed, n_jobs=running.jobs)
        found = fitting.fit(model, prepared.graph, given)
        codes, confidence = found.codes, found.confidence
    place = {class_key(name): number for number, name in enumerate(order)}
    renumber = np.array([*(place[class_key(name)] for name in given.classes), UNLABELLED])
    prediction = Prediction(renumber[codes], confidence, is_given, order)
    return Solved(n_events, given, prediction, overview(prediction, atlas), model)
