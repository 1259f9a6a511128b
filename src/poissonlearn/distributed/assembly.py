"""Treat each component of a spread graph on its own, as `methods.assembly` does."""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.distributed.components import find_components
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.poisson import Model, SpreadProblem, poisson_learning, poisson_mbo
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared
from poissonlearn.fitting.census import Census
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.methods.poisson_mbo import PoissonMBO
from poissonlearn.numerics.kernels import rowwise

Decision = tuple[Array, Array]  # class codes and confidences


def label_graph(
    graph: SpreadGraph, ids: Array, codes: Array, model: Model, prior: Array | None
) -> Spread:
    """Each block's `Decision`, from the classes of the nodes with these ids, which are sorted."""
    components, sizes = find_components(graph)
    homes = np.hstack(gather(each(_components_of, graph.pieces, components, shared(ids))))
    census = Census(homes, codes, sizes)
    decisions = each(_settled, components, shared(census.only_classes()), codes.max() + 1)

    for home, members, present, labels, shares in census.contests(prior):
        inside, part = each(np.equal, components, home), graph
        if len(sizes) > 1:
            part = SpreadGraph(keep(each(Piece.restricted, graph.pieces, inside)))
        k, n = len(present), int(sizes[home])
        b = np.full(k, 1 / k) if shares is None else shares
        problem = SpreadProblem(part, n, ids[members], rowwise.one_hot(labels, k), b)
        if isinstance(model, PoissonMBO):
            u = poisson_mbo(problem, model)
        else:
            u = poisson_learning(problem, model)
        sharpness = rowwise.sharpness(np.vstack(gather(each(_thinned, u, n))))
        decisions = keep(each(_decide, decisions, inside, u, present, sharpness))
    return decisions


def _components_of(piece: Piece, components: Array, ids: Array) -> Array:
    return components[np.isin(piece.ids, ids)]


def _settled(components: Array, only_class: Array, k: int) -> Decision:
    codes = only_class[components]
    return codes, np.where(codes == UNLABELLED, 1 / k, 1.0)


def _thinned(u: Array, n_nodes: int) -> Array:
    return u[:: max(1, n_nodes // 2048)].copy()


def _decide(
    before: Decision, inside: Array, u: Array, present: Array, sharpness: float
) -> Decision:
    codes, confidence = (x.copy() for x in before)
    found = rowwise.leaders(u)
    codes[inside] = np.append(present, UNLABELLED)[rowwise.decide(u, found)]
    confidence[inside] = rowwise.softmax(u, sharpness, found.top).max(axis=1)
    return codes, confidence
