"""From blocks of rows to a method's graph: the paper's, or the default method's own.

The weights are those of `graph.weights` and `auto.enrichment`. This file only brings together what
they need, such as the reach of a neighbour in another block.
"""

from dataclasses import dataclass, replace
from operator import attrgetter, getitem, itemgetter
from typing import Any, Self

import numpy as np

from poissonlearn._typing import Array, Sparse
from poissonlearn.auto.space import enrichment, views
from poissonlearn.auto.space.node_space import NodeSpace
from poissonlearn.distributed.array import SpreadArray
from poissonlearn.distributed.components import Components, find_components
from poissonlearn.distributed.graph import Edges, Piece, SpreadGraph
from poissonlearn.distributed.messages import Columns, deliver, joined
from poissonlearn.distributed.neighbors import Nearest, find_crowds, find_neighbors
from poissonlearn.distributed.placement import Block, Blocks, Rows, block_of_id, place_of_id
from poissonlearn.distributed.tasks import Spread, call, each, gather, keep, shared
from poissonlearn.graph.geometry import Geometry, spacing_of
from poissonlearn.graph.search.crowds import Crowds
from poissonlearn.graph.weights import self_tuning
from poissonlearn.numerics.rows import take_rows

_BRIDGE_ROWS = 16_384  # at least, among which the ends of the bridges are chosen


@dataclass(frozen=True)
class Linked:
    """A graph that can serve any number of fits."""

    graph: SpreadGraph
    components: Components
    names: Spread  # of each piece's nodes
    space: NodeSpace | None = None  # the default method's graph has one, and is connected


@dataclass(frozen=True)
class Search:
    n_neighbors: int
    exact: bool
    seed: int


def paper_graph(blocks: Blocks, search: Search) -> Linked:
    """The graph of `knn_graph`."""
    crowds, ids = find_crowds(blocks, search.n_neighbors), blocks.ids()
    nearest = find_neighbors(blocks, crowds, search.n_neighbors, search.exact)
    edges = each(_with_crowds, each(_self_tuning, nearest, ids), crowds, ids)
    graph = SpreadGraph.of(edges, len(blocks))
    return Linked(graph, find_components(graph), _of_nodes("names", blocks, graph))


def default_graph(blocks: Blocks, search: Search, encoder: Any) -> Linked:
    """The graph of `views.own_graph`."""
    crowds, ids = find_crowds(blocks, search.n_neighbors), blocks.ids()
    nearest = find_neighbors(blocks, crowds, search.n_neighbors, search.exact)
    spacing = spacing_of(SpreadArray.of(each(attrgetter("distances"), nearest)))
    by_view = [[_Links.of(each(_with_crowds, _locally_scaled(nearest, ids), crowds, ids))]]
    del nearest
    if views.has_further_views(blocks.n_rows, encoder):  # only so few rows that one worker has room
        further = keep([call(_further_views, blocks.parts, ids, search, shared(encoder))])
        n_views = gather(each(len, further))[0]
        by_view += [[_Links.of(each(getitem, further, view))] for view in range(n_views)]

    links, strength = enrichment.weigh_links(
        by_view, lambda size: _in_sample(blocks, search, size), blocks.n_rows
    )
    edges = [part for own in links for part in own.edges()]
    graph = SpreadGraph.of(edges, len(blocks))
    if len((components := find_components(graph)).sizes) > 1:
        bridges = _bridges(blocks, graph, components, strength, search)
        graph = SpreadGraph.of([*edges, shared(bridges)], len(blocks))
        components = find_components(graph)

    points = SpreadArray.of(_of_nodes("points", blocks, graph))
    sample, projection = views.survey(
        lambda rows: take_rows(points, rows).astype(np.float64), len(points), encoder
    )
    completeness = points.with_blocks(_of_nodes("completeness", blocks, graph))
    is_table = projection.ranks is not None
    space = NodeSpace(points, sample.shape[1], spacing, projection, is_table, True, completeness)
    return Linked(graph, components, _of_nodes("names", blocks, graph), space)


@dataclass(frozen=True)
class _Links:
    """The cluster's `enrichment.Links`."""

    ends: Spread  # the ids of the tails and the heads
    data: SpreadArray

    @classmethod
    def of(cls, edges: Spread) -> Self:
        edges = keep(edges)
        return cls(keep(each(itemgetter(0, 1), edges)), SpreadArray.of(each(itemgetter(2), edges)))

    @property
    def nnz(self) -> int:
        return len(self.data)

    def __mul__(self, factor: float) -> Self:
        return replace(self, data=self.data * factor)

    def edges(self) -> Spread:
        return each(lambda ends, weights: (*ends, weights), self.ends, self.data.blocks)


def _of_nodes(field: str, blocks: Blocks, graph: SpreadGraph) -> Spread:
    """A field of each `Block`, for those of its rows that are nodes: all that have an edge."""

    def of_nodes(block: Block, piece: Piece) -> Array:
        return getattr(block, field)[place_of_id(piece.ids)]

    return keep(each(of_nodes, blocks.parts, graph.pieces))


def _self_tuning(nearest: Nearest, ids: Array) -> Edges:
    found = np.nonzero(nearest.ids >= 0)
    return ids[found[0]], nearest.ids[found], self_tuning(nearest.distances)[found]


def _locally_scaled(nearest: Spread, names: Spread) -> Spread:
    """Each link is weighed in the block of its head, which knows the head's reach and name."""
    return each(_weigh, deliver(each(_to_heads, nearest, names), len(nearest)), nearest, names)


def _to_heads(nearest: Nearest, names: Array) -> Columns:
    rows, _ = found = np.nonzero(nearest.ids >= 0)
    heads, reach = nearest.ids[found], enrichment.reach_of(nearest.distances)
    return (
        block_of_id(heads),
        names[rows],
        place_of_id(heads),
        nearest.distances[found],
        reach[rows],
    )


def _weigh(links: Columns, nearest: Nearest, names: Array) -> Edges:
    tails, places, distances, tail_reach = links
    head_reach = enrichment.reach_of(nearest.distances)[places]
    return tails, names[places], enrichment.local_weights(distances, tail_reach, head_reach)


def _with_crowds(edges: Edges, crowds: Crowds | None, ids: Array) -> Edges:
    return edges if crowds is None else joined([edges, _edges_of([crowds.links()], ids)])


def _edges_of(matrices: list[Sparse], ids: Array) -> Edges:
    parts = (matrix.tocoo() for matrix in matrices)
    return joined([(ids[part.row], ids[part.col], part.data) for part in parts])


def _in_sample(blocks: Blocks, search: Search, size: int) -> _Links:
    """The links within about ``size`` random rows, which get as few blocks as they need."""
    share, rng = size / blocks.n_rows, np.random.default_rng(search.seed)
    rows = keep(each(_draw, blocks.parts, blocks.ids(), list(range(len(blocks))), share))
    shapes = gather(each(lambda own: own.points.shape, rows))
    shape = sum(n for n, _ in shapes), shapes[0][1]
    sample = Blocks.of(rows, shape, int(np.ceil(share * len(blocks))), "euclidean", rng)
    k = min(enrichment.SAMPLE_NEIGHBORS, shape[0] - 1)
    nearest = find_neighbors(sample, None, k, search.exact)
    return _Links.of(_locally_scaled(nearest, keep(each(attrgetter("names"), sample.parts))))


def _draw(block: Block, ids: Array, seed: int, share: float) -> Rows:
    is_drawn = np.random.default_rng(seed).random(len(ids)) < share
    return Rows(block.points[is_drawn], ids[is_drawn], block.completeness[is_drawn])


def _geometry(points: Array, search: Search) -> Geometry:
    mode = "exact" if search.exact else "auto"
    return Geometry(points, search.n_neighbors, "euclidean", mode, search.seed)


def _further_views(
    blocks: list[Block], ids: list[Array], search: Search, encoder: Any
) -> list[Edges]:
    geometry = _geometry(np.vstack([block.points for block in blocks]), search)
    sample, projection = views.survey(geometry.points, len(geometry.features), encoder)
    further = views.further_views(geometry, projection, sample, fine=True)
    return [_edges_of(enrichment.links_of(view), np.hstack(ids)) for view in further]


def _bridges(
    blocks: Blocks, graph: SpreadGraph, components: Components, strength: float, search: Search
) -> Edges:
    """The shortest bridges within a sample that has rows of every component."""
    step = max(1, blocks.n_rows // _BRIDGE_ROWS)
    found = gather(each(_bridge_ends, blocks.parts, graph.pieces, components.of_node, step))
    ids, points, component_of = joined(found)
    return _edges_of(enrichment.bridges(_geometry(points, search), component_of, strength), ids)


def _bridge_ends(block: Block, piece: Piece, component_of: Array, step: int) -> Columns:
    firsts = np.unique(component_of, return_index=True)[1]
    nodes = np.union1d(firsts, np.arange(0, len(component_of), step))
    return piece.ids[nodes], block.points[place_of_id(piece.ids[nodes])], component_of[nodes]
