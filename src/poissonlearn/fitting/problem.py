"""What a method is given, and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.graph.component import Component
from poissonlearn.graph.core import Graph
from poissonlearn.numerics.blocks import PointSources
from poissonlearn.numerics.kernels.rowwise import one_hot
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.solvers.conjugate_gradients import Iterate

_USE_FLOAT64 = ', or set precision="float64"'


@dataclass(frozen=True)
class Problem:
    """A connected graph with labels of at least two classes, all in local numbering."""

    graph: Graph  # the whole graph, of which the problem is one component
    component: Component
    rows: Array  # the m labelled nodes
    labels: Array  # their classes, 0..k-1
    n_classes: int
    prior: Array | None  # the share of each class, if the user gave one
    dtype: type
    rng: np.random.Generator
    device: str | None = None  # of torch, if that is the back end

    @property
    def n_nodes(self) -> int:
        return self.component.n_nodes

    @property
    def labels_per_class(self) -> float:
        return max(1.0, len(self.rows) / self.n_classes)

    @property
    def degrees(self) -> Array:
        return self.component.degrees

    @property
    def walk(self) -> Operator:
        """``P = D^-1 W``."""
        return self.component.walk(self.dtype, self.device)

    @cached_property
    def one_hot(self) -> Array:
        """Y, of shape (m, k)."""
        return one_hot(self.labels, self.n_classes)

    @cached_property
    def is_labelled(self) -> Array:
        mask = np.zeros(self.n_nodes, bool)
        mask[self.rows] = True
        return mask

    @property
    def shares(self) -> Array:
        """The paper's b: the prior, or else equal shares."""
        return np.full(self.n_classes, 1 / self.n_classes) if self.prior is None else self.prior

    def on_labels(self, values: Array) -> PointSources:
        """The function with these values on the labelled nodes, and zero elsewhere."""
        return PointSources(self.n_nodes, self.rows, values)

    def class_sizes(self, n_rows: int) -> Array:
        """How many of ``n_rows`` unlabelled nodes each class should get, to have its share."""
        given = np.bincount(self.labels)
        wanted = np.maximum(self.shares * (n_rows + given.sum()) - given, 1e-9)
        return np.diff(np.round(np.cumsum(wanted) * (n_rows / wanted.sum())), prepend=0).astype(int)

    def tolerance(self, requested: float | None) -> float:
        """The residual at which to stop: as requested, or near the limit of the precision."""
        return requested or (1e-11 if self.dtype is np.float64 else 1e-5)


@dataclass(frozen=True)
class Solution:
    """A method's function u. A row of zeros means that no label's influence arrived."""

    scores: Array
    n_iter: int
    trouble: str | None = None  # why the result is not to be trusted, and what to change
    evidence: Array | None = None  # what labels and confidence come from, if not from the scores
    distributions: Array | None = None  # if the method has its own
    needs_float64: bool = False  # whether the trouble may come from rounding

    @classmethod
    def of(cls, scores: Array, outcome: Iterate) -> Self:
        """The solution that an iterative solver led to."""
        if outcome.converged:
            return cls(scores, outcome.n_iter)
        remedy = "raise max_iter or tol" + ("" if scores.dtype == np.float64 else _USE_FLOAT64)
        trouble = f"did not converge in {outcome.n_iter} iterations; {remedy}."
        return cls(scores, outcome.n_iter, trouble, needs_float64=outcome.stalled)
