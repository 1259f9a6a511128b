"""Arrays of shape (n, k) that have few distinct rows, and are never written out in full.

An operator takes them as the source of a recurrence, which saves reading n rows in every step.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from poissonlearn._typing import Array


@dataclass(frozen=True)
class PointSources:
    """An array that is ``values`` in a few distinct ``rows``, and zero in all the others."""

    n_rows: int
    rows: Array
    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.values.shape[1]

    @property
    def slots(self) -> Array:
        """For each of the n rows, its place in ``values``, or -1."""
        slots = np.full(self.n_rows, -1, np.int32)
        slots[self.rows] = np.arange(len(self.rows))
        return slots

    def scaled(self, factor: float | Array) -> Self:
        """Multiply by a number, or by one number for each of the n rows."""
        factors = factor[self.rows, None] if isinstance(factor, np.ndarray) else factor
        return replace(self, values=self.values * factors)

    def dense(self) -> Array:
        array = np.zeros(self.shape)
        array[self.rows] = self.values
        return array


@dataclass(frozen=True)
class Lookup:
    """An array whose row i is ``values[slots[i]]``, or zero where the slot is -1."""

    slots: Array
    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.slots), self.values.shape[1]


Block = Array | PointSources | Lookup
