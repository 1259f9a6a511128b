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
from poissonlearn.numerics.sizes.sinkhorn import exponentiate, normalize

_LEAST_CHANCE = 1e-12  # keeps the logarithm finite next to a label


@dataclass(frozen=True)
class Conclusion:
    evidence: Evidence
    weights: ByExpert
    scores: Array  # the logs of each row's chances, up to a constant and before calibration
    around: Array  # the mean chances of the rows around it

    @classmethod
    def of(cls, panel: Panel) -> Self:
        problem, evidence = panel.problem, Evidence.of(panel)
        weights = weigh(evidence)
        Q = normalize(exponentiate(panel.pool(weights)), np.ones(problem.n_classes))
        Q[problem.rows] = problem.one_hot
        around = problem.walk @ (problem.walk.affine(0.5, 0.5) @ Q)

        scores = Q  # in place, since these are the largest arrays of a fit
        scores += around
        scores /= 2
        np.log(np.maximum(scores, _LEAST_CHANCE, out=scores), out=scores)
        scores += size_offsets(problem, scores)
        return cls(evidence, weights, scores, around)
