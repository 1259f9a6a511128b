"""Make any method's scores respect known class sizes.

`GraphClassifier` applies this when it has a ``class_prior`` for which the method has no use of its own.
"""

from dataclasses import replace

import numpy as np

from poissonlearn.fitting.problem import Problem, Solution
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.sizes.auction import auction

# How far the auction may stop from the best assignment, relative to a typical row's lead over its
# second choice. At this size, only rows that are all but tied can be affected.
_SLACK = 1e-4


def shift_to_sizes(problem: Problem, solution: Solution) -> Solution:
    """Subtract from each column the price at which its class gets its share of the nodes."""
    evidence = solution.scores if solution.evidence is None else solution.evidence
    reached = np.asarray(evidence.any(axis=1))
    values = evidence[reached & ~problem.is_labelled].astype(np.float64)
    _, top, second = rowwise.leaders(values)
    if not (top > second).any():
        return solution
    slack = _SLACK * float(np.median((top - second)[top > second]))
    _, prices = auction(values, problem.class_sizes(len(values)), slack)
    # A class that gets no rows has an infinite price. A finite one that no row can pay does the same.
    prohibitive = np.max(prices, where=np.isfinite(prices), initial=0) + 2 * np.ptp(values)
    return replace(
        solution, evidence=(evidence - np.minimum(prices, prohibitive)) * reached[:, None]
    )
