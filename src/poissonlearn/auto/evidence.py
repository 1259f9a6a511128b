"""What `PoissonClassifier` knows about each row before it draws any boundary."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from poissonlearn._typing import Array
from poissonlearn.fitting.problem import Problem
from poissonlearn.graph.core import stages_of
from poissonlearn.numerics import threads
from poissonlearn.numerics.blocks import PointSources
from poissonlearn.numerics.cuts import Cuts
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.kernels.class_distances import squared_class_distances
from poissonlearn.numerics.solvers.diffusion import power_sum

_HORIZON = 300.0  # the walk's mean length, at one label per class
_PLENTY = 20  # labels per class
_LARGEST_LEAD = 2.0  # in typical leads; rows next to a label would otherwise never yield
_CLEARLY_LESS = 0.75
_FAINT = 0.01
_MOST_EXAMPLES = 2048
_LARGEST_FEATURE_WEIGHT = 4.0
_SAMPLE_ROWS = 8192


def sample_of(values: Array) -> Array:
    return values[:: max(1, len(values) // _SAMPLE_ROWS)]


def reach(problem: Problem) -> float:
    """1 at one label per class. It falls as labels get so dense that each need only speak locally."""
    return 1 / (1 + (problem.labels_per_class - 1) / _PLENTY)


@dataclass(frozen=True)
class DampedWalk:
    """``G = (I + a P + a^2 P^2 + ...) D^-1``, a symmetric Green's function of finite range.

    It is scaled to be 1 everywhere for a walk that mixes at once.
    """

    problem: Problem

    def spread(self, sources: PointSources) -> Array:
        horizon = max(4, _HORIZON * reach(self.problem) / self.problem.labels_per_class ** (1 / 3))
        damping, n_steps, d = 1 - 1 / horizon, int(1.5 * horizon), self.problem.degrees
        length = (1 - damping**n_steps) * horizon
        scaled = sources.scaled(d.sum() / length / d)
        return power_sum(self.problem.walk, scaled, n_steps, damping=damping)

    def label_weights(self) -> Array:
        """The weight of each label. Every class has 1 in all, however many labels it has."""
        problem = self.problem
        weights = np.sqrt(problem.degrees[problem.rows])  # a label at the fringe says less
        return weights / np.bincount(problem.labels, weights)[problem.labels]

    def from_labels(self) -> Array:
        problem = self.problem
        return self.spread(problem.on_labels(problem.one_hot * self.label_weights()[:, None]))


def contrast(visits: Array, cuts: Cuts, prior: Array | None) -> Array:
    """The Poisson solution, in units of a typical row's lead over its mean."""
    # A class's median is its background, unless it has most of the rows. Then the median splits it.
    medians = np.median(sample_of(visits), axis=0)
    may_have_most = prior is None or prior.max() >= 0.5
    medians_split = may_have_most and cuts.of(visits) < _CLEARLY_LESS * cuts.of(visits, medians)
    S = visits - (0 if medians_split else medians)
    S -= np.einsum("ij->i", S)[:, None] / S.shape[1]
    lead = rowwise.leaders(S).top
    leads = sample_of(lead)[sample_of(visits).sum(axis=1) > _FAINT]
    unit = max(float(np.median(leads)) if leads.size else 1, 1e-6)
    S /= np.maximum(unit, lead / _LARGEST_LEAD)[:, None]
    return S


def add_nearest_by_hops(problem: Problem, visits: Array, S: Array) -> None:
    """Where the walk hardly arrives, as on a long path, the nearest label speaks instead."""
    arrivals = np.einsum("ij->i", visits) / problem.n_classes
    if arrivals.min() > _FAINT:
        return
    origins = dijkstra(
        problem.component.weights, indices=problem.rows, unweighted=True, min_only=True,
        return_predecessors=True,
    )[2]  # fmt: skip
    label_of = np.zeros(problem.n_nodes, np.intp)
    label_of[problem.rows] = problem.labels
    S[np.arange(len(S)), label_of[origins]] += 1 / (1 + np.maximum(arrivals, 0) / (10 * _FAINT))


@dataclass(frozen=True)
class Closeness:
    """``-log`` of the distance in feature space to each class's nearest label, less the row's best.

    In many dimensions all distances are alike, and it says next to nothing. In few, it knows what
    the self-tuned graph has forgotten: that a label far out belongs to a small class.
    """

    logs: Array  # (n, k), at most 0
    remoteness: Array  # (n,), the log of the distance to the nearest label, less its median

    @classmethod
    def of(cls, problem: Problem) -> "Closeness | None":
        geometry, nodes = stages_of(problem.graph).geometry, problem.component.nodes
        if geometry is None:
            return None
        chosen = _examples(problem)
        examples, labels = geometry.points(nodes[problem.rows[chosen]]), problem.labels[chosen]
        blur = max(0.1 * (geometry.spacing / geometry.search.coordinates.unit) ** 2, 1e-30)
        logs: Array = np.empty((len(nodes), problem.n_classes), problem.dtype)
        best: Array = np.empty(len(nodes), problem.dtype)

        def fill(rows: slice) -> None:
            points = geometry.points(nodes[rows])
            block = -0.5 * np.log(
                squared_class_distances(points, examples, labels, logs.shape[1]) + np.float32(blur)
            )
            best[rows] = block.max(axis=1)
            logs[rows] = np.maximum(block - best[rows, None], -10)

        threads.run(fill, threads.slices(len(nodes), 2048))
        return cls(logs, np.median(sample_of(best)) - best)

    def weight(self, S: Array, cuts: Cuts) -> float:
        """How far to trust it: by the square of a typical row's margin between two classes.

        It counts less where it cuts more of the graph than the scores S do, as across a spiral.
        """
        margin = float(np.median(rowwise.leaders(sample_of(self.logs)).second))
        return min(_LARGEST_FEATURE_WEIGHT, 1.2 * margin**2) * min(
            1, cuts.of(S) / cuts.of(self.logs)
        )

    def shares(self) -> Array:
        """Equal shares, but for the classes whose territory is off by more than a factor of two."""
        sample = sample_of(self.logs)
        territory = rowwise.softmax(sample, 4.0, np.zeros(len(sample))).mean(axis=0) + 1e-6
        excess = np.log(territory * len(territory))
        shares = np.exp(2 * np.sign(excess) * np.maximum(np.abs(excess) - np.log(2), 0))
        return shares / shares.sum()


def _examples(problem: Problem) -> Array:
    """The positions of the labels to compare with: all, or else the first few of each class."""
    order = np.random.default_rng(0).permutation(len(problem.rows))
    order = order[np.argsort(problem.labels[order], kind="stable")]
    rank = np.arange(len(order)) - np.searchsorted(problem.labels[order], problem.labels[order])
    most = max(
        _MOST_EXAMPLES,
        100 * problem.n_classes if problem.n_nodes < 20_000 else 0,
        problem.n_classes,
    )
    return order[np.argsort(rank, kind="stable")[:most]]
