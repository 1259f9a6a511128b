"""Neighbour search in one inverted file whose cells are spread over the blocks.

A point travels only to the blocks that hold a cell which it probes.
"""

from dataclasses import dataclass

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.distributed.placement import BLOCK_SHIFT, Placement
from poissonlearn.distributed.tasks import Spread, call, each, gather, keep, shared
from poissonlearn.graph.search.crowds import Crowds
from poissonlearn.graph.search.routing import Probing
from poissonlearn.graph.search.scans import RECALL_SAMPLE
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.nearest import Cells

Block = tuple[Array, Array, Array]  # points, cells, row numbers
Queries = tuple[Array, Array, Array | None]  # places in their own block, points, probes
Found = tuple[Array, Array, Array]  # the queries' places, ids, squared distances
_CHUNK = 8192


def find_neighbors(
    blocks: Spread, placement: Placement, k: int, exact: bool
) -> tuple[Spread, Spread]:
    """For each block: the ids and squared distances of its points' neighbours, and its crowds."""
    crowds = keep(each(_crowds, blocks, k))
    n_cells, place = len(placement.block_of_cell), shared(placement)
    probing = None if exact else _calibrate(blocks, crowds, placement, k)
    probes = each(_probes, blocks, place, shared(probing))
    nearest = []
    for home, (block, own_probes) in enumerate(zip(blocks, probes, strict=True)):
        answers = []
        for other in range(len(blocks)):
            queries = call(_queries_for, block, own_probes, other, place)
            search = _Search(other, n_cells, k, is_home=other == home)
            answers.append(call(search.run, blocks[other], crowds[other], queries))
        nearest.append(call(_merge, answers, k))
    return nearest, crowds


def _calibrate(blocks: Spread, crowds: Spread, placement: Placement, k: int) -> Probing:
    """Probe as widely as it takes to find nearly all the true neighbours of a sample."""
    queries = np.concatenate(gather(each(_some_points, blocks, -(-RECALL_SAMPLE // len(blocks)))))
    found = gather(each(_true_cells, blocks, crowds, shared(queries), k + 1))
    cells, squares = (np.hstack(parts) for parts in zip(*found, strict=True))
    cells = np.take_along_axis(cells, np.argsort(squares, axis=1)[:, 1 : k + 1], axis=1)
    parts = threads.slices(len(queries), 64)
    return Probing.for_ranks(
        np.vstack([placement.router.ranks(queries[x], cells[x]) for x in parts])
    )


def _some_points(block: Block, count: int) -> Array:
    return block[0][:: max(1, len(block[0]) // count)].copy()


def _crowds(block: Block, k: int) -> Crowds | None:
    return Crowds.find(block[0], "euclidean", k) if len(block[0]) else None


def _indexed(block: Block, crowds: Crowds | None) -> Array:
    """The places of the points that can be found: of a crowd of copies, only one."""
    return np.arange(len(block[0])) if crowds is None else crowds.representatives


def _true_cells(block: Block, crowds: Crowds | None, queries: Array, k: int) -> tuple[Array, Array]:
    places = _indexed(block, crowds)
    ids, squares = Cells.single(block[0][places]).search(queries, k)
    return np.append(block[1][places], 0)[ids], squares


def _probes(block: Block, placement: Placement, probing: Probing | None) -> Array | None:
    if probing is None:
        return None
    probes = np.empty((len(block[0]), probing.n_cells), np.int32)
    for rows in threads.slices(len(probes), _CHUNK):
        probes[rows] = placement.router.probes(block[0][rows], probing)
    return probes


def _queries_for(block: Block, probes: Array | None, other: int, placement: Placement) -> Queries:
    if probes is None:
        return np.arange(len(block[0])), block[0], None
    places = np.flatnonzero((placement.block_of_cell == other)[probes].any(axis=1))
    return places, block[0][places], probes[places]


@dataclass(frozen=True)
class _Search:
    """The search of one block for the queries of one block."""

    block_number: int
    n_cells: int
    k: int
    is_home: bool  # whether the queries are the block's own points, which must not find themselves

    def run(self, block: Block, crowds: Crowds | None, queries: Queries) -> Found:
        asking, points, probes = queries
        ids, squares = (
            np.empty((len(asking), self.k), np.int64),
            np.empty((len(asking), self.k), np.float32),
        )
        if not len(asking):
            return asking, ids, squares
        places = _indexed(block, crowds)
        cells = Cells.of(block[0][places], block[1][places], self.n_cells)
        names = np.append(self.block_number << BLOCK_SHIFT | places, -1)
        own = (asking if crowds is None else crowds.point_of[asking]) if self.is_home else None
        for rows in threads.slices(len(asking), _CHUNK):
            where, skip = (None if x is None else x[rows] for x in (probes, own))
            found, squares[rows] = cells.search(points[rows], self.k, where, skip)
            ids[rows] = names[found]
        return asking, ids, squares


def _merge(answers: list[Found], k: int) -> tuple[Array, Array]:
    n = max(int(places.max(initial=-1)) for places, _, _ in answers) + 1
    ids, squares = np.full((n, k), -1), np.full((n, k), np.inf, np.float32)
    for places, new_ids, new_squares in answers:
        both = np.hstack([squares[places], new_squares])
        best = np.argsort(both, axis=1, kind="stable")[:, :k]
        squares[places] = np.take_along_axis(both, best, axis=1)
        ids[places] = np.take_along_axis(np.hstack([ids[places], new_ids]), best, axis=1)
    return ids, squares
