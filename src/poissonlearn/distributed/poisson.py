"""The paper's two algorithms on a connected spread graph. Compare them with those in `methods`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.operator import SpreadOperator
from poissonlearn.distributed.tasks import Spread, call, each, gather, keep, shared
from poissonlearn.methods.poisson import PoissonLearning
from poissonlearn.methods.poisson_mbo import PoissonMBO, time_step
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.sizes.projection import next_weights
from poissonlearn.numerics.solvers import diffusion

# They ask of an operator only what `SpreadOperator` has too.
power: Callable[..., Any] = diffusion.power
power_sum: Callable[..., Any] = diffusion.power_sum
Model = PoissonLearning | PoissonMBO
_STAGES = (100, 400)  # step counts at which the search for the mixing time looks up


@dataclass(frozen=True)
class SpreadProblem:
    graph: SpreadGraph
    n_nodes: int
    ids: Array  # of the labelled nodes
    one_hot: Array
    shares: Array

    @cached_property
    def volume(self) -> float:
        return float(sum(gather(each(np.sum, self.graph.degrees))))

    def on_labels(self, values: Array, per_degree: bool) -> Spread:
        return keep(
            each(_on_labels, self.graph.pieces, shared(self.ids), shared(values), per_degree)
        )


def poisson_learning(problem: SpreadProblem, model: Model) -> Spread:
    Y, walk = problem.one_hot, SpreadOperator(problem.graph)
    T = model.n_steps or mixing_time(problem, model.min_steps, model.max_steps)
    B = (Y - Y.mean(axis=0)) * problem.shares / Y.mean(axis=0)  # step 11 is linear
    return keep(power_sum(walk, problem.on_labels(B, per_degree=True), T))


def poisson_mbo(problem: SpreadProblem, model: PoissonMBO) -> Spread:
    Y, k = problem.one_hot, len(problem.shares)
    u = each(np.multiply, poisson_learning(problem, model), float(model.mu))
    if model.start == "labels":
        u = each(_decided, u, np.ones(k))
    largest = max(gather(each(lambda d: d.max(initial=0), problem.graph.degrees)))
    dt = time_step(model.dt, largest)
    heat = SpreadOperator(problem.graph, dt)
    B = problem.on_labels(dt * model.mu * (Y - Y.mean(axis=0)), per_degree=False)
    from_sources = keep(power_sum(heat, B, model.n_inner))
    for _ in track(range(model.n_outer), "Refining the boundaries"):
        diffused = keep(each(np.add, power(heat, u, model.n_inner), from_sources))
        s = _fit_sizes(diffused, problem, model)
        u = each(_decided, diffused, s)
    return keep(each(np.multiply, diffused, s))


def mixing_time(problem: SpreadProblem, min_steps: int, max_steps: int) -> int:
    """The first even t with ``max |p_t - p_inf| <= 1 / n``, from the Chebyshev terms ``T_2j(P) x``."""
    walk, m = SpreadOperator(problem.graph), len(problem.ids)
    start = problem.on_labels(np.full((m, 1), 1 / m), per_degree=True)
    terms = [each(np.subtract, start, 1 / problem.volume)]
    odd = walk.step((1, 0, 0), terms[0], terms[0], terms[0])
    for last in (*(x for x in _STAGES if min_steps < x < max_steps), max_steps):
        times = range(min_steps + min_steps % 2, last + 1, 2)
        series = [diffusion.coefficients(lambda x, t=t: x**t, t, tol=1e-4)[::2] for t in times]  # type: ignore[misc]
        while len(terms) < max(map(len, series), default=0):
            terms.append(walk.step((2, -1, 0), odd, terms[-1], odd))
            odd = walk.step((2, -1, 0), terms[-1], odd, odd)
        kept = keep([part for term in (*terms, odd) for part in term])
        *terms, odd = (kept[i : i + len(odd)] for i in range(0, len(kept), len(odd)))
        by_block = [list(parts) for parts in zip(*terms, strict=True)]
        within = each(_is_mixed, by_block, shared(series), problem.graph.degrees, problem.n_nodes)
        if (mixed := np.all(gather(within), axis=0)).any():
            return times[mixed.argmax()]
        min_steps = last + 1
    return max_steps


def _fit_sizes(u: Spread, problem: SpreadProblem, model: PoissonMBO) -> Array:
    """Only the class counts leave the blocks."""
    s: Any = np.ones(len(problem.shares))
    rule = problem.shares, problem.n_nodes, model.size_step, (model.s_min, model.s_max)
    for _ in range(model.n_size_steps):
        s = call(_next_weights, s, each(_class_sizes, u, s), *rule)
    return gather([s])[0]


def _next_weights(
    s: Array, sizes: list[Array], shares: Array, n: int, step: float, limits: tuple[float, float]
) -> Array:
    return next_weights(s, shares - np.sum(sizes, axis=0) / n, step, limits)


def _class_sizes(u: Array, s: Array) -> Array:
    return np.bincount(rowwise.decide(u * s.astype(u.dtype)) + 1, minlength=len(s) + 1)[1:]


def _decided(u: Array, s: Array) -> Array:
    return rowwise.one_hot(rowwise.decide(u * s.astype(u.dtype)), len(s), u.dtype)


def _on_labels(piece: Piece, ids: Array, values: Array, per_degree: bool) -> Array:
    out, is_own = np.zeros((len(piece.ids), values.shape[1]), np.float32), np.isin(ids, piece.ids)
    places = piece.ids.searchsorted(ids[is_own])
    out[places] = values[is_own] / (piece.degrees[places, None] if per_degree else 1)
    return out


def _is_mixed(terms: list[Array], series: list[Array], degrees: Array, n: int) -> list[bool]:
    basis = np.vstack([term.T for term in terms])
    gaps = (np.abs(x.astype(np.float32) @ basis[: len(x)]) * degrees for x in series)
    return [bool((gap <= 1 / n).all()) for gap in gaps]
