"""Gradient, divergence, Laplacian and energies on a `Graph`."""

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
