"""Calibrated probabilities for `PoissonClassifier`.

A handful of labels cannot calibrate anything. So the chance that a row's label is right is a
logistic function of signs that need no labels to read, with one set of weights for all data.
``benchmarks/calibration.py`` fits them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from poissonlearn._typing import Array
from poissonlearn.fitting.problem import Problem
from poissonlearn.graph.geometry import Geometry
from poissonlearn.graph.search.neighbors import Neighbors
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise

WEIGHTS = {
    "constant": -1.66,
    "agreement": 0.44,
    "lead": 0.53,
    "visits": 0.37,
    "remoteness": -0.8,
    "stability": 0.47,
    "scarcity": 0.2,
    "classes": -0.02,
    "known sizes": 0.74,
}
_RIVAL_SHARPNESS = 5.0
_NEAR = 2.0  # a new point within this many neighbourhood radii belongs to the data


@dataclass(frozen=True)
class Signs:
    """The chosen class of each row, and a number or a vector for each name in `WEIGHTS`."""

    chosen: Array
    values: dict[str, Array | float]

    @classmethod
    def of(
        cls, problem: Problem, scores: Array, around: Array, S: Array, visits: Array,
        remoteness: Array | None,
    ) -> Self:  # fmt: skip
        chosen = rowwise.leaders(scores).column
        place = np.arange(len(chosen)), chosen
        first_choice, top, second = rowwise.leaders(S)
        kept = first_choice == chosen
        values = {
            "constant": 1.0,
            "agreement": logit(np.clip(around[place], 0.01, 0.99)),  # with the rows around it
            "lead": np.clip(S[place] - np.where(kept, second, top), -1, 2),
            "visits": np.log(np.clip(visits[place], 1, 50)),  # by its class's walkers
            "remoteness": 0.0 if remoteness is None else np.clip(remoteness, -1, 3),
            "stability": logit(np.clip(kept.mean(), 0.5, 0.99)),  # of all rows, under refinement
            "scarcity": problem.labels_per_class**-0.5,
            "classes": np.log(problem.n_classes),
            "known sizes": float(problem.prior is not None),
        }
        return cls(chosen, values)


def distributions(scores: Array, signs: Signs) -> Array:
    """Give the chosen class its chance, and the others the rest by their scores."""
    n, k = scores.shape
    odds = sum(weight * signs.values[name] for name, weight in WEIGHTS.items())
    chance = np.clip(np.broadcast_to(expit(odds), n), (1 + 1e-3) / k, 0.999)
    out = np.empty((n, k), scores.dtype)

    def fill(rows: slice) -> None:
        place, p = (np.arange(rows.stop - rows.start), signs.chosen[rows]), chance[rows, None]
        rivals = scores[rows].copy()
        rivals[place] = -np.inf
        strongest, top, _ = rowwise.leaders(rivals)
        shares = rowwise.softmax(rivals, _RIVAL_SHARPNESS, top)
        # Even out the rivals where the strongest would overtake the chosen class.
        even = 1 / (k - 1)
        room = 0.999 * (p / (1 - p) - even)
        spread = shares[place[0], strongest][:, None] - even
        out[rows] = (1 - p) * (even + (shares - even) * (room / np.maximum(spread, room)))
        out[rows][place] = p[:, 0]

    threads.run(fill, rowwise.row_tasks(scores))
    return out


def fade(distributions: Array, neighbors: Neighbors, geometry: Geometry) -> Array:
    """Let the distributions of new points tend to uniform as the points leave the data."""
    radii = geometry.neighbors.distances[neighbors.indices[:, 0]].max(axis=1, initial=0)
    near = _NEAR * np.maximum(radii, geometry.spacing)
    trust = np.maximum(near / np.maximum(neighbors.distances[:, 0], near), 1e-4)[:, None] ** 2
    return trust * distributions + (1 - trust) / distributions.shape[1]
