"""Give each component of a spread graph to the method, as `fitting.assembly` does on one machine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from poissonlearn._typing import Array, Sparse
from poissonlearn._warnings import warn
from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.auto.space.node_space import NodeSpace, node_space
from poissonlearn.distributed.array import SpreadArray
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.linking import Linked
from poissonlearn.distributed.operator import SpreadOperator
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared
from poissonlearn.fitting.census import Census
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import PortableProblem, Solution
from poissonlearn.methods.poisson import PoissonLearning
from poissonlearn.methods.poisson_mbo import PoissonMBO
from poissonlearn.numerics.context import generator
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.rows import map_rows

Model = PoissonClassifier | PoissonLearning | PoissonMBO  # these ask only for a `PortableProblem`
Decision = tuple[Array, Array]  # class codes and confidences


@dataclass(frozen=True)
class SpreadProblem(PortableProblem):
    """A connected graph on the cluster. Its nodes are numbered block after block."""

    graph: SpreadGraph
    ids: Array  # of the labelled nodes
    labels: Array
    n_classes: int
    prior: Array | None
    rng: np.random.Generator
    sides: Spread | None  # if the graph is bipartite
    space: NodeSpace | None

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
        by_id = np.hstack(map_rows(np.compress, self.is_labelled, self.walk.numbers).collect())
        return by_id[_ranks(self.ids)]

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


@node_space.register
def _on_a_cluster(problem: SpreadProblem) -> NodeSpace | None:
    return problem.space


def label_graph(
    linked: Linked, ids: Array, codes: Array, model: Model, prior: Array | None
) -> Spread:
    """Each block's `Decision`, from the classes of the nodes with these ids."""
    graph, (components, side, sizes, is_bipartite) = linked.graph, linked.components
    homes = np.hstack(gather(each(_components_of, graph.pieces, components, shared(ids))))
    census = Census(homes[_ranks(ids)], codes, sizes)
    decisions = each(_settled, components, shared(census.only_classes()), codes.max() + 1)

    trouble, rng = None, generator(model.random_state)
    for home, members, present, labels, shares in census.contests(prior):
        inside, part = each(np.equal, components, home), graph
        if len(sizes) > 1:
            part = SpreadGraph(keep(each(Piece.restricted, graph.pieces, inside)))
        sides = each(np.compress, inside, side) if is_bipartite[home] else None
        problem = SpreadProblem(
            part, ids[members], labels, len(present), shares, rng, sides, linked.space
        )
        solution = model._solve(problem)  # noqa: SLF001 (the hook that every method fills in)
        decisions = keep(each(_record, decisions, inside, _decisions(solution).blocks, present))
        trouble = trouble or solution.trouble
    if trouble:
        warn(f"{type(model).__name__} {trouble}", ConvergenceWarning)
    return decisions


def _decisions(solution: Solution) -> SpreadArray:
    u = solution.scores if solution.evidence is None else solution.evidence
    return u.map_blocks(_decide, u, solution.distributions, rowwise.sharpness(u))


def _ranks(ids: Array) -> Array:
    """The place of each id among them all when sorted, which is the order of the nodes."""
    return np.argsort(np.argsort(ids))


def _is_among(piece: Piece, ids: Array) -> Array:
    return np.isin(piece.ids, ids)


def _components_of(piece: Piece, components: Array, ids: Array) -> Array:
    return components[_is_among(piece, ids)]


def _settled(components: Array, only_class: Array, k: int) -> Decision:
    codes = only_class[components]
    return codes, np.where(codes == UNLABELLED, 1 / k, 1.0)


def _decide(u: Array, distributions: Array | None, sharpness: float) -> Decision:
    found = rowwise.leaders(u)
    if distributions is None:
        distributions = rowwise.softmax(u, sharpness, found.top)
    return rowwise.decide(u, found), distributions.max(axis=1)


def _record(before: Decision, inside: Array, own: Decision, present: Array) -> Decision:
    """Enter a component's decision, whose codes are positions in ``present``."""
    codes, confidence = (x.copy() for x in before)
    codes[inside], confidence[inside] = np.append(present, UNLABELLED)[own[0]], own[1]
    return codes, confidence
