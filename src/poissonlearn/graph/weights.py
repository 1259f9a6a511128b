"""From distances to weights."""

import numpy as np

from poissonlearn._typing import Array, Sparse
from poissonlearn.graph.search.neighbors import Neighbors
from poissonlearn.numerics.kernels.csr import csr, symmetrized

KERNELS = ("gaussian", "uniform")


def check_kernel(kernel: str) -> None:
    if kernel not in KERNELS:
        raise ValueError(f"kernel must be 'gaussian' or 'uniform', not {kernel!r}.")


def kernel_weights(distances: Array, reach: Array | float, kernel: str = "gaussian") -> Array:
    """``exp(-4 (distance / reach)^2)``, which is 1 where both are 0; or all ones."""
    if kernel == "uniform":
        return np.ones(distances.shape)
    ratio = np.divide(distances, reach, out=np.zeros(distances.shape), where=np.greater(reach, 0))
    ratio *= ratio
    ratio *= -4
    return np.exp(ratio, out=ratio)


def self_tuning(distances: Array, kernel: str = "gaussian") -> Array:
    """The paper's weights: each row's reach is the distance to its last neighbour."""
    return kernel_weights(distances, distances.max(axis=1, keepdims=True, initial=0), kernel)


def directed(indices: Array, values: Array, n_columns: int | None = None) -> Sparse:
    """The matrix with ``values[i, j]`` at row i and column ``indices[i, j]``."""
    n_rows, k = indices.shape
    # The indices are copied, since SciPy sorts them in place even for a sum.
    return csr(values.ravel(), indices.flatten(), np.arange(n_rows + 1) * k, n_columns or n_rows)


def neighbor_weights(neighbors: Neighbors, kernel: str, *other_links: Sparse) -> Sparse:
    links = directed(neighbors.indices, self_tuning(neighbors.distances, kernel))
    return symmetrized(links, *other_links)
