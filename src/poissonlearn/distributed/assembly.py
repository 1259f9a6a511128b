"""Give each component of a spread graph to the method, as `fitting.assembly` does on one machine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from poissonlearn._typing import Array, Sparse
from poissonlearn._warnings import warn
from poissonlearn.distributed.array import SpreadArray
from poissonlearn.distributed.components import find_components
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.operator import SpreadOperator
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared
from poissonlearn.fitting.census import Census
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import PortableProblem
from poissonlearn.methods.poisson import PoissonLearning
from poissonlearn.methods.poisson_mbo import PoissonMBO
from poissonlearn.numerics.context import generator
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.rows import map_rows

Model = PoissonLearning | PoissonMBO  # the methods that ask only for a `PortableProblem`
Decision = tuple[Array, Array]  # class codes and confidences


@dataclass(frozen=True)
class SpreadProblem(PortableProblem):
    """A connected graph on the cluster. Its nodes are numbered block after block."""

    graph: SpreadGraph
    ids: Array  # of the labelled nodes, sorted
    labels: Array
    n_classes: int
    prior: Array | None
    rng: np.random.Generator
    sides: Spread | None  # if the graph is bipartite

    @cached_property
    def walk(self) -> SpreadOperator:
        return SpreadOperator.walk_on(self.graph)

    @cached_property
    def degrees(self) -> SpreadArray:
        return self.walk.numbers.with_blocks(self.graph.degrees)

    @cached_property
    def side(self) -> SpreadArray | None:
        return None if self.sides is None else self.walk.numbers.with_blocks(self.sides)

    @cached_property
    def is_labelled(self) -> SpreadArray:
        return self.walk.numbers.with_blocks(each(_is_among, self.graph.pieces, shared(self.ids)))

    @cached_property
    def rows(self) -> Array:  # type: ignore[override]
        return np.hstack(map_rows(np.compress, self.is_labelled, self.walk.numbers).collect())

    def steps_from(self, nodes: Array) -> Sparse:
        graph, numbers = self.graph, self.walk.numbers.blocks
        parts = each(
            Piece.steps_from,
            graph.pieces,
            numbers,
            graph.halos(numbers),
            shared(nodes),
            self.n_nodes,
        )
        return sparse.vstack(gather(parts), format="csr")


def label_graph(
    graph: SpreadGraph, ids: Array, codes: Array, model: Model, prior: Array | None
) -> Spread:
    """Each block's `Decision`, from the classes of the nodes with these ids, which are sorted."""
    components, side, sizes, is_bipartite = find_components(graph)
    homes = np.hstack(gather(each(_components_of, graph.pieces, components, shared(ids))))
    census = Census(homes, codes, sizes)
    decisions = each(_settled, components, shared(census.only_classes()), codes.max() + 1)

    trouble, rng = None, generator(model.random_state)
    for home, members, present, labels, shares in census.contests(prior):
        inside, part = each(np.equal, components, home), graph
        if len(sizes) > 1:
            part = SpreadGraph(keep(each(Piece.restricted, graph.pieces, inside)))
        sides = each(np.compress, inside, side) if is_bipartite[home] else None
        problem = SpreadProblem(part, ids[members], labels, len(present), shares, rng, sides)
        solution = model._solve(problem)  # noqa: SLF001 (the hook that every method fills in)
        u = solution.scores if solution.evidence is None else solution.evidence
        decisions = keep(each(_decide, decisions, inside, u.blocks, present, rowwise.sharpness(u)))
        trouble = trouble or solution.trouble
    if trouble:
        warn(f"{type(model).__name__} {trouble}", ConvergenceWarning)
    return decisions


def _is_among(piece: Piece, ids: Array) -> Array:
    return np.isin(piece.ids, ids)


def _components_of(piece: Piece, components: Array, ids: Array) -> Array:
    return components[_is_among(piece, ids)]


def _settled(components: Array, only_class: Array, k: int) -> Decision:
    codes = only_class[components]
    return codes, np.where(codes == UNLABELLED, 1 / k, 1.0)


def _decide(
    before: Decision, inside: Array, u: Array, present: Array, sharpness: float
) -> Decision:
    codes, confidence = (x.copy() for x in before)
    found = rowwise.leaders(u)
    codes[inside] = np.append(present, UNLABELLED)[rowwise.decide(u, found)]
    confidence[inside] = rowwise.softmax(u, sharpness, found.top).max(axis=1)
    return codes, confidence
