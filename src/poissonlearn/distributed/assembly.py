"""Treat each component of a spread graph on its own, as `methods.assembly` does."""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.distributed.components import find_components
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.poisson import Model, SpreadProblem, poisson_learning, poisson_mbo
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared
from poissonlearn.methods.assembly import share_out
from poissonlearn.methods.labels import UNLABELLED
from poissonlearn.methods.poisson_mbo import PoissonMBO
from poissonlearn.numerics import rowwise

Decision = tuple[Array, Array]  # class codes and confidences


def label_graph(
    graph: SpreadGraph, ids: Array, codes: Array, model: Model, prior: Array | None
) -> Spread:
    """Each block's `Decision`, from the classes of the nodes with these ids, which are sorted."""
    components, sizes = find_components(graph)
    homes = np.hstack(gather(each(_components_of, graph.pieces, components, shared(ids))))
    labelled, home = np.unique(homes, return_inverse=True)
    counts = np.zeros((len(labelled), codes.max() + 1), int)
    np.add.at(counts, (home, codes), 1)
    priors = share_out(prior, counts, sizes[labelled], fill_quotas=False)
    only_class = np.full(len(sizes), UNLABELLED)
    only_class[labelled] = counts.argmax(axis=1)
    decisions = each(_settled, components, shared(only_class), counts.shape[1])

    for index in np.flatnonzero(np.count_nonzero(counts, axis=1) > 1):
        present, own = np.flatnonzero(counts[index]), home == index
        inside, part = each(np.equal, components, labelled[index]), graph
        if len(sizes) > 1:
            part = SpreadGraph(keep(each(Piece.restricted, graph.pieces, inside)))
        k, n = len(present), int(sizes[labelled[index]])
        shares = np.full(k, 1 / k) if priors is None else priors[index, present]
        Y = rowwise.one_hot(present.searchsorted(codes[own]), k)
        problem = SpreadProblem(part, n, ids[own], Y, shares)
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
