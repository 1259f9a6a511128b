r"""Calculus on a graph, as in section 2.2 and appendix A.2 of the paper.

A function u has a value, or a row of values, at each node. A vector field V has one for each stored
weight $w_{ij}$, in the order of ``graph.weights.data``, and is antisymmetric.
Users import these functions from `poissonlearn.calculus`.

Examples
--------
>>> from poissonlearn import Graph
>>> path = Graph.from_edges([(0, 1), (1, 2)])
>>> gradient(path, [0, 1, 3])
array([ 1., -1.,  2., -2.])
>>> laplacian(path, [0, 1, 3])
array([-1., -1.,  2.])
>>> cut_energy(path, ["a", "a", "b"])
1.0
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from poissonlearn._typing import Array
from poissonlearn.graph.core import Graph


def gradient(graph: Graph, u: Any) -> Array:
    r"""$\nabla u(i, j) = u_j - u_i$."""
    u = _check_rows(u, graph.n_nodes, "u", "nodes").astype(float)
    tails, heads = graph.weights.tocoo().coords
    return u[heads] - u[tails]


def divergence(graph: Graph, field: Any) -> Array:
    r"""$\operatorname{div} V(i) = \sum_j w_{ij} V(i, j)$, the negative adjoint of the gradient."""
    W = graph.weights
    field = _check_rows(field, W.nnz, "field", "stored weights")
    return sparse.csr_array((W.data, np.arange(W.nnz), W.indptr), (graph.n_nodes, W.nnz)) @ field


def laplacian(graph: Graph, u: Any) -> Array:
    r"""$L u(i) = \sum_j w_{ij} (u_i - u_j) = -\operatorname{div} \nabla u$."""
    u = _check_rows(u, graph.n_nodes, "u", "nodes")
    return (u.T * graph.degrees).T - graph.weights @ u


def dirichlet_energy(graph: Graph, u: Any, p: float = 2.0) -> float:
    r"""$\frac1p \|\nabla u\|_p^p = \frac{1}{2p} \sum_{ij} w_{ij} |u_j - u_i|^p$."""
    if not 1 <= p < np.inf:
        raise ValueError(f"p must be finite and at least 1, not {p}.")
    slopes = gradient(graph, u)
    lengths = np.abs(slopes) if slopes.ndim == 1 else np.linalg.norm(slopes, axis=1)
    return float(graph.weights.data @ lengths**p / (2 * p))


def cut_energy(graph: Graph, labels: Any) -> float:
    """The weight of the edges between classes: the Dirichlet energy of the one-hot labels."""
    labels = _check_rows(labels, graph.n_nodes, "labels", "nodes")
    if labels.ndim == 2:
        return dirichlet_energy(graph, labels)
    tails, heads = graph.weights.tocoo().coords
    return float(graph.weights.data[labels[tails] != labels[heads]].sum() / 2)


def ginzburg_landau_energy(graph: Graph, u: Any, tau: float) -> float:
    r"""$\frac12 \|\nabla u\|^2 + \frac1\tau \sum_i \prod_c |u_i - e_c|^2$."""
    u = _check_rows(u, graph.n_nodes, "u", "nodes")
    if u.ndim != 2 or not tau > 0:
        raise ValueError("u must have a column for each class, and tau must be positive.")
    wells = cdist(u, np.eye(u.shape[1]), "sqeuclidean").prod(axis=1)
    return dirichlet_energy(graph, u) + float(wells.sum()) / tau


def _check_rows(values: Any, n_rows: int, name: str, what: str) -> Array:
    values = np.asarray(values)
    if values.ndim not in (1, 2) or len(values) != n_rows:
        raise ValueError(
            f"{name} must have a value or a row for each of the {n_rows} {what}, "
            f"but has the shape {values.shape}."
        )
    return values
