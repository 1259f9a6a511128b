"""The operation on which every method spends its time: a sparse matrix times a block.

This is the numba back end of `protocol.LinearOperator`, which documents the methods that all back
ends share. The others here (`recur`, the panels) are for solvers that run on one machine only.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from poissonlearn._memory import table_of_zeros
from poissonlearn._progress import track
from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import threads
from poissonlearn.numerics.blocks import Block, Lookup
from poissonlearn.numerics.kernels import simd, tickets
from poissonlearn.numerics.kernels.jit import kernel

PANEL_WIDTH = 16  # columns: a row of float32 then fills one cache line
_CACHE_BYTES = 1 << 20  # of a core's own cache, within which prefetching only costs time
_AHEAD = 96  # entries by which a neighbour's row is asked for early: about the latency of memory
_ENTRIES_PER_THREAD = 50_000  # for less work, a thread costs more than it saves
_ENTRIES_PER_CALL = 200_000_000  # then return to Python, so that Ctrl-C is heard


@dataclass(frozen=True)
class Operator:
    """The matrix ``A = diag(scale) M + diag(shift)`` for a sparse square ``M``.

    With ``M = D^-1 W`` this form covers the random walk, the Laplacians and the heat step, so one
    prepared copy of a graph serves them all.

    ``A @ x`` takes any (n, k) array. Iterations are faster on panels: aligned blocks of at most 16
    columns, each row of which is one SIMD vector. `by_panel` converts, and `recur` iterates.
    """

    matrix: Sparse
    scale: Array
    shift: Array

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

    def place(self, x: Array) -> Array:
        return x

    def fetch(self, x: Array) -> Array:
        return x

    def row_numbers(self) -> Array:
        return np.arange(len(self.scale))

    def indicators(self, labels: Array, n_classes: int) -> Block:
        return Lookup(labels.astype(np.int32), np.eye(n_classes, dtype=self.dtype))

    def __matmul__(self, x: Array) -> Array:
        return self.from_zero([(0, 0, 1), (1, 0, 0)], x)

    def from_zero(self, coefficients: ArrayLike, source: Block) -> Array:
        """`recur` from ``x = x_before = 0``, for a source with any number of columns."""
        return self.by_panel(
            lambda panel: self.recur(self.states(panel), coefficients, panel), source
        )

    def iterates(self, coefficients: ArrayLike, before: Array, x: Array) -> list[Array]:
        states = self.states(x, 2 + len(np.asarray(coefficients)))
        states[0], states[1] = before, x
        self.recur(states, coefficients)
        return list(states[2:])

    def states(self, like: Block, count: int = 2) -> Array:
        """A stack of zero panels."""
        return simd.aligned_zeros((count, *like.shape), self.dtype)

    def by_panel(self, function: Callable[..., Array], block: Block) -> Array:
        """Apply a function that treats columns independently to ``block``, a panel at a time."""
        n_rows, n_columns = block.shape
        result = table_of_zeros((n_rows, n_columns), self.dtype, by_column=True)
        panels = threads.slices(n_columns, PANEL_WIDTH)
        for columns in track(panels, "Classes") if len(panels) > 1 else panels:
            if isinstance(block, np.ndarray):
                panel: Block = self.panel(block[:, columns])
            else:
                panel = replace(block, values=self.panel(block.values[:, columns]))
            result[:, columns] = function(panel)[:, : columns.stop - columns.start]
        return result

    def panel(self, columns: Array) -> Array:
        """A copy of at most 16 columns, padded with zeros to a power of two."""
        n_rows, n_columns = columns.shape
        panel = simd.aligned_zeros((n_rows, 1 << (n_columns - 1).bit_length()), self.dtype)
        panel[:, :n_columns] = columns
        return panel

    def recur(
        self,
        states: Array,
        coefficients: ArrayLike,
        source: Block | None = None,
        route: Array | None = None,
    ) -> Array:
        """Take a step ``x' = a A x + b x_before + c source`` for each row (a, b, c), and return x'.

        The successive iterates, starting with the given x_before and x, lie in the panels
        ``states[route]``. By default the route goes round: with two panels, x' replaces x_before.
        """
        n_rows, width = shape = states.shape[1:]
        if n_rows != len(self.scale) or (source is not None and source.shape != shape):
            raise ValueError("The panels of a recurrence must all have the operator's rows.")
        coefficients = np.array(coefficients, self.dtype, order="C").reshape(-1, 3)
        if route is None:
            route = np.arange(len(coefficients) + 2) % len(states)
        slots = np.empty(0, np.int32)  # the row of the source for each node; empty means its own
        if source is None:
            source = states[0]
            coefficients[:, 2] = 0
        elif not isinstance(source, np.ndarray):
            slots, source = source.slots, source.values

        matrix, n_entries = self.matrix, max(1, self.matrix.nnz)
        # Each thread gets a range of rows with the same number of entries.
        n_tasks = max(1, min(threads.count(), n_entries // _ENTRIES_PER_THREAD))
        starts = (np.arange(n_tasks) * (n_entries // n_tasks)).astype(matrix.indptr.dtype)
        bounds = np.append(matrix.indptr.searchsorted(starts), n_rows)
        rows = _Rows(matrix.indptr, matrix.indices, matrix.data, self.scale, self.shift, bounds)
        panels = _Panels(states, source, slots, states[0].nbytes > _CACHE_BYTES)
        for steps in threads.slices(len(coefficients), max(1, _ENTRIES_PER_CALL // n_entries)):
            own_route, lanes = route[steps.start :], simd.lanes(width)
            work = partial(_recur, rows, panels, coefficients[steps], own_route, lanes)
            tickets.work_off(work, steps.stop - steps.start, n_tasks)
        return states[route[-1]]


class _Rows(NamedTuple):
    """An `Operator` as the kernel reads it."""

    indptr: Array
    indices: Array
    values: Array
    scale: Array
    shift: Array
    bounds: Array  # task t computes the rows from bounds[t] up to bounds[t + 1]


class _Panels(NamedTuple):
    """What a recurrence reads and writes."""

    states: Array
    source: Array
    slots: Array  # as in `Lookup`; empty if the source has a row for each node
    exceeds_cache: bool


@kernel
def _recur(
    rows: _Rows,
    panels: _Panels,
    coefficients: Array,
    route: Array,
    lanes: simd.Lanes,
    counters: Array,
    thread: int,
) -> None:
    """One thread's share of the steps ``out = a (scale M x + shift x) + b before + c source``."""
    indptr, indices, values, scale, shift, bounds = rows
    states, source, slots, exceeds_cache = panels
    width = len(lanes)
    while True:
        step, task = tickets.draw(counters, thread, len(coefficients))
        if task < 0:
            return
        a, b, c = coefficients[step, 0], coefficients[step, 1], coefficients[step, 2]
        before, x, out = states[route[step]], states[route[step + 1]], states[route[step + 2]]
        # Unsigned positions spare numba's check for negative indices.
        for row in range(np.uint64(bounds[task]), np.uint64(bounds[task + 1])):
            product = nothing = simd.zero(x, lanes)
            end = indptr[row + np.uint64(1)] if a else 0
            looks_ahead = exceeds_cache and end + _AHEAD <= len(indices)
            for edge in range(np.uint64(indptr[row]), np.uint64(end)):
                if looks_ahead:
                    simd.prefetch(x, np.int64(indices[edge + np.uint64(_AHEAD)]) * width)
                neighbor = simd.load(x, np.int64(indices[edge]) * width, lanes)
                product = simd.multiply_add(values[edge], neighbor, product)
            here = np.int64(row) * width
            result = simd.multiply_add(a * scale[row], product, nothing)
            result = simd.multiply_add(a * shift[row], simd.load(x, here, lanes), result)
            if b:
                result = simd.multiply_add(b, simd.load(before, here, lanes), result)
            if c:
                slot = np.int64(slots[row]) if len(slots) else np.int64(row)
                if slot >= 0:
                    result = simd.multiply_add(c, simd.load(source, slot * width, lanes), result)
            simd.store(out, here, result)
        tickets.finish(counters)
