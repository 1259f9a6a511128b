"""Compiled search for the nearest points, cell by cell."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels import simd
from poissonlearn.numerics.kernels.jit import kernel

_GROUP = 8  # queries compared with a tile at once, each with an accumulator in a register
_EIGHT = simd.lanes(8)
_MISSING = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Cells:
    """Points grouped into cells and stored in tiles: one SIMD vector per tile and feature."""

    tiles: Array  # (n_tiles, n_features, points per tile); unused places are NaN
    ids: Array  # (n_tiles, points per tile)
    bounds: Array  # cell c has the tiles bounds[c]:bounds[c + 1]

    @classmethod
    def allocate(
        cls, cell_of: Array, n_cells: int, n_features: int, dtype: type
    ) -> tuple[Self, Array]:
        """Empty cells, and the place in them of each point."""
        width = simd.register_bytes() // np.dtype(dtype).itemsize
        sizes = np.bincount(cell_of, minlength=n_cells)
        bounds = np.concatenate([[0], np.cumsum(-(-sizes // width))])
        order = np.argsort(cell_of, kind="stable")
        places = np.empty(len(order), np.int64)
        offsets = bounds[:-1] * width - (np.cumsum(sizes) - sizes)
        places[order] = np.arange(len(order)) + np.repeat(offsets, sizes)
        tiles = simd.aligned_zeros((bounds[-1], n_features, width), dtype)
        tiles[bounds[1:][sizes > 0] - 1] = np.nan
        ids = np.full((bounds[-1], width), -1, np.int32)
        ids.reshape(-1)[places] = np.arange(len(order))
        return cls(tiles, ids, bounds), places

    @classmethod
    def of(cls, points: Array, cell_of: Array, n_cells: int) -> Self:
        cells, places = cls.allocate(cell_of, n_cells, points.shape[1], points.dtype.type)
        cells.put(places, points)
        return cells

    @classmethod
    def single(cls, points: Array) -> Self:
        """One cell with all the points."""
        return cls.of(points, np.zeros(len(points), int), 1)

    def put(self, places: Array, points: Array) -> None:
        tile, lane = np.divmod(places, self.ids.shape[1])
        self.tiles[tile, :, lane] = points

    def search(
        self, queries: Array, k: int, probes: Array | None = None, skip: Array | None = None
    ) -> tuple[Array, Array]:
        """The ids and squared distances of each query's k nearest points, nearest first.

        Query i looks in the cells ``probes[i]`` (by default all) and ignores the id ``skip[i]``.
        Where it finds fewer than k, the rest have the id -1. Distances are compared after rounding
        to float32, and then by id, so that rescaled data breaks its ties in the same way.
        """
        queries = np.ascontiguousarray(queries, self.tiles.dtype)
        if queries.shape[1] != self.tiles.shape[1]:
            raise ValueError("The queries and the points differ in their number of features.")
        n = len(queries)
        skip = np.full(n, -1, np.int32) if skip is None else skip.astype(np.int32)
        # Each entry packs the bits of a float32 distance above an id, so one comparison orders both.
        # A row is a sentinel, and then the sorted entries in whole vectors of eight.
        infinity = np.int64(np.float32(np.inf).view(np.int32)) << 32 | _MISSING
        best = np.full((n, 1 + -(-k // 8) * 8), infinity)
        best[:, 0] = -1
        lanes = simd.lanes(self.ids.shape[1])

        def scan(members: Array, starts: Array, bounds: Array) -> None:
            points = _Points(self.tiles, self.ids, bounds)
            _scan(points, _Queries(queries, skip, members, starts), best, k, lanes)

        if probes is None:
            scan(np.arange(n), np.array([0, n]), self.bounds[[0, -1]])
        else:
            # The nearest cell goes first: after it, few other points pass the running threshold.
            for columns in (probes[:, :1], probes[:, 1:]):
                members, starts = np.empty(columns.size, np.int64), np.zeros_like(self.bounds)
                _group_by_cell(np.ascontiguousarray(columns), members, starts)
                scan(members, starts, self.bounds)
        best = best[:, 1 : k + 1]
        ids = (best & _MISSING).astype(np.int32)
        ids[ids == _MISSING] = -1
        return ids, (best >> 32).astype(np.int32).view(np.float32)

    def search_fully(
        self, queries: Array, k: int, probes: Array | None, skip: Array | None = None
    ) -> tuple[Array, Array]:
        """`search`, but a query whose cells hold fewer than k points looks everywhere."""
        ids, squares = self.search(queries, k, probes, skip)
        if (short := np.flatnonzero(ids[:, -1] < 0)).size:
            own = None if skip is None else skip[short]
            ids[short], squares[short] = self.search(queries[short], k, skip=own)
        return ids, squares


class _Points(NamedTuple):
    """`Cells` as the kernel reads them."""

    tiles: Array
    ids: Array
    bounds: Array


class _Queries(NamedTuple):
    """The queries, of which those that look in cell c are ``members[starts[c]:starts[c + 1]]``."""

    points: Array
    skip: Array
    members: Array
    starts: Array


@kernel
def _group_by_cell(probes: Array, members: Array, starts: Array) -> None:
    """Counting sort: the queries that probe cell c become members[starts[c]:starts[c + 1]]."""
    for query in range(len(probes)):
        for j in range(probes.shape[1]):
            starts[probes[query, j]] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for query in range(len(probes) - 1, -1, -1):
        for j in range(probes.shape[1]):
            starts[probes[query, j]] -= 1
            members[starts[probes[query, j]]] = query


@kernel
def _scan(points: _Points, asked: _Queries, best: Array, k: int, lanes: simd.Lanes) -> None:
    """Compare the queries of each cell with its points, and keep the k nearest in ``best``."""
    tiles, ids, bounds = points
    queries, skip, members, starts = asked
    n_features, width = queries.shape[1], len(lanes)
    group = np.empty((n_features, _GROUP), tiles.dtype)
    squares = np.empty((_GROUP, width), tiles.dtype)
    limits = np.empty(_GROUP, tiles.dtype)
    # Tiles are taken in runs that stay in the cache while all the queries pass over them.
    run = max(1, (1 << 19) // (n_features * simd.CACHE_LINE))
    for cell in range(len(starts) - 1):
        if starts[cell] == starts[cell + 1]:
            continue
        for first_tile in range(bounds[cell], bounds[cell + 1], run):
            for first in range(starts[cell], starts[cell + 1], _GROUP):
                size = min(_GROUP, starts[cell + 1] - first)
                for g in range(_GROUP):
                    query = members[first + min(g, size - 1)]
                    limits[g] = _limit(best[query, k]) if g < size else -1
                    for feature in range(n_features):
                        group[feature, g] = queries[query, feature]

                for tile in range(first_tile, min(first_tile + run, bounds[cell + 1])):
                    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = simd.zero(tiles, lanes)
                    for feature in range(n_features):
                        x = simd.load(tiles, (tile * n_features + feature) * width, lanes)
                        s0 = simd.add_squared_gap(s0, x, group[feature, 0])
                        s1 = simd.add_squared_gap(s1, x, group[feature, 1])
                        s2 = simd.add_squared_gap(s2, x, group[feature, 2])
                        s3 = simd.add_squared_gap(s3, x, group[feature, 3])
                        s4 = simd.add_squared_gap(s4, x, group[feature, 4])
                        s5 = simd.add_squared_gap(s5, x, group[feature, 5])
                        s6 = simd.add_squared_gap(s6, x, group[feature, 6])
                        s7 = simd.add_squared_gap(s7, x, group[feature, 7])
                    sums = (s0, s1, s2, s3, s4, s5, s6, s7)
                    hits = 0
                    for g in range(_GROUP):
                        simd.store(squares, g * width, sums[g])
                        hits |= (simd.at_most(sums[g], limits[g]) != 0) << g

                    while hits:
                        g = simd.lowest_bit(hits)
                        hits &= hits - 1
                        query = members[first + g]
                        close = simd.at_most(simd.load(squares, g * width, lanes), limits[g])
                        while close:
                            lane = simd.lowest_bit(close)
                            close &= close - 1
                            bits = np.int64(np.float32(squares[g, lane]).view(np.int32))
                            entry = bits << 32 | ids[tile, lane]
                            if ids[tile, lane] != skip[query]:
                                # Insert without a branch: larger entries move up by one place.
                                row = query * best.shape[1] + 1
                                for at in range(row + best.shape[1] - 9, row - 1, -8):
                                    moved = simd.maximum(simd.load(best, at - 1, _EIGHT), entry)
                                    kept = simd.load(best, at, _EIGHT)
                                    simd.store(best, at, simd.minimum(kept, moved))
                        limits[g] = _limit(best[query, k])


@kernel
def _limit(entry: int) -> float:
    """A bound on the squared distances that can still displace ``entry`` after rounding."""
    return float(np.int32(entry >> 32).view(np.float32)) * (1 + 2e-7)
