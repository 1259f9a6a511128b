"""Let `evaluate` run our methods and anyone's scikit-learn estimators through one call.

Ours take a graph. Others take features, and a supervised one must see only the labelled rows.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing  # in scikit-learn's documented API, despite its name

from poissonlearn._typing import Array
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.fitting.labels import UNLABELLED, check_prior
from poissonlearn.graph.build import knn_graph
from poissonlearn.graph.core import Graph, stages_of
from poissonlearn.registry import make_method

_PROBE_ROWS = 100  # unlabelled rows in the trial fit of `_is_supervised`; few, so that it is quick


def name_methods(methods: Any) -> dict[str, Any]:
    """Estimators by name, from a name, an estimator, or a list or mapping of them."""
    if isinstance(methods, str) or not isinstance(methods, Iterable) or hasattr(methods, "fit"):
        methods = [methods]
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        pairs = [(m if isinstance(m, str) else " ".join(repr(m).split()), m) for m in methods]
    named = {str(name): make_method(m) if isinstance(m, str) else m for name, m in pairs}
    if not named or len(named) < len(pairs):
        raise ValueError("Give at least one method, and no two with the same name.")
    for name, method in named.items():
        if isinstance(method, type) or not hasattr(method, "fit"):
            raise TypeError(f"{name} is neither the name of a method nor an estimator object.")
    return named


class Arena:
    """The data in the form that each estimator takes. Each graph is built once."""

    def __init__(self, X: Any, classes: Array, n_jobs: int | None) -> None:
        self._X, self._classes, self._n_jobs = X, classes, n_jobs
        self._graphs: dict[tuple[Any, ...], Graph] = {}

    def enter(self, estimator: Any, example: Array) -> "Contestant":
        """Pair an estimator with its data. A foreign one is first tried on the labels ``example``."""
        if isinstance(estimator, GraphClassifier):
            prior = check_prior(estimator.class_prior, self._classes)
            return Contestant(estimator, self._graph_for(estimator), prior=prior)
        data = self._X
        if isinstance(data, Graph):
            geometry = stages_of(data).geometry
            data = data.weights if geometry is None else geometry.features
        return Contestant(estimator, data, supervised=_is_supervised(estimator, data, example))

    def _graph_for(self, method: GraphClassifier) -> Graph:
        """The graph that the method would build itself, shared by all with the same settings."""
        if isinstance(self._X, Graph):
            return self._X
        key = method.affinity, method.n_neighbors, method.metric, method.search
        if key in self._graphs:
            return self._graphs[key]
        if method.affinity == "knn":
            graph = knn_graph(
                self._X,
                method.n_neighbors,
                metric=method.metric,
                search=method.search,
                n_jobs=self._n_jobs,
            )
        else:
            graph = Graph(self._X)
        self._graphs[key] = graph
        return graph


@dataclass(frozen=True)
class Contestant:
    """An estimator, with the data in the form that it takes."""

    estimator: Any
    data: Any
    prior: Array | None = None
    supervised: bool = False

    def predict(self, given: Array, n_jobs: int | None) -> Array:
        """A class code for every row, from the codes in ``given``."""
        model, rows = clone(self.estimator, safe=False), np.flatnonzero(given != UNLABELLED)
        if isinstance(model, GraphClassifier):
            prior = None if self.prior is None else self.prior[np.unique(given[rows])]
            return model.set_params(class_prior=prior, n_jobs=n_jobs).fit_predict(self.data, given)
        if self.supervised:
            model.fit(_safe_indexing(self.data, rows), given[rows])
        else:
            model.fit(self.data, given)
        return np.asarray(
            model.transduction_ if hasattr(model, "transduction_") else model.predict(self.data)
        )


def _is_supervised(estimator: Any, data: Any, given: Array) -> bool:
    """Whether the estimator would take -1 for a class, so that it must see only labelled rows."""
    rows = np.union1d(np.flatnonzero(given >= 0), np.flatnonzero(given < 0)[:_PROBE_ROWS])
    model = clone(estimator, safe=False)
    try:
        model.fit(_safe_indexing(data, rows), given[rows])
    except (ValueError, IndexError):  # it may need the whole data; a real fault shows again later
        return False
    return UNLABELLED in getattr(model, "classes_", ())
