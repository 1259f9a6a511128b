"""`Operator` for a spread graph, so that the short Chebyshev series serve it too."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from poissonlearn._typing import Array
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.tasks import Spread, each
from poissonlearn.numerics.operator import Operator


@dataclass(frozen=True)
class SpreadOperator:
    """``scale * M + shift``, where M is the walk P, or the heat step ``I - dt L`` if dt is set."""

    graph: SpreadGraph
    dt: float | None = None
    scale: float = 1.0
    shift: float = 0.0
    exact = False

    def affine(self, scale: float, shift: float = 0.0) -> Self:
        return replace(self, scale=scale * self.scale, shift=scale * self.shift + shift)

    def step(self, weights: Any, x: Spread, before: Spread, source: Spread) -> Spread:
        """``a A x + b before + c source``, for the weights (a, b, c)."""
        a, b, c = map(float, weights)
        halos = self.graph.halos(x) if a else None
        factors = a * self.scale, a * self.shift, b, c
        return each(_step, self.graph.pieces, x, halos, before, source, factors, self.dt)

    def from_zero(self, coefficients: ArrayLike, source: Spread) -> Spread:
        """As in `Operator`. The first steps must give the iterates before them no weight."""
        before = x = source
        for weights in np.reshape(coefficients, (-1, 3)):
            before, x = x, self.step(weights, x, before, source)
        return x


def _step(
    piece: Piece, x: Array, halo: list[Array] | None, before: Array, source: Array,
    factors: tuple[float, ...], dt: float | None,
) -> Array:  # fmt: skip
    of_product, of_x, of_before, of_source = factors
    result = of_x * x + of_before * before + of_source * source
    if halo is not None and len(x):
        product = (Operator.of(piece.walk) @ np.vstack([x, *halo]))[: len(x)]
        if dt is not None:
            product = x + (dt * piece.degrees[:, None]).astype(np.float32) * (product - x)
        result += of_product * product
    return result
