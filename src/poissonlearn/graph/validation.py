"""Turn a user's weight matrix into the one clean form that everything else relies on."""

from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn._typing import Sparse
from poissonlearn._warnings import warn
from poissonlearn.numerics.kernels.csr import is_symmetric, narrow_indices

_ROUNDING = 1e-6


def check_weights(matrix: Any) -> Sparse:
    """A canonical, symmetric float64 CSR copy of ``matrix`` with no diagonal and no stored zeros."""
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ValueError(
            f"A weight matrix must be square and not empty, but this has the shape {matrix.shape}. "
            "To make a graph from features, use knn_graph."
        )
    weights = check_affinities(matrix)
    if weights.diagonal().any():
        weights = weights - sparse.diags_array(weights.diagonal())
    if not weights.data.all():
        weights.eliminate_zeros()
    if not is_symmetric(weights):
        transposed = weights.T.tocsr()
        if abs(weights - transposed).max() > _ROUNDING * weights.max():
            warn("The weight matrix is not symmetric, so it was replaced by (W + W.T) / 2.")
        weights = weights / 2 + transposed / 2
    return narrow_indices(weights)


def check_affinities(matrix: Any) -> Sparse:
    """A canonical float64 CSR copy of a matrix whose entries must be finite and not negative."""
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"Weights must be real numbers, but these have the type {matrix.dtype}.")
    if matrix.ndim != 2:
        raise ValueError(f"Weights must form a matrix, but these have the shape {matrix.shape}.")
    weights = sparse.csr_array(matrix.astype(np.float64))  # first, so that duplicates add up
    weights.check_format(full_check=True)  # the kernels trust the indices
    weights.sum_duplicates()
    if weights.nnz and not (weights.data.min() >= 0 and weights.data.max() < 1e300):
        position = np.flatnonzero(~((weights.data >= 0) & (weights.data < 1e300)))[0]
        value = weights.data[position]
        fault = "NaN" if np.isnan(value) else "negative" if value < 0 else "infinite or too large"
        row = np.searchsorted(weights.indptr, position, side="right") - 1
        raise ValueError(
            f"The weight at row {row}, column {weights.indices[position]} is {fault}. "
            "Weights are similarities: finite, and zero or more."
        )
    return weights
