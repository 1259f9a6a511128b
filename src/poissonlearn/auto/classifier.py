"""The recommended method."""

import numpy as np

from poissonlearn._parameters import estimator, number
from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.auto import confidence
from poissonlearn.auto.enrichment import enriched
from poissonlearn.auto.evidence import (
    Closeness,
    DampedWalk,
    add_nearest_by_hops,
    contrast,
    reach,
    sample_of,
)
from poissonlearn.fitting.assembly import Labelling
from poissonlearn.fitting.backends import BackendClassifier
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.graph.core import Graph, stages_of
from poissonlearn.numerics.cuts import Cuts
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.sizes.sinkhorn import soft_assign
from poissonlearn.numerics.solvers.diffusion import power
from poissonlearn.preparation.new_rows import NewRows

_FIRST_SHARPNESS = 5.0
_SHARPNESS = np.geomspace(4, 30, 12)
_ANCHOR = 0.2 * 0.95 ** np.arange(12)
_SMOOTHING_STEPS = 40  # of the lazy walk, at one label per class
_KEPT_SPREAD = 1 / 3
_GUESSED_HOLD = 0.7  # how firmly guessed class sizes are held; given ones have 1
_WORTH_OF_GUESS = 5  # in labels per class


@estimator
class PoissonClassifier(BackendClassifier):
    r"""The recommended method: Poisson learning that needs no tuning and knows when it is unsure.

    1. A damped walk from the labels gives Poisson scores S, on a graph that the features have
       made connected. Distances to the labels are added as far as they are decisive.
    2. Twelve rounds of $Q \leftarrow \operatorname{softmax}(\beta\, (P^t Q + \alpha S))$, at
       rising $\beta$, move the boundaries to where the graph is sparse. The class sizes are held
       at ``class_prior``, or else drawn gently toward a guess.
    3. The signs of doubt in each row are turned into calibrated probabilities.

    Its predictions may improve from release to release. For results that stay put, use
    `PoissonLearning` or `PoissonMBO`.

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    min_confidence : float, default=0.0
        Rows with a lower ``confidence_`` are left unlabelled, in ``transduction_`` and ``predict``.
    backend : {"numba", "torch"}, default="numba"
        "torch" iterates on ``device``, and needs the ``torch`` extra.
    device : str, default="auto"
        A torch device; "auto" is a GPU if there is one.

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [7.0], [8.0], [9.0]]
    >>> PoissonClassifier().fit(X, [0, -1, -1, -1, -1, 1]).transduction_
    array([0, 0, 0, 1, 1, 1])
    """

    min_confidence: float = number(0.0, at_least=0, at_most=1)

    _uses_prior = True
    _fills_quotas = True
    _prepares_numbers = True

    def _solve(self, problem: Problem) -> Solution:
        scores, signs = self._scores_and_signs(problem)
        return Solution(
            scores, len(_SHARPNESS), distributions=confidence.distributions(scores, signs)
        )

    def _scores_and_signs(self, problem: Problem) -> tuple[Array, confidence.Signs]:
        visits, closeness = DampedWalk(problem).from_labels(), Closeness.of(problem)
        cuts = Cuts(problem.walk.matrix, problem.degrees)
        S, remoteness = contrast(visits, cuts, problem.prior), None
        if closeness is None:
            add_nearest_by_hops(problem, visits, S)
        else:
            S += closeness.weight(S, cuts) * closeness.logs
            remoteness = closeness.remoteness
        shares, hold = _class_shares(problem, closeness)
        del closeness
        scores, around = _refine(problem, S, shares, hold)
        return scores, confidence.Signs.of(problem, scores, around, S, visits, remoteness)

    def _label(self, graph: Graph, codes: Array, prior: Array | None) -> Labelling:
        return super()._label(enriched(graph), codes, prior)

    def _decide(self, codes: Array, confidences: Array) -> Array:
        return np.where(confidences < self.min_confidence, UNLABELLED, codes)

    def _extend_from(self, new: NewRows) -> tuple[Array, Array]:
        distributions, reached = super()._extend_from(new)
        geometry = stages_of(self.graph_).geometry
        assert geometry is not None
        return confidence.fade(distributions, new.neighbors, geometry), reached


def _refine(problem: Problem, S: Array, shares: Array, hold: float) -> tuple[Array, Array]:
    """Step 2. Returns the last round's scores, and their part that comes from the rows around."""
    lazy_walk, factors = problem.walk.affine(0.5, 0.5), np.ones(problem.n_classes)
    n_steps = max(2, round(_SMOOTHING_STEPS * reach(problem) / problem.labels_per_class**0.5))
    rounds = np.column_stack([_SHARPNESS, _ANCHOR * problem.labels_per_class**0.25]).tolist()
    S, rows, Y = map(lazy_walk.place, (S, problem.rows, problem.one_hot.astype(S.dtype)))

    Q = soft_assign(_FIRST_SHARPNESS * S, shares, hold, factors)
    for beta, alpha in track(rounds, "Refining the boundaries"):
        Q[rows] = Y
        around, n_steps = _smooth(lazy_walk, Q, n_steps)
        Q = soft_assign(beta * (around + alpha * S), shares, hold, factors)

    scores = lazy_walk.fetch(around + alpha * S)
    scores += np.log(factors) / beta
    return scores, lazy_walk.fetch(around)


def _smooth(lazy_walk: Operator, Q: Array, n_steps: int) -> tuple[Array, int]:
    """``P^t Q`` and t, which is halved for as long as it blurs the classes together.

    On a graph that mixes fast, every row would see the same mean, and the largest class take all.
    """

    def spread(values: Array) -> float:
        return float(np.linalg.norm(lazy_walk.fetch(sample_of(values)).std(axis=0)))

    least_spread = _KEPT_SPREAD * spread(Q)
    while True:
        around = power(lazy_walk, Q, n_steps, lowest=0)
        if n_steps <= 2 or spread(around) >= least_spread:
            return around, n_steps
        n_steps = max(2, n_steps // 2)


def _class_shares(problem: Problem, closeness: Closeness | None) -> tuple[Array, float]:
    """The class sizes to aim for, and how firmly."""
    if problem.prior is not None:
        return problem.prior, 1.0
    k, counts = problem.n_classes, np.bincount(problem.labels)
    shares = np.full(k, 1 / k) if closeness is None else closeness.shares()
    if np.ptp(counts):  # equal counts were chosen, and say nothing about the classes
        shares = counts + _WORTH_OF_GUESS * k * shares
    return shares / shares.sum(), _GUESSED_HOLD
