"""Nearest-neighbour search: exact, or in an inverted file whose recall is checked on a sample."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from poissonlearn._progress import task
from poissonlearn._typing import Array, Features
from poissonlearn.graph.features import Coordinates, row_chunks
from poissonlearn.numerics import threads
from poissonlearn.numerics.kmeans import lloyd
from poissonlearn.numerics.nearest import Cells

SEARCHES = ("auto", "exact", "approximate")
TARGET_RECALL = 0.99
_EXACT_WORK = 1e10  # rows squared times features, up to which "auto" searches exactly
_TASK_WORK = 4e9  # coordinates that one task compares, so that Ctrl-C is heard
_RECALL_SAMPLE = 1000
_POINTS_PER_CENTER = 48
_LLOYD_ROUNDS = 6


class Neighbors(NamedTuple):
    """Each query's nearest rows, nearest first."""

    indices: Array
    distances: Array


class NeighborSearch:
    """Finds the nearest rows of ``features``, for those rows themselves and for new points."""

    def __init__(
        self, features: Features, metric: str, search: str, n_neighbors: int, seed: int
    ) -> None:
        if search not in SEARCHES:
            raise ValueError(f"search must be 'auto', 'exact' or 'approximate', not {search!r}.")
        n_rows, n_features = features.shape
        if search == "auto":
            search = "exact" if n_rows**2 * (n_features + 8) <= _EXACT_WORK else "approximate"
        self.features, self.metric, self.search = features, metric, search
        self.n_neighbors, self.seed = n_neighbors, seed
        self.coordinates = Coordinates.fit(features, metric)

    def __getstate__(self) -> dict[str, Any]:
        # The index is rebuilt on demand, since its layout depends on the processor.
        return {name: value for name, value in vars(self).items() if name != "_index"}

    @cached_property
    def _index(self) -> "_Scan":
        if sparse.issparse(self.features):
            return _SparseScan(self.features, self.coordinates)
        if self.search == "approximate" and len(self.features) > 4 * self.n_neighbors > 0:
            index = _InvertedFile(self.features, self.coordinates, self.n_neighbors, self.seed)
            if index.resolves_neighbors:
                return index
            return _InvertedFile(
                self.features, self.coordinates, self.n_neighbors, self.seed, np.float64
            )
        return _DenseScan(self.features, self.coordinates)

    @property
    def recall(self) -> float:
        """The share of the true neighbours that is found, estimated on a sample of the rows."""
        return self._index.recall

    def among_rows(self, k: int) -> Neighbors:
        """The k nearest other rows of each row."""
        return self._find(self.features, k, self._index.order, skip_self=True)

    def of_points(self, X: Features, k: int) -> Neighbors:
        """The k nearest rows of each new point."""
        return self._find(X, k, np.arange(X.shape[0]), skip_self=False)

    def _find(self, X: Features, k: int, order: Array, skip_self: bool) -> Neighbors:
        found = Neighbors(np.empty((len(order), k), np.int32), np.empty((len(order), k)))
        if k == 0:
            return found
        index = self._index
        parts = threads.slices(len(order), index.task_rows)

        def find(part: slice) -> None:
            rows = order[part]
            queries = self.coordinates(_like(X[rows], self.features))
            ids, squares = index.search(queries, k, rows if skip_self else None)
            found.indices[rows] = ids
            found.distances[rows] = np.sqrt(squares, dtype=np.float64) * self.coordinates.unit
            advance()

        with task("Finding neighbours", len(parts)) as advance:
            threads.run(find, parts)
        return found


def _like(queries: Features, features: Features) -> Features:
    if sparse.issparse(queries) == sparse.issparse(features):
        return queries
    return sparse.csr_array(queries) if sparse.issparse(features) else queries.toarray()


def _task_rows(work_per_query: float, n_features: int) -> int:
    return int(np.clip(min(_TASK_WORK / work_per_query, 4e6 / n_features), 8, 4096))


class _Scan:
    """One way of searching, on points in `Coordinates`."""

    recall = 1.0
    order: Array  # the rows, with similar ones together
    task_rows: int

    def search(self, queries: Features, k: int, skip: Array | None) -> tuple[Array, Array]:
        """Ids and squared distances."""
        raise NotImplementedError


class _DenseScan(_Scan):
    def __init__(self, features: Array, coordinates: Coordinates) -> None:
        n_rows, n_features = features.shape
        self._features, self._coordinates = features, coordinates
        self._cells, places = Cells.allocate(np.zeros(n_rows, int), 1, n_features, np.float64)
        for rows in row_chunks(features):
            self._cells.put(places[rows], coordinates(features[rows]))
        self.order = np.arange(n_rows)
        self.task_rows = min(512, _task_rows(2 * features.size, n_features))

    def search(self, queries: Array, k: int, skip: Array | None) -> tuple[Array, Array]:
        ids, _ = self._cells.search(queries, k, skip=skip)
        squares = np.empty(ids.shape)
        for rank in range(k):  # the scan reports only float32
            gaps = self._coordinates(self._features[ids[:, rank]]) - queries
            squares[:, rank] = np.einsum("ij,ij->i", gaps, gaps)
        return ids, squares


class _SparseScan(_Scan):
    def __init__(self, features: Features, coordinates: Coordinates) -> None:
        self._points = coordinates(features)
        self._columns = self._points.T.tocsr()
        self._lengths = self._points.multiply(self._points).sum(axis=1)
        self.order = np.arange(features.shape[0])
        self.task_rows = max(1, (1 << 21) // features.shape[0])

    def search(self, queries: Features, k: int, skip: Array | None) -> tuple[Array, Array]:
        squares = -2 * (queries @ self._columns).toarray() + self._lengths
        squares += queries.multiply(queries).sum(axis=1)[:, None]
        if skip is not None:
            squares[np.arange(len(skip)), skip] = np.inf
        # As in the dense scan: by distance rounded to float32, and then by id.
        keys = np.maximum(squares, 0).astype(np.float32).view(np.int32).astype(np.int64) << 32
        keys |= self.order
        keys.partition(k - 1, axis=1)
        ids = np.sort(keys[:, :k], axis=1) & 0xFFFFFFFF
        gaps = [self._points[column] - queries for column in ids.T]  # free of cancellation
        return ids, np.column_stack([gap.multiply(gap).sum(axis=1) for gap in gaps])


class _InvertedFile(_Scan):
    """Points in k-means cells. A query looks only in the cells with the nearest centres."""

    def __init__(
        self, features: Array, coordinates: Coordinates, k: int, seed: int, dtype: type = np.float32
    ) -> None:
        n_rows, n_features = features.shape
        rng = np.random.default_rng(seed)

        def sample(size: int) -> tuple[Array, Array]:
            rows = np.sort(rng.choice(n_rows, min(size, n_rows), replace=False))
            points: Array = np.empty((len(rows), n_features), dtype)
            for part in row_chunks(points):
                points[part] = coordinates(features[rows[part]])
            return rows, points

        with task("Indexing the rows"):
            self._n_cells = max(1, min(int(2 * np.sqrt(n_rows)), n_rows // 32))
            _, training = sample(_POINTS_PER_CENTER * self._n_cells)
            centers = lloyd(training, sample(self._n_cells)[1], _LLOYD_ROUNDS)
            self._centers = Cells.single(centers)
            del training

            chunks = threads.slices(n_rows, _task_rows(centers.size, n_features))
            cell_of = np.concatenate(
                threads.run(lambda rows: self._probes(coordinates(features[rows]), 1), chunks)
            )[:, 0]
            self._cells, places = Cells.allocate(cell_of, self._n_cells, n_features, dtype)
            threads.run(
                lambda rows: self._cells.put(places[rows], coordinates(features[rows])), chunks
            )
            self.order = np.argsort(cell_of, kind="stable")
            self._choose_probes(*sample(_RECALL_SAMPLE), k, centers, cell_of)
        scanned = features.size * self._n_probes / self._n_cells
        self.task_rows = _task_rows(scanned + centers.size, n_features)

    def _choose_probes(
        self, rows: Array, queries: Array, k: int, centers: Array, cell_of: Array
    ) -> None:
        """Probe as many cells as it takes to find nearly all the sample's true neighbours."""

        def ranks(part: slice) -> tuple[Array, Array]:
            true, squares = self._cells.search(queries[part], k, skip=rows[part])
            to_centers = cdist(queries[part], centers, "sqeuclidean")
            to_homes = np.take_along_axis(to_centers, cell_of[true], axis=1)
            nearer = map(np.searchsorted, np.sort(to_centers, axis=1), to_homes)
            return np.array(list(nearer)), squares[:, -1]

        found = threads.run(ranks, threads.slices(len(rows), 64))
        rank, reach = (np.concatenate(parts) for parts in zip(*found, strict=True))
        # Aim above the target by about three standard errors of the sample's estimate.
        self._n_probes = int(np.quantile(rank, TARGET_RECALL + 0.004, method="higher")) + 1
        self.recall = float(np.mean(rank < self._n_probes))
        # Tight clusters far from the centre are blurred by rounding to float32.
        blurred = reach < 1e-8 * np.einsum("ij,ij->i", queries, queries)
        self.resolves_neighbors = bool(blurred.mean() < 1 - TARGET_RECALL)

    def _probes(self, queries: Array, count: int) -> Array:
        return self._centers.search(queries, count)[0]

    def search(self, queries: Array, k: int, skip: Array | None) -> tuple[Array, Array]:
        most_cells = 3 * self._n_probes > 2 * self._n_cells
        probes = None if most_cells else self._probes(queries, self._n_probes)
        ids, squares = self._cells.search(queries, k, probes, skip)
        short = np.flatnonzero(ids[:, -1] < 0)  # their cells hold fewer than k points
        if short.size:
            own = None if skip is None else skip[short]
            ids[short], squares[short] = self._cells.search(queries[short], k, skip=own)
        return ids, squares
