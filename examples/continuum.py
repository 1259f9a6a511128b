"""Appendix B: as n grows, Poisson learning on a sphere approaches the sphere's Green's function.

With a source at the north pole, a sink at the south pole, and the uniform density rho = 1 / 4 pi,
the limit -rho^2 Laplacian(u) = (delta_north - delta_south) / 2 has the solution 4 pi artanh(z).
"""

import matplotlib.pyplot as plt
import numpy as np

import poissonlearn as pl

rng = np.random.default_rng(0)
figure, panels = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for panel, n in zip(panels, [500, 5000, 50_000], strict=True):
    X = rng.normal(size=(n, 3))
    X[:2] = [0, 0, 1], [0, 0, -1]
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    y = np.full(n, -1)
    y[:2] = 0, 1

    # With eta = 1 on the unit disc, sigma_eta = pi / 4. The paper's scaling of u then is:
    epsilon = 2 * n**-0.25
    graph = pl.radius_graph(X, epsilon, kernel="uniform")
    u = pl.PoissonLearning(solver="equation").fit(graph, y).scores_[:, 0]
    u *= np.pi / 8 * n**2 * epsilon**4

    z = X[:, 2]
    away = np.abs(z) < 0.9
    error = np.abs(u[away] - 4 * np.pi * np.arctanh(z[away])).max()
    heights = np.linspace(-0.99, 0.99, 200)
    panel.plot(z[:5000], u[:5000], ".", markersize=3, color="#56B4E9", label="graph")
    panel.plot(heights, 4 * np.pi * np.arctanh(heights), color="black", linewidth=1, label="limit")
    panel.set(title=f"n = {n:,}: error {error:.2f} for |z| < 0.9", xlabel="z", ylim=(-35, 35))
panels[0].legend(frameon=False)
figure.savefig("continuum.png", dpi=100)
