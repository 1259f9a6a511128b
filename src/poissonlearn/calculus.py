"""Gradient, divergence, Laplacian and energies on a `Graph`.

A function has a value, or a row of values, at each node. A vector field has one for each stored
weight, in the order of ``graph.weights.data``. This module is the public name of graph/calculus.py.
"""

from poissonlearn.graph.calculus import (
    cut_energy,
    dirichlet_energy,
    divergence,
    ginzburg_landau_energy,
    gradient,
    laplacian,
)

__all__ = [
    "cut_energy",
    "dirichlet_energy",
    "divergence",
    "ginzburg_landau_energy",
    "gradient",
    "laplacian",
]
