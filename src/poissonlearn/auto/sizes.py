"""How large the default method takes the classes to be.

The user's prior is held firmly. Without one, `boundaries` needs a guess before anything is solved,
and the blend's own result can then show that a class is far larger or smaller than its labels said.
"""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.auto.experts.closeness import Closeness
from poissonlearn.auto.samples import sample_of
from poissonlearn.fitting.problem import PortableProblem
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.sizes.sinkhorn import soft_assign

_WORTH_OF_GUESS = 5  # in labels per class
_TOLERATED_FACTOR = 2  # chance alone makes a class's share differ this much from what was expected
_SHARPNESS = (
    3.0  # with a prior; the sizes of sharper distributions are nearer those of their labels
)


def guess_shares(problem: PortableProblem, closeness: Closeness | None) -> Array:
    """The prior, or else a guess from the numbers of labels and the territories around them."""
    if problem.prior is not None:
        return problem.prior
    k, counts = problem.n_classes, np.bincount(problem.labels)
    shares = np.full(k, 1 / k)
    if closeness is not None:  # doubled, to make up for the part that is tolerated
        shares = np.exp(2 * _beyond_chance(np.log(closeness.territories() * k)))
        shares /= shares.sum()
    if np.ptp(counts):  # equal counts were chosen, and say nothing about the classes
        shares = counts + _WORTH_OF_GUESS * k * shares
    return shares / shares.sum()


def size_offsets(problem: PortableProblem, scores: Placed) -> Array:
    """What to add to each class's log-probabilities, to respect the prior or else the evidence.

    The experts expect the classes to be as common as their labels. Where they find a class clearly
    more common than that, Bayes' rule raises it by that factor.
    """
    k = problem.n_classes
    if problem.prior is not None:
        factors = np.ones(k)
        for _ in range(3):  # each call goes on from the factors of the last
            soft_assign(_SHARPNESS * scores, problem.prior, 1.0, factors)
        return np.log(factors) / _SHARPNESS
    found = np.bincount(sample_of(scores).argmax(axis=1), minlength=k) + 1
    expected = np.bincount(problem.labels)
    return _beyond_chance(np.log(found / found.sum() / (expected / expected.sum())))


def _beyond_chance(log_ratios: Array) -> Array:
    return np.sign(log_ratios) * np.maximum(np.abs(log_ratios) - np.log(_TOLERATED_FACTOR), 0)
