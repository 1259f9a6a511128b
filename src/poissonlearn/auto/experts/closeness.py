"""How close each row is, in feature space, to the nearest label of each class.

In many dimensions all distances are alike, and this says next to nothing. In few, it knows what a
graph with locally scaled weights has forgotten: that a label far out belongs to a small class.
`boundaries` starts from it, and `confidence` doubts the rows that are far from every label.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.auto.samples import examples_of, sample_of
from poissonlearn.fitting.problem import Problem
from poissonlearn.graph.geometry import Geometry
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.kernels.class_distances import squared_class_distances

_BLUR = 0.1  # of the squared distance between neighbours; closer than that is no closer
_LOWEST_LOG = -10  # a class that is farther than this is as good as ruled out
_ROWS_PER_TASK = 2048
_WEIGHT_PER_SQUARED_MARGIN = 1.2  # a class that is typically 2.5 times nearer counts like the walk
_LARGEST_WEIGHT = 4.0  # so that the walk always has a say
_TERRITORY_SHARPNESS = 4.0  # a row is shared out as 1 / distance^4


@dataclass(frozen=True)
class Closeness:
    logs: Array  # (n, k): -log of the distance to each class, less the row's largest
    remoteness: Array  # (n,): the log of the distance to the nearest label, over a typical row's

    @classmethod
    def of(cls, problem: Problem, geometry: Geometry) -> Self:
        nodes, chosen, k = problem.component.nodes, examples_of(problem), problem.n_classes
        examples, labels = geometry.points(nodes[problem.rows[chosen]]), problem.labels[chosen]
        spacing = geometry.spacing / geometry.search.coordinates.unit
        blur = np.float32(max(_BLUR * spacing**2, 1e-30))
        logs: Array = np.empty((len(nodes), k), problem.dtype)
        best: Array = np.empty(len(nodes), problem.dtype)

        def fill(rows: slice) -> None:
            squares = squared_class_distances(geometry.points(nodes[rows]), examples, labels, k)
            block = -0.5 * np.log(squares + blur)
            best[rows] = block.max(axis=1)
            logs[rows] = np.maximum(block - best[rows, None], _LOWEST_LOG)

        threads.run(fill, threads.slices(len(nodes), _ROWS_PER_TASK))
        typical = min(np.median(sample_of(best)), -np.log(max(spacing, 1e-15)))
        return cls(logs, typical - best)

    @property
    def decisiveness(self) -> float:
        """How far to trust it: by the square of a typical row's margin between two classes."""
        margin = float(np.median(rowwise.leaders(sample_of(self.logs)).second))
        return min(_LARGEST_WEIGHT, _WEIGHT_PER_SQUARED_MARGIN * margin**2)

    def territories(self) -> Array:
        """For each class, about the share of the rows that are nearest to it; never quite 0."""
        sample = sample_of(self.logs)
        nearest = rowwise.softmax(sample, _TERRITORY_SHARPNESS, np.zeros(len(sample)))
        return nearest.mean(axis=0) + 1e-6
