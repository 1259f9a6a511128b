"""Two noisy moons, from one label each."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

import poissonlearn as pl

X, truth = make_moons(5000, noise=0.12, random_state=0)
given = [np.argmax(truth == 0), np.argmax(truth == 1)]
y = np.full(len(X), -1)
y[given] = truth[given]
graph = pl.knn_graph(X, n_neighbors=20)

figure, panels = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
for panel, name in zip(panels, ["laplace", "poisson", "auto"], strict=True):
    labels = pl.make_method(name).fit_predict(graph, y)
    panel.scatter(*X.T, c=np.array(["#0072B2", "#E69F00"])[labels], s=3)
    panel.scatter(*X[given].T, c="white", edgecolors="black", s=70)
    panel.set_title(f"{name}: {np.mean(labels == truth):.1%}")
    panel.set_axis_off()
figure.savefig("two_moons.png", dpi=100)
