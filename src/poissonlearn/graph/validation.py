"""Turn a user's weight matrix into the one clean form that everything else relies on."""

from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array, Sparse
from poissonlearn._warnings import warn
from poissonlearn.numerics.kernels.csr import is_symmetric, narrow_indices

_ROUNDING = 1e-6
_PROBED_NODES = 60  # their 1,770 pairs show what a full matrix holds
_FEW_NODES = 10  # among so few, similarities may pass for distances by chance
_FULL = 0.9  # the share of the pairs with a weight; equal rows are at distance zero
_MIN_CORRELATION = 0.3  # distances give more even in many dimensions, and similarities less than 0
_LIKE_NEIGHBOR_DISTANCES = (
    " It seems to hold the distances to each row's neighbours, but weights must be larger for closer "
    "rows. Graph.from_neighbors takes distances."
)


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
            doubt = _LIKE_NEIGHBOR_DISTANCES if _are_neighbor_distances(weights) else ""
            warn(f"The weight matrix is not symmetric, so it was replaced by (W + W.T) / 2.{doubt}")
        weights = weights / 2 + transposed / 2
    return narrow_indices(weights)


def refuse_distances(matrix: Any, weights: Sparse) -> None:
    """Distances in place of similarities would give each node the class that is farthest from it.

    ``weights`` is what `check_weights` made of ``matrix``.
    """
    n_nodes = weights.shape[0]
    if n_nodes < _FEW_NODES or weights.nnz < _FULL * n_nodes * (n_nodes - 1):
        return
    diagonal = matrix.diagonal() if sparse.issparse(matrix) else np.asarray(matrix).diagonal()
    if diagonal.mean() > _ROUNDING * weights.data.mean():
        return
    rows = np.random.default_rng(0).permutation(n_nodes)[:_PROBED_NODES]
    sample = weights[rows][:, rows].toarray()
    if _are_distances(sample / max(sample.max(), np.finfo(float).tiny)):
        raise ValueError(
            "These weights are distances: they are largest between the nodes that have least in "
            "common. Weights must be similarities, such as exp(-(d / scale)**2). To use them as they "
            "are, give each node a weight to itself, which is otherwise ignored."
        )


def _are_distances(sample: Array) -> bool:
    """A Gaussian kernel without its diagonal is also full, so the values must tell."""
    roots = np.sqrt(sample)  # squared and cosine distances obey the triangle inequality only so
    if (roots[:, :, None] > roots[:, None, :] + roots[None, :, :] + np.sqrt(_ROUNDING)).any():
        return False
    # Nodes that are close have nearly the same value towards every third node.
    first, second = np.triu_indices(len(sample), 1)
    values = sample[first, second]
    gaps = np.abs(sample[first] - sample[second]).sum(axis=1) - 2 * values
    if min(values.std(), gaps.std()) < _ROUNDING:
        return False
    return bool(np.corrcoef(values, gaps)[0, 1] > _MIN_CORRELATION)


def _are_neighbor_distances(weights: Sparse) -> bool:
    """Each row has k entries; and those of mutual neighbours, which are the closest, are smaller."""
    if np.ptp(np.diff(weights.indptr)) > 1:
        return False
    mutual = weights.multiply(weights.T > 0)
    is_symmetric_there = abs(mutual - mutual.T).max() <= _ROUNDING * weights.max()
    if not is_symmetric_there or mutual.nnz in (0, weights.nnz):
        return False
    return bool(mutual.sum() / mutual.nnz < (1 - _ROUNDING) * weights.data.mean())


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
