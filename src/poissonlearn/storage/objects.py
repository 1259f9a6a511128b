"""Save and load graphs, encoders, models and results."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from poissonlearn.encoders.registry import ENCODERS
from poissonlearn.experiments.results import Results
from poissonlearn.graph.core import Graph
from poissonlearn.graph.features import check_features
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.sources import check_neighbors
from poissonlearn.graph.validation import check_weights
from poissonlearn.io import journal
from poissonlearn.io.archive import read_archive, write_archive
from poissonlearn.io.streams import reading
from poissonlearn.numerics.context import computing
from poissonlearn.registry import METHODS

FORMAT = "poissonlearn-object", 1
_TYPE = "$type"
# Loading makes objects of these classes and no others.
_ESTIMATORS: dict[str, Any] = METHODS | {f"{name}-encoder": x for name, x in ENCODERS.items()}
_NAMES = {cls: name for name, cls in _ESTIMATORS.items()}


def save(obj: Any, path: str | PathLike[str]) -> None:
    """Write a `Graph`, an encoder, a model, a ``Pipeline`` of those, or `Results`.

    The file holds no pickle, and every later release will open it. A fitted model includes its
    graph and the features of its rows.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Graph.from_edges([(0, 1), (1, 2)]), f"{folder}/path.plz")
    ...     load(f"{folder}/path.plz")
    Graph(3 nodes, 2 edges)
    """
    if not isinstance(obj, Graph | Pipeline | Results) and type(obj) not in _NAMES:
        raise TypeError(f"save takes poissonlearn's own objects, not a {type(obj).__name__}.")
    write_objects(obj, Path(path))


def write_objects(objects: Any, path: Path) -> None:
    write_archive(path, *FORMAT, _flatten(objects))


def load(path: str | PathLike[str]) -> Any:
    """Read what `save` wrote, or the `Results` in a checkpoint of `evaluate`."""
    path = Path(path)
    if journal.format_of(path):
        return Results._read(path)
    content = read_archive(path, *FORMAT)
    with reading(path, f"a {FORMAT[0]} file"), computing(n_jobs=-1):
        return _rebuild(content)


def _flatten(value: Any) -> Any:
    if isinstance(value, Graph):
        return {_TYPE: "graph", **_graph_state(value)}
    if isinstance(value, Results):
        return {_TYPE: "results", "trials": value.trials.to_dict("list")}
    if isinstance(value, Pipeline):
        return {_TYPE: "pipeline", "steps": _flatten(value.steps)}
    if type(value) in _NAMES:
        fitted = {name: x for name, x in vars(value).items() if name[-1] == "_" or name == "_given"}
        parameters = _flatten(value.get_params(deep=False))
        return {_TYPE: _NAMES[type(value)], "parameters": parameters, "fitted": _flatten(fitted)}
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None  # a generator's position is not worth keeping
    if isinstance(value, pd.Series):
        return value.to_dict()
    return _map_children(_flatten, value)


def _rebuild(node: Any) -> Any:
    node = _map_children(_rebuild, node)
    if not isinstance(node, dict) or _TYPE not in node:
        return node
    if node[_TYPE] == "graph":
        return _graph_from(node)
    if node[_TYPE] == "results":
        return Results(pd.DataFrame(node["trials"]))
    if node[_TYPE] == "pipeline":
        return Pipeline(node["steps"])
    estimator = _ESTIMATORS[node[_TYPE]](**node["parameters"])
    vars(estimator).update(node["fitted"])
    return estimator


def _map_children(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: function(item) for key, item in value.items()}
    if isinstance(value, list):
        return [function(item) for item in value]
    return tuple(map(function, value)) if isinstance(value, tuple) else value


def _graph_state(graph: Graph) -> dict[str, Any]:
    state = {"weights": graph.weights, "nodes": graph._nodes}
    if graph._neighbors is not None:
        state["neighbors"] = tuple(graph._neighbors)
    elif "_lengths" in vars(graph):
        state["lengths"] = graph._lengths
    if (geometry := graph._geometry) is not None:
        search = geometry.search
        state["features"] = geometry.features
        state["search"] = geometry.requested_neighbors, search.metric, search.search, search.seed
    return state


def _graph_from(state: dict[str, Any]) -> Graph:
    """Everything is checked again, since the kernels trust their indices."""
    graph = Graph._trusting(check_weights(state["weights"]))
    graph._nodes = state["nodes"]
    if "lengths" in state:
        graph._lengths = state["lengths"]
    if "neighbors" in state:
        graph._neighbors = check_neighbors(*state["neighbors"])
    if "features" in state:
        graph._geometry = Geometry(check_features(state["features"]), *state["search"])
        if graph._neighbors is not None:
            graph._geometry.neighbors = graph._neighbors
    parts = state.get("features"), state.get("lengths"), *state.get("neighbors", ())
    if any(part is not None and part.shape[0] != graph.n_nodes for part in parts):
        raise ValueError("the parts of the graph differ in size")
    return graph
