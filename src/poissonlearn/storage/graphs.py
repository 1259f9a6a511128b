"""The schema of a `Graph`. What can be derived, such as its components, is not stored."""

from poissonlearn.graph.core import Graph
from poissonlearn.graph.features import METRICS, check_features
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.search.neighbors import SEARCHES
from poissonlearn.graph.sources import check_neighbors
from poissonlearn.graph.validation import check_weights
from poissonlearn.storage.fields import (
    array,
    integer,
    list_of,
    matrix,
    one_of,
    optional,
    record,
    sparse_matrix,
    user_data,
)
from poissonlearn.storage.schema import Schema, Values

_FIELDS = record(
    weights=sparse_matrix("nodes", "nodes"),
    nodes=optional(list_of(user_data, "nodes")),  # their names
    # What the weights were made from: each node's nearest neighbours, or else the edges' lengths.
    neighbors=optional(
        record(
            indices=array("integers", "nodes", "neighbors"),
            distances=array("floats", "nodes", "neighbors"),
        )
    ),
    lengths=optional(sparse_matrix("nodes", "nodes")),
    # Where the nodes lie, and how to search among them for the neighbours of new points.
    geometry=optional(
        record(
            features=matrix("nodes", "features"),
            n_neighbors=integer(at_least=1),
            metric=one_of(*METRICS),
            search=one_of(*SEARCHES),
            seed=integer(),
        )
    ),
)


def _take_apart(graph: Graph) -> Values:
    values: Values = {"weights": graph.weights, "nodes": graph._nodes}
    if graph._neighbors is not None:
        values["neighbors"] = {
            "indices": graph._neighbors.indices,
            "distances": graph._neighbors.distances,
        }
    elif "_lengths" in vars(graph):
        values["lengths"] = graph._lengths
    if (geometry := graph._geometry) is not None:
        values["geometry"] = {
            "features": geometry.features,
            "n_neighbors": geometry.requested_neighbors,
            "metric": geometry.search.metric,
            "search": geometry.search.search,
            "seed": geometry.search.seed,
        }
    return values


def _build(values: Values) -> Graph:
    """Everything is validated as a user's input would be, since the kernels trust their indices."""
    graph = Graph._trusting(check_weights(values["weights"]))
    graph._nodes = values.get("nodes")
    if (lengths := values.get("lengths")) is not None:
        if not (lengths.data >= 0).all():
            raise ValueError("The length of an edge is negative or NaN.")
        graph._lengths = lengths
    if neighbors := values.get("neighbors"):
        graph._neighbors = check_neighbors(neighbors["indices"], neighbors["distances"])
    if own := values.get("geometry"):
        features = check_features(own["features"])
        graph._geometry = Geometry(
            features, own["n_neighbors"], own["metric"], own["search"], own["seed"]
        )
        if graph._neighbors is not None:
            graph._geometry.neighbors = graph._neighbors
    return graph


SCHEMAS = [Schema("graph", Graph, _FIELDS, _take_apart, _build, covers_subclasses=True)]
