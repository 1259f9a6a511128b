"""What the assistants share: their graph, and its components that hold labels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import Problem
from poissonlearn.graph.build import knn_graph
from poissonlearn.graph.core import Graph, stages_of


def as_graph(X: Any, n_jobs: int | None) -> Graph:
    if hasattr(X, "adjacency"):
        return Graph.from_networkx(X)
    return X if isinstance(X, Graph) else knn_graph(X, n_jobs=n_jobs)


def problems(graph: Graph, codes: Array) -> Iterator[tuple[Problem, Array]]:
    """Each component with labels and edges, and the rows of the whole graph that it labels."""
    partition = stages_of(graph).partition
    labelled = np.flatnonzero(codes != UNLABELLED)
    homes = partition.component_of[labelled]
    for home in np.unique(homes[partition.sizes[homes] > 1]):
        rows, component = labelled[homes == home], partition[home]
        present, labels = np.unique(codes[rows], return_inverse=True)
        local, rng = partition.local_number[rows], np.random.default_rng(0)
        dtype = np.float32 if component.suits_float32 else np.float64
        yield Problem(graph, component, local, labels, len(present), None, dtype, rng), rows
