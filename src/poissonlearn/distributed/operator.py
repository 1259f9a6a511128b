"""The cluster's `LinearOperator` (see `numerics.protocol`), through which the methods run on it.

In a product, each block is sent the rows of its halo, and multiplies with the one-machine kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from poissonlearn._typing import Array
from poissonlearn.distributed.array import SpreadArray, block_of
from poissonlearn.distributed.graph import Piece, SpreadGraph
from poissonlearn.distributed.tasks import Spread, call, each, keep
from poissonlearn.numerics.blocks import PointSources
from poissonlearn.numerics.kernels.rowwise import one_hot
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import map_rows


@dataclass(frozen=True)
class SpreadOperator:
    """``diag(scale) P + diag(shift)``. The nodes are numbered block after block."""

    graph: SpreadGraph
    numbers: SpreadArray
    dtype: np.dtype
    scale: float | SpreadArray = 1.0
    shift: float | SpreadArray = 0.0

    @classmethod
    def walk_on(cls, graph: SpreadGraph) -> Self:
        """The random walk ``P = D^-1 W``."""
        starts = SpreadArray.of(graph.degrees).starts
        blocks = keep(each(np.arange, starts[:-1].tolist(), starts[1:].tolist()))
        return cls(graph, SpreadArray(blocks, starts), np.dtype(np.float32))

    @property
    def exact(self) -> bool:
        return bool(self.dtype == np.float64)

    def affine(self, scale: float | Placed, shift: float | Placed = 0.0) -> Self:
        return replace(self, scale=scale * self.scale, shift=scale * self.shift + shift)

    def in_float64(self) -> Self:
        return replace(self, dtype=np.dtype(np.float64))

    def __matmul__(self, x: Placed) -> Placed:
        return self.iterates([(1, 0, 0)], x, x)[0]

    def from_zero(self, coefficients: ArrayLike, source: Placed | PointSources) -> Placed:
        if isinstance(source, PointSources):
            source = map_rows(_written_out, self.numbers, source, self.dtype)
        zero = each(np.zeros_like, source.blocks)
        *_, last = self._steps(coefficients, zero, zero, source.blocks)
        return self.numbers.with_blocks(last)

    def iterates(self, coefficients: ArrayLike, before: Placed, x: Placed) -> list[Placed]:
        steps = self._steps(coefficients, before.blocks, x.blocks, [0.0] * len(x.blocks))
        # One submission, so that a step which several iterates need is computed once.
        kept, n_blocks = keep([block for step in steps for block in step]), len(x.blocks)
        return [
            replace(self.numbers, blocks=kept[first : first + n_blocks])
            for first in range(0, len(kept), n_blocks)
        ]

    def indicators(self, labels: Placed, n_classes: int) -> Placed:
        return map_rows(one_hot, labels, n_classes, self.dtype)

    def row_numbers(self) -> Placed:
        return self.numbers

    def place(self, x: Placed) -> Placed:
        return x

    def fetch(self, x: Placed) -> Placed:
        return x

    def _steps(
        self, coefficients: ArrayLike, before: Spread, x: Spread, source: Spread
    ) -> Iterator[Spread]:
        """The tasks of each iterate in turn. None of them is started."""
        blocks = [
            call(_Block.of, piece, block_of(self.scale, i), block_of(self.shift, i), self.dtype)
            for i, piece in enumerate(self.graph.pieces)
        ]
        for a, b, c in np.reshape(coefficients, (-1, 3)).tolist():
            halos = self.graph.halos(x) if a else None
            before, x = x, each(_Block.step, blocks, (a, b, c), x, halos, before, source)
            yield x


@dataclass(frozen=True)
class _Block:
    """One block's rows of the operator."""

    walk: Operator
    scale: Array  # a column, or one number for all rows
    shift: Array

    @classmethod
    def of(cls, piece: Piece, scale: ArrayLike, shift: ArrayLike, dtype: np.dtype) -> Self:
        walk = Operator.of(piece.walk.astype(dtype, copy=False))
        return cls(walk, np.asarray(scale, dtype)[..., None], np.asarray(shift, dtype)[..., None])

    def step(
        self,
        coefficients: tuple[float, float, float],
        x: Array,
        halo: list[Array] | None,
        before: Array,
        source: Array | float,
    ) -> Array:
        """These rows of ``a A x + b before + c source``."""
        a, b, c = coefficients
        result = np.asarray(b * before + c * source, self.walk.dtype)
        if halo is not None and len(x):
            product = (self.walk @ np.vstack([x, *halo]))[: len(x)]
            result += a * (self.scale * product + self.shift * x)
        return result

    def __sizeof__(self) -> int:
        """For Dask, which moves tasks to the larger of their inputs."""
        return int(self.walk.matrix.data.nbytes + self.walk.matrix.indices.nbytes)


def _written_out(numbers: Array, sources: PointSources, dtype: np.dtype) -> Array:
    """The rows of ``sources`` that have these numbers."""
    block, is_own = (
        np.zeros((len(numbers), sources.shape[1]), dtype),
        np.isin(sources.rows, numbers),
    )
    block[numbers.searchsorted(sources.rows[is_own])] = sources.values[is_own]
    return block
