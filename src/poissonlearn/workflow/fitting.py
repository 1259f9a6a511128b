"""From a graph and the given labels to a prediction."""

import math
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn.assist.auditing import FOLDS, QUICK_ROWS, SUSPECT, audit, quick_audit
from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.fitting.base import GraphClassifier, check_model
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.prediction import Prediction
from poissonlearn.graph.core import Graph
from poissonlearn.registry import make_method
from poissonlearn.workflow.classes import Given, class_key
from poissonlearn.workflow.options import Fitting, Running
from poissonlearn.workflow.settings import set_parameters

_MOST_AUDIT_WORK = 2e8  # rows times walks
# The commands build the graph and name the classes themselves, so these would have no effect.
_FLAGS = {
    "n_neighbors": "--n-neighbors",
    "metric": "--metric",
    "search": "--search",
    "affinity": "--edges",
    "class_prior": "--class-prior",
}


def make_model(options: Fitting, running: Running) -> GraphClassifier:
    model = make_method(options.method or "auto", random_state=running.seed, n_jobs=running.jobs)
    if options.min_confidence:
        if not isinstance(model, PoissonClassifier):
            raise ValueError("--min-confidence needs --method auto, the calibrated one.")
        model.min_confidence = options.min_confidence
    if running.device and hasattr(model, "device"):
        model.set_params(backend="torch", device=running.device)
    set_parameters(model, options.param, _FLAGS)
    check_model(model)
    return model


def parse_prior(text: str | None, classes: list[Any]) -> list[float] | None:
    if text is None:
        return None
    if text.strip().lower() == "equal":
        return [1.0] * len(classes)
    sizes = {}
    for name, _, size in (part.rpartition("=") for part in text.split(",")):
        try:
            sizes[class_key(name)] = float(size.strip().removesuffix("%"))
        except ValueError:
            sizes[class_key(name)] = math.nan
        if not name or not 0 < sizes[class_key(name)] < math.inf:
            raise ValueError(f"--class-prior takes 'equal' or such as 'cat=3,dog=1', not {text!r}.")
        if class_key(name) not in map(class_key, classes):
            raise ValueError(f"--class-prior has the class {name!r}, but no row has that label.")
    for name in (name for name in classes if class_key(name) not in sizes):
        raise ValueError(f"--class-prior has no size for the class {name!r}.")
    return [sizes[class_key(name)] for name in classes]


def fit(model: GraphClassifier, graph: Graph, given: Given) -> Prediction:
    return prediction_of(model.fit(graph, given.codes), given)


def prediction_of(model: GraphClassifier, given: Given) -> Prediction:
    is_given = given.codes != UNLABELLED
    return Prediction(model.transduction_, model.confidence_, is_given, given.classes)


def suspects(graph: Graph, given: Given, n_jobs: int, quick: bool = False) -> pd.DataFrame:
    """The labels that deserve a second look, by class code; none if that takes too long to tell."""
    counts = given.counts
    if counts.max() < 2 or graph.n_nodes * np.minimum(counts, FOLDS).sum() > _MOST_AUDIT_WORK:
        return pd.DataFrame(columns=["row", "label", "rival", "suspicion"])
    table = (quick_audit if quick else audit)(graph, given.codes, n_jobs=n_jobs)
    return table[table["suspicion"] > SUSPECT]


def suspects_after_fit(model: GraphClassifier, given: Given, n_jobs: int) -> pd.DataFrame:
    """For a run's summary. A full audit costs as much as the default's fit, so it is for small data."""
    is_cheap = isinstance(model, PoissonClassifier) and model.graph_.n_nodes <= QUICK_ROWS
    return suspects(model.graph_, given, n_jobs, quick=not is_cheap)
