"""The first stage of a graph: where its nodes lie in feature space, and which are near each other.

A fitted model keeps the geometry, to find the neighbours of new points.
"""

from functools import cached_property

import numpy as np

from poissonlearn._typing import Array, Features, Sparse
from poissonlearn.graph.search.crowds import Crowds
from poissonlearn.graph.search.neighbors import Neighbors, NeighborSearch
from poissonlearn.graph.weights import neighbor_weights
from poissonlearn.numerics.kernels.csr import narrow_indices
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import spaced_rows

_SPACING_SAMPLE = 4096  # rows; plenty for a median


def spacing_of(distances: Placed) -> float:
    """The median of these distances between neighbours, apart from those between copies."""
    sample = spaced_rows(distances, _SPACING_SAMPLE)
    return float(np.median(sample[sample > 0])) if sample.any() else 1.0


class Geometry:
    """Validated features, with their nearest neighbours.

    ``n_neighbors`` is ``requested_neighbors``, lowered to what the data allow. If there are
    `Crowds` of identical rows, ``search`` holds one row of each, so its indices are not row numbers;
    those of ``neighbors`` and ``neighbors_of`` always are.
    """

    def __init__(
        self, features: Features, n_neighbors: int, metric: str, search: str, seed: int
    ) -> None:
        self.features = features
        self.requested_neighbors = n_neighbors
        self.crowds = Crowds.find(features, metric, n_neighbors)
        points = features if self.crowds is None else features[self.crowds.representatives]
        self.n_neighbors = min(n_neighbors, points.shape[0] - 1)
        self.search = NeighborSearch(points, metric, search, self.n_neighbors, seed)

    @cached_property
    def neighbors(self) -> Neighbors:
        """The nearest other rows of each row."""
        found = self.search.among_rows(self.n_neighbors)
        return found if self.crowds is None else self.crowds.expand(found)

    def neighbors_of(self, X: Features) -> Neighbors:
        """The nearest rows of each new point."""
        found = self.search.of_points(X, max(1, self.n_neighbors))
        if self.crowds is None:
            return found
        return Neighbors(self.crowds.representatives[found.indices], found.distances)

    def distances_to(self, rows: Array) -> Array:
        """The distance from every row to the nearest of these rows."""
        search = NeighborSearch(self.features[rows], self.search.metric, "exact", 1, 0)
        search.coordinates = self.search.coordinates
        return search.of_points(self.features, 1).distances[:, 0]

    @cached_property
    def spacing(self) -> float:
        """The median distance from a row to its neighbours, apart from its copies."""
        return spacing_of(self.neighbors.distances)

    def points(self, rows: Array | slice) -> Features:
        """Rows in the coordinates of the search."""
        return self.search.coordinates(self.features[rows])

    def weights(self, kernel: str = "gaussian") -> Sparse:
        """The paper's symmetric weights between neighbours."""
        return neighbor_weights(self.neighbors, kernel, *self.crowd_links())

    def crowd_links(self) -> list[Sparse]:
        """The links among identical rows, as a list of one matrix or none."""
        return [] if self.crowds is None else [narrow_indices(self.crowds.links())]
