"""A softmax whose classes are drawn toward given sizes: unbalanced Sinkhorn scaling."""

from functools import singledispatch

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise

LOWEST_LOGIT = -40.0
_SAMPLE_ROWS = (8192, 65_536)
_ROWS_OF_RAREST = 20
PASSES = 10


def sample_step(n_rows: int, shares: Array) -> int:
    """The stride of a sample that is large enough to see the rarest class."""
    return max(1, n_rows // int(np.clip(_ROWS_OF_RAREST / shares.min(), *_SAMPLE_ROWS)))


@singledispatch
def soft_assign(logits: Array, shares: Array, hold: float, factors: Array) -> Array:
    """Overwrite ``logits`` with rows proportional to ``factors * exp(logits)`` that sum to 1.

    ``factors`` is updated in place, by ``factors <- (factors * shares / mean rows)^hold``. At
    ``hold`` = 1 this leads to the given shares, and at 0 it ignores them.
    """

    def exponentiate(rows: slice) -> None:
        block = logits[rows]
        block -= rowwise.leaders(block).top[:, None]
        np.exp(np.maximum(block, LOWEST_LOGIT, out=block), out=block)

    def normalize(rows: slice) -> None:
        block = logits[rows]
        block *= factors.astype(block.dtype)
        block /= np.einsum("ij->i", block)[:, None]

    threads.run(exponentiate, rowwise.row_tasks(logits))
    sample = np.ascontiguousarray(logits[:: sample_step(len(logits), shares)].T)
    for _ in range(PASSES):
        totals = np.einsum("ji,j->i", sample, factors.astype(sample.dtype))
        demand = np.einsum("ji,i->j", sample, 1 / totals) / len(totals)  # shares, over factors
        logs = hold * np.log(shares / demand)
        factors[:] = np.exp(np.clip(logs - logs.mean(), -25, 25))
    threads.run(normalize, rowwise.row_tasks(logits))
    return logits
