"""With two labels, Laplace learning is flat but for two spikes. Poisson learning is not."""

import matplotlib.pyplot as plt
import numpy as np

import poissonlearn as pl

X = np.random.default_rng(0).random((10_000, 2))
X[:2] = [0.25, 0.5], [0.75, 0.5]
y = np.full(len(X), -1)
y[:2] = 0, 1
graph = pl.radius_graph(X, radius=0.08)

figure, panels = plt.subplots(1, 2, figsize=(9, 4), subplot_kw={"projection": "3d"}, layout="tight")
models = {"Laplace": pl.LaplaceLearning(), "Poisson": pl.PoissonLearning(solver="equation")}
for panel, (name, model) in zip(panels, models.items(), strict=True):
    u = model.fit(graph, y).scores_[:, 1]
    low, high = np.quantile(u, [0.01, 0.99]) if name == "Poisson" else (0, 1)
    panel.plot_trisurf(*X.T, u, cmap="coolwarm", vmin=low, vmax=high, antialiased=False)
    panel.set(title=f"{name} learning", xticks=[], yticks=[])
    panel.view_init(15, -75)
figure.savefig("spikes.png", dpi=100)
