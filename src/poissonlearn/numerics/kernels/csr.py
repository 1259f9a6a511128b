"""Build and inspect CSR matrices without the copies that SciPy would make."""

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.jit import kernel


def csr(values: Array, indices: Array, indptr: Array, n_columns: int) -> Sparse:
    """A CSR array on these very arrays, with the narrowest index type that fits."""
    index_type = np.int32 if max(len(indices), n_columns) < 2**31 else np.int64
    parts = values, indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    return sparse.csr_array(parts, shape=(len(indptr) - 1, n_columns))


def narrow_indices(matrix: Sparse) -> Sparse:
    return csr(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def symmetrized(*matrices: Sparse) -> Sparse:
    """``W + W^T`` in canonical form, for the sum W of CSR matrices, without intermediate copies."""
    n = matrices[0].shape[0]
    ends = np.zeros(n + 1, np.int64)
    for matrix in matrices:
        _count_both_ways(matrix.indptr, matrix.indices, ends[1:])
    np.cumsum(ends, out=ends)
    indices, values, cursors = np.empty(ends[-1], np.int32), np.empty(ends[-1]), ends[:-1].copy()
    for matrix in matrices:
        _scatter_both_ways(matrix.indptr, matrix.indices, matrix.data, cursors, indices, values)
    threads.run(
        lambda rows: _sort_rows(ends[rows.start : rows.stop + 1], indices, values),
        threads.slices(n, 1 << 14),
    )
    size = _merge_duplicates(ends, indices, values)
    for array in (indices, values):
        array.resize(size, refcheck=False)
    return csr(values, indices, ends, n)


def is_symmetric(matrix: Sparse) -> bool:
    """Whether a matrix with sorted rows equals its transpose."""
    return _mirrors_match(matrix.indptr, matrix.indices, matrix.data, matrix.indptr[:-1].copy())


@kernel
def _count_both_ways(indptr: Array, indices: Array, counts: Array) -> None:
    for row in range(len(counts)):
        counts[row] += indptr[row + 1] - indptr[row]
    for column in indices:
        counts[column] += 1


@kernel
def _scatter_both_ways(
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
def _sort_rows(indptr: Array, indices: Array, values: Array) -> None:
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
def _merge_duplicates(indptr: Array, indices: Array, values: Array) -> int:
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


@kernel
def gather_rows(
    indptr: Array, indices: Array, values: Array, rows: Array, new_number: Array,
    divisors: Array, out_indices: Array, out_values: Array,
) -> None:  # fmt: skip
    """Copy the CSR ``rows`` in turn, with their columns renumbered and their values divided."""
    position = 0
    for new_row in range(len(rows)):
        row = rows[new_row]
        for edge in range(indptr[row], indptr[row + 1]):
            out_indices[position] = new_number[indices[edge]]
            out_values[position] = values[edge] / divisors[new_row]
            position += 1


@kernel
def _mirrors_match(indptr: Array, indices: Array, values: Array, cursor: Array) -> bool:
    """``cursor`` begins at the start of each row."""
    for row in range(len(cursor)):
        # The entries left of the diagonal have all been matched by earlier rows, or never will be.
        for edge in range(cursor[row], indptr[row + 1]):
            column = indices[edge]
            mirror = cursor[column]
            if column < row or mirror == indptr[column + 1]:
                return False
            if indices[mirror] != row or values[mirror] != values[edge]:
                return False
            cursor[column] += 1
    return True
