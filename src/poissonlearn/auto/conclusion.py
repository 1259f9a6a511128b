"""From the experts' opinions to the default method's scores.

    Q = softmax(sum over the experts of weight * opinion)
    scores = log(Q / 2 + P Q / 4 + P^2 Q / 4) + an offset for each class's size

The two steps of the walk let a row's neighbours overrule an expert's stray mistake.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.auto.blend import Evidence, weigh
from poissonlearn.auto.panel import ByExpert, Panel
from poissonlearn.auto.sizes import size_offsets
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import overwrite_rows, put_rows
from poissonlearn.numerics.sizes.sinkhorn import exponentiate, normalize

_LEAST_CHANCE = 1e-12  # keeps the logarithm finite next to a label


@dataclass(frozen=True)
class Conclusion:
    evidence: Evidence
    weights: ByExpert
    scores: Placed  # the logs of each row's chances, up to a constant and before calibration
    around: Placed  # the mean chances of the rows around it

    @classmethod
    def of(cls, panel: Panel) -> Self:
        problem, evidence = panel.problem, Evidence.of(panel)
        weights = weigh(evidence)
        Q = put_rows(overwrite_rows(_softmax, panel.pool(weights)), problem.rows, problem.one_hot)
        around = problem.walk @ (problem.walk.affine(0.5, 0.5) @ Q)
        scores = overwrite_rows(_log_of_mean, Q, around)
        scores += size_offsets(problem, panel.counts, scores)
        return cls(evidence, weights, scores, around)


# These two work in place, since their arrays are the largest of a fit.


def _softmax(logits: Array) -> Array:
    return normalize(exponentiate(logits), np.ones(logits.shape[1]))


def _log_of_mean(Q: Array, around: Array) -> Array:
    Q += around
    Q /= 2
    return np.log(np.maximum(Q, _LEAST_CHANCE, out=Q), out=Q)
