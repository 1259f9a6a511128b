"""The operation on which every method spends its time: a sparse matrix times a block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from poissonlearn._progress import track
from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import simd, threads
from poissonlearn.numerics.jit import kernel

PANEL_WIDTH = 16
_ENTRIES_PER_THREAD = 100_000  # below this, waking a thread costs more than it saves


@dataclass(frozen=True)
class PointSources:
    """An (n, k) array that is zero outside a few distinct rows."""

    n_rows: int
    rows: Array
    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.values.shape[1]

    def scaled(self, factor: float | Array) -> "PointSources":
        """Multiply by a number, or by one number for each of the n rows."""
        factors = factor[self.rows, None] if isinstance(factor, np.ndarray) else factor
        return replace(self, values=self.values * factors)

    def dense(self) -> Array:
        array = np.zeros(self.shape)
        array[self.rows] = self.values
        return array


Block = Array | PointSources


@dataclass(frozen=True)
class Operator:
    """The matrix ``A = diag(scale) M + diag(shift)`` for a sparse square ``M``.

    With ``M = D^-1 W`` this form covers the random walk, the Laplacians and the heat step, so one
    prepared copy of a graph serves them all.

    ``A @ x`` takes any (n, k) array. Iterations are faster on panels: aligned blocks of at most 16
    columns, each row of which is one SIMD vector. `by_panel` converts, and `step` works in place.
    """

    matrix: Sparse
    scale: Array
    shift: Array
    _shares: dict[int, list[slice]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, matrix: Sparse) -> Self:
        """Wrap a float32 or float64 CSR matrix, whose type becomes that of all results."""
        n = matrix.shape[0]
        return cls(matrix, np.ones(n, matrix.dtype), np.zeros(n, matrix.dtype))

    @property
    def dtype(self) -> np.dtype:
        return self.scale.dtype

    @property
    def exact(self) -> bool:
        """Whether iterations must be carried out literally rather than approximated."""
        return bool(self.dtype == np.float64)

    def affine(self, scale: float | Array, shift: float | Array = 0.0) -> Self:
        """``diag(scale) A + diag(shift)``, sharing this operator's matrix."""
        return replace(
            self,
            scale=(scale * self.scale).astype(self.dtype),
            shift=(scale * self.shift + shift).astype(self.dtype),
        )

    def in_float64(self) -> Self:
        """The same operator, for values beyond the range of float32."""
        matrix, scale, shift = (x.astype(np.float64) for x in (self.matrix, self.scale, self.shift))
        return replace(self, matrix=matrix, scale=scale, shift=shift)

    def __matmul__(self, x: Array) -> Array:
        return self.by_panel(lambda panel: self.step(self.zeros_like(panel), panel), x)

    def zeros_like(self, panel: Block) -> Array:
        return simd.aligned_zeros(panel.shape, self.dtype)

    def by_panel(self, function: Callable[..., Array], block: Block) -> Array:
        """Apply a function that treats columns independently to ``block``, a panel at a time."""
        n_rows, n_columns = block.shape
        result = np.empty((n_rows, n_columns), self.dtype)
        panels = threads.slices(n_columns, PANEL_WIDTH)
        for columns in track(panels, "Classes") if len(panels) > 1 else panels:
            if isinstance(block, PointSources):
                panel: Block = replace(block, values=self.panel(block.values[:, columns]))
            else:
                panel = self.panel(block[:, columns])
            result[:, columns] = function(panel)[:, : columns.stop - columns.start]
        return result

    def panel(self, columns: Array) -> Array:
        """A copy of at most 16 columns, padded with zeros to a power of two."""
        n_rows, n_columns = columns.shape
        panel = simd.aligned_zeros((n_rows, 1 << (n_columns - 1).bit_length()), self.dtype)
        panel[:, :n_columns] = columns
        return panel

    def step(
        self,
        out: Array,
        x: Array,
        factor: float = 1.0,
        keep: float = 0.0,
        source: Block | None = None,
        amount: float = 1.0,
    ) -> Array:
        """``out <- factor * A x + keep * out + amount * source`` on panels; ``x`` is not ``out``."""
        dense, dense_amount = (source, amount) if isinstance(source, np.ndarray) else (x, 0.0)
        if not (out.shape == x.shape == dense.shape and len(x) == len(self.scale)):
            raise ValueError("The panels of a step must all have the operator's rows.")
        arguments = (
            self.matrix.indptr, self.matrix.indices, self.matrix.data, self.scale, self.shift,
            out, x, dense, np.array([factor, keep, dense_amount], self.dtype),
            simd.lanes(x.shape[1]),
        )  # fmt: skip
        threads.run(lambda rows: _step(*arguments, rows.start, rows.stop), self.row_shares())
        if isinstance(source, PointSources):
            out[source.rows] += self.dtype.type(amount) * source.values
        return out

    def row_shares(self) -> list[slice]:
        """A range of rows for each thread, all with about as many entries."""
        n_shares = max(1, min(threads.count(), self.matrix.nnz // _ENTRIES_PER_THREAD))
        if n_shares not in self._shares:
            entries = np.arange(n_shares) * (self.matrix.nnz // n_shares)
            starts = np.searchsorted(self.matrix.indptr, entries).tolist()
            self._shares[n_shares] = list(map(slice, starts, [*starts[1:], len(self.scale)]))
        return self._shares[n_shares]


@kernel
def _step(
    indptr: Array, indices: Array, values: Array, scale: Array, shift: Array,
    out: Array, x: Array, source: Array, factors: Array, lanes: simd.Lanes, start: int, stop: int,
) -> None:  # fmt: skip
    width = len(lanes)
    factor, keep, amount = factors[0], factors[1], factors[2]
    for row in range(start, stop):
        product = simd.zero(x, lanes)
        # Unsigned positions spare numba's check for negative indices.
        for edge in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            neighbor = simd.load(x, np.int64(indices[edge]) * width, lanes)
            product = simd.multiply_add(values[edge], neighbor, product)
        here = row * width
        result = simd.multiply_add(factor * scale[row], product, simd.zero(x, lanes))
        result = simd.multiply_add(factor * shift[row], simd.load(x, here, lanes), result)
        if keep:
            result = simd.multiply_add(keep, simd.load(out, here, lanes), result)
        if amount:
            result = simd.multiply_add(amount, simd.load(source, here, lanes), result)
        simd.store(out, here, result)
