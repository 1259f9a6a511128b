"""The graph that every method works on."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from poissonlearn._progress import task
from poissonlearn._typing import Array, Sparse
from poissonlearn.graph import sources
from poissonlearn.graph.component import Partition
from poissonlearn.graph.enrichment import enrich
from poissonlearn.graph.features import check_features
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.search.neighbors import Neighbors
from poissonlearn.graph.validation import check_weights
from poissonlearn.graph.weights import check_kernel, directed, neighbor_weights
from poissonlearn.numerics.context import computing

DEFAULT_NEIGHBORS = 10
_DERIVED = ("_partition", "_enrichment")


class Graph:
    """An undirected weighted graph, validated and prepared once for any number of fits.

    Parameters
    ----------
    weights : sparse or dense matrix of shape (n_nodes, n_nodes)
        Finite, non-negative similarities. The matrix is copied and its diagonal dropped. If it is
        not symmetric, it is replaced by ``(W + W.T) / 2``, with a warning.
    features : array-like or sparse matrix of shape (n_nodes, n_features), optional
        What else is known about the nodes. With features, a fitted model can label new points.
    metric : {"euclidean", "cosine"}, default="euclidean"
        How to compare the features.

    See Also
    --------
    knn_graph, radius_graph : Graphs from features.

    Examples
    --------
    >>> graph = Graph([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    >>> graph
    Graph(3 nodes, 2 edges)
    >>> graph.degrees
    array([2., 3., 1.])
    """

    _kernel = "gaussian"
    _geometry: Geometry | None = None
    _neighbors: Neighbors | None = None  # what the weights were made from, if from distances
    _nodes: list[Hashable] | None = None

    def __init__(self, weights: Any, *, features: Any = None, metric: str = "euclidean") -> None:
        with computing(n_jobs=1):
            self._weights = check_weights(weights)
        if features is not None:
            self._attach(features, metric)

    def _attach(
        self, features: Any, metric: str,
        n_neighbors: int = DEFAULT_NEIGHBORS, search: str = "auto", seed: int = 0,
    ) -> None:  # fmt: skip
        with computing(n_jobs=1):
            features = check_features(features)
            if (n_rows := features.shape[0]) != self.n_nodes:
                raise ValueError(
                    f"The graph has {self.n_nodes} nodes, but features has {n_rows} rows."
                )
            self._geometry = Geometry(features, n_neighbors, metric, search, seed)

    @classmethod
    def _trusting(cls, weights: Sparse, geometry: Geometry | None = None) -> Self:
        """A graph on weights that are clean by construction."""
        graph = cls.__new__(cls)
        graph._weights, graph._geometry = weights, geometry
        return graph

    @classmethod
    def _of_neighbors(cls, geometry: Geometry, kernel: str) -> Self:
        """A graph whose weights are made when they are needed; `PoissonClassifier` has its own."""
        graph = cls.__new__(cls)
        graph._geometry, graph._neighbors, graph._kernel = geometry, geometry.neighbors, kernel
        return graph

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        weights: Any = None,
        *,
        nodes: int | Sequence[Hashable] | None = None,
        features: Any = None,
        metric: str = "euclidean",
    ) -> Self:
        """A graph from pairs of nodes.

        Parameters
        ----------
        edges : array-like of shape (n_edges, 2)
            Node numbers or names. An edge listed several times, in either direction, counts once,
            with its largest weight.
        weights : array-like of shape (n_edges,), optional
            By default 1.
        nodes : int or sequence, optional
            The number of nodes, or their names in row order. By default, numbers run from 0 to the
            largest, and names are in order of first appearance.
        features, metric
            As for `Graph`.

        Examples
        --------
        >>> Graph.from_edges([("ann", "bo"), ("bo", "cy"), ("bo", "ann")]).nodes
        ['ann', 'bo', 'cy']
        """
        matrix, names = sources.from_edges(edges, weights, nodes)
        graph = cls(matrix, features=features, metric=metric)
        graph._nodes = names
        return graph

    @classmethod
    def from_neighbors(cls, indices: Any, distances: Any, *, kernel: str = "gaussian") -> Self:
        """The graph that `knn_graph` would build from these neighbours.

        Parameters
        ----------
        indices, distances : array-like of shape (n_nodes, n_neighbors)
            Each row's neighbours and their distances, not squared. The row itself and the index -1
            may appear, and are ignored.
        kernel : {"gaussian", "uniform"}, default="gaussian"
        """
        check_kernel(kernel)
        with computing(n_jobs=1):
            neighbors = sources.check_neighbors(indices, distances)
            graph = cls(neighbor_weights(neighbors, kernel))
        graph._neighbors = neighbors
        return graph

    @classmethod
    def from_networkx(
        cls,
        network: Any,
        *,
        weight: str | None = "weight",
        features: Any = None,
        metric: str = "euclidean",
    ) -> Self:
        """A graph from a NetworkX graph, with the rows in the order of its nodes.

        ``weight`` names the edge attribute; edges without it weigh 1. Parallel edges add up.
        """
        import networkx

        matrix = networkx.to_scipy_sparse_array(network, weight=weight, dtype=float)
        graph = cls(matrix, features=features, metric=metric)
        graph._nodes = list(network)
        return graph

    @property
    def weights(self) -> sparse.csr_array:
        """W, in the caller's row order. It is not a copy, so do not change it."""
        return self._weights

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return int((self._weights if self._neighbors is None else self._neighbors.indices).shape[0])

    @property
    def n_edges(self) -> int:
        """The number of undirected edges."""
        return int(self._weights.nnz) // 2

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node of each row: its name, or else its number."""
        return range(self.n_nodes) if self._nodes is None else self._nodes

    @property
    def degrees(self) -> Array:
        """The sum of each node's weights."""
        return self._partition.degrees.copy()

    @property
    def n_components(self) -> int:
        """The number of connected components."""
        return len(self._partition)

    @property
    def recall(self) -> float | None:
        """For a `knn_graph`, the share of the true neighbours found, estimated on a sample."""
        if self._geometry is None or self._neighbors is None:
            return None
        with computing(n_jobs=-1):
            return self._geometry.search.recall

    @cached_property
    def _weights(self) -> Sparse:
        assert self._geometry is not None
        with np.errstate(under="ignore"):
            return self._geometry.weights(self._kernel)

    @cached_property
    def _partition(self) -> Partition:
        return Partition(self._weights)

    @cached_property
    def _enrichment(self) -> "Graph | None":
        if self._geometry is None or self.n_nodes < 2:
            return None
        given = None if self._neighbors is not None else self._weights
        with task("Linking the rows"):
            partition = enrich(self._geometry, given)
        graph = Graph._trusting(partition.weights, self._geometry)
        graph._partition = partition
        return graph

    @property
    def _enriched(self) -> "Graph":
        """The graph that `PoissonClassifier` works on."""
        return self._enrichment or self

    @cached_property
    def _lengths(self) -> Sparse:
        """The length of each edge: the distance that its weight came from, or else 1 / weight."""
        lengths = self._weights.copy()
        if self._neighbors is None:
            lengths.data = 1 / np.maximum(lengths.data, 1e-300)
            return lengths
        distances = directed(self._neighbors.indices, self._neighbors.distances).tocsc()
        lengths.data[:] = 1e-300  # copies of a row are at distance 0, which SciPy takes for no edge
        return lengths.maximum(distances).maximum(distances.T)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _DERIVED}

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges)"
