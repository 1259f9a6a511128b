"""Build and inspect CSR matrices without the copies that SciPy would make.

graph/ uses these to turn neighbours into symmetric weights, and to cut out a component.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.jit import kernel

_ROWS_PER_TASK = 1 << 14  # enough work to outweigh the cost of handing it to a thread
_SHORT_ROW = 24  # entries up to which plain insertion is the fastest sort


class Csr(NamedTuple):
    """A CSR matrix as a kernel reads it. Row i has the entries ``indptr[i]:indptr[i + 1]``."""

    indptr: Array
    indices: Array  # the column of each entry
    values: Array

    @classmethod
    def of(cls, matrix: Sparse) -> Self:
        return cls(matrix.indptr, matrix.indices, matrix.data)


def csr(values: Array, indices: Array, indptr: Array, n_columns: int) -> Sparse:
    """A CSR array on these very arrays, with the narrowest index type that fits."""
    index_type = np.int32 if max(len(indices), n_columns) < 2**31 else np.int64
    parts = values, indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    return sparse.csr_array(parts, shape=(len(indptr) - 1, n_columns))


def narrow_indices(matrix: Sparse) -> Sparse:
    """The matrix with 32-bit indices if they fit, so that each kernel is compiled only once."""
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
        _scatter_both_ways(Csr.of(matrix), Csr(ends, indices, values), cursors)
    threads.run(
        lambda rows: _sort_rows(ends[rows.start : rows.stop + 1], indices, values),
        threads.slices(n, _ROWS_PER_TASK),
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
    """Add the number of entries in row i and in column i to ``counts[i]``."""
    for row in range(len(counts)):
        counts[row] += indptr[row + 1] - indptr[row]
    for column in indices:
        counts[column] += 1


@kernel
def _scatter_both_ways(matrix: Csr, out: Csr, cursors: Array) -> None:
    """Append each entry and its mirror image to ``out``, whose row i goes on at ``cursors[i]``."""
    for row in range(len(cursors)):
        for entry in range(matrix.indptr[row], matrix.indptr[row + 1]):
            column, value = matrix.indices[entry], matrix.values[entry]
            out.indices[cursors[row]], out.values[cursors[row]] = column, value
            cursors[row] += 1
            out.indices[cursors[column]], out.values[cursors[column]] = row, value
            cursors[column] += 1


@kernel
def _sort_rows(indptr: Array, indices: Array, values: Array) -> None:
    """Sort each row by column. Shell sort suits both the many short rows and a hub's long one."""
    for row in range(len(indptr) - 1):
        start, end, gap = indptr[row], indptr[row + 1], 1
        while _SHORT_ROW * gap < end - start:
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
def gather_rows(whole: Csr, rows: Array, new_number: Array, divisors: Array, out: Csr) -> None:
    """Make row i of ``out`` the row ``rows[i]`` of ``whole``, divided by ``divisors[i]``.

    Column j becomes the column ``new_number[j]``. ``out.indptr`` must be filled in already.
    """
    for new_row in range(len(rows)):
        row, position = rows[new_row], out.indptr[new_row]
        for entry in range(whole.indptr[row], whole.indptr[row + 1]):
            out.indices[position] = new_number[whole.indices[entry]]
            out.values[position] = whole.values[entry] / divisors[new_row]
            position += 1


@kernel
def _mirrors_match(indptr: Array, indices: Array, values: Array, cursor: Array) -> bool:
    """Whether each entry has an equal mirror image. ``cursor[i]`` is row i's first unmatched entry."""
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
