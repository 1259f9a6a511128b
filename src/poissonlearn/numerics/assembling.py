"""Kernels that build ``W + W^T`` in one buffer. SciPy would hold three matrices at once."""

from poissonlearn._typing import Array
from poissonlearn.numerics.jit import kernel


@kernel
def count_both_ways(indptr: Array, indices: Array, counts: Array) -> None:
    for row in range(len(counts)):
        counts[row] += indptr[row + 1] - indptr[row]
    for column in indices:
        counts[column] += 1


@kernel
def scatter_both_ways(
    indptr: Array, indices: Array, values: Array, cursors: Array, out_indices: Array, out: Array
) -> None:
    for row in range(len(cursors)):
        for entry in range(indptr[row], indptr[row + 1]):
            column = indices[entry]
            out_indices[cursors[row]], out[cursors[row]] = column, values[entry]
            cursors[row] += 1
            out_indices[cursors[column]], out[cursors[column]] = row, values[entry]
            cursors[column] += 1


@kernel
def sort_rows(indptr: Array, indices: Array, values: Array) -> None:
    """Shell sort, since most rows are short and nearly sorted, but a hub's can be very long."""
    for row in range(len(indptr) - 1):
        start, end, gap = indptr[row], indptr[row + 1], 1
        while 24 * gap < end - start:
            gap = 3 * gap + 1
        while gap:
            for entry in range(start + gap, end):
                column, value, place = indices[entry], values[entry], entry
                while place - gap >= start and (
                    indices[place - gap] > column
                    # Equal columns are added in the same order on both sides of the diagonal.
                    or (indices[place - gap] == column and values[place - gap] > value)
                ):
                    indices[place], values[place] = indices[place - gap], values[place - gap]
                    place -= gap
                indices[place], values[place] = column, value
            gap //= 3


@kernel
def merge_duplicates(indptr: Array, indices: Array, values: Array) -> int:
    """Add up equal columns of sorted rows in place, and return the new number of entries."""
    size = start = 0
    for row in range(len(indptr) - 1):
        for entry in range(start, indptr[row + 1]):
            if entry > start and indices[entry] == indices[size - 1]:
                values[size - 1] += values[entry]
            else:
                indices[size], values[size] = indices[entry], values[entry]
                size += 1
        start, indptr[row + 1] = indptr[row + 1], size
    return size
