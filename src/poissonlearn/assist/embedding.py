"""Coordinates in which rows are close if a random walk passes easily between them."""

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array
from poissonlearn.graph.core import Graph
from poissonlearn.numerics.diffusion import power
from poissonlearn.numerics.operator import Operator


def lazy_walk(graph: Graph) -> Operator:
    """``(I + P) / 2`` on the whole graph, in the caller's row order."""
    degrees = graph.degrees
    P = sparse.csr_array(graph.weights, copy=True)
    P.data /= np.repeat(degrees, np.diff(P.indptr))
    return Operator.of(P.astype(np.float32)).affine(0.5, np.where(degrees > 0, 0.5, 1))


def diffusion_embedding(
    graph: Graph, n_steps: int, n_dimensions: int, rng: np.random.Generator
) -> Array:
    """Smoothed noise, centred, with rows of length 1."""
    noise = rng.standard_normal((graph.n_nodes, n_dimensions), dtype=np.float32)
    points = power(lazy_walk(graph), noise, n_steps, lowest=0)
    points -= points.mean(axis=0)
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-30)
    return points
