"""The recommended method. This file joins its steps; see the package's docstring for the map."""

import numpy as np

from poissonlearn._parameters import estimator, number
from poissonlearn._typing import Array
from poissonlearn.auto import confidence, new_rows
from poissonlearn.auto.conclusion import Conclusion
from poissonlearn.auto.experts.boundaries import N_ROUNDS
from poissonlearn.auto.feature_experts import FeatureExperts
from poissonlearn.auto.panel import Panel
from poissonlearn.auto.space.views import own_graph
from poissonlearn.fitting.assembly import Labelling
from poissonlearn.fitting.backends import BackendClassifier
from poissonlearn.fitting.base import learned_by
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.fitting.problem import PortableProblem, Solution
from poissonlearn.graph.core import Graph, stages_of
from poissonlearn.preparation.new_rows import NewRows


@estimator
class PoissonClassifier(BackendClassifier):
    """The recommended method: it needs no tuning, learns from its labels, and knows when to doubt.

    Four experts score every row: Poisson learning on the graph; its result with the boundaries
    moved to where the graph is sparse; a linear discriminant that it teaches; and randomised trees.
    With one label per class the graph leads. As the labels grow, each expert is tested on labels
    that it has not seen, and is weighted by how it does. ``confidence_`` is calibrated.

    ``fit`` takes any data that `prepare` takes. The predictions may improve from release to
    release. For results that stay put, use `PoissonLearning` or `PoissonMBO`.

    It also has the parameters and attributes of `GraphClassifier`.

    Parameters
    ----------
    min_confidence : float, default=0.0
        Rows with a lower ``confidence_`` are left unlabelled, in ``transduction_`` and ``predict``.
    backend : {"numba", "torch"}, default="numba"
        "torch" walks the graph on ``device``, and needs the ``torch`` extra.
    device : str, default="auto"
        A torch device; "auto" is a GPU if there is one.

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [7.0], [8.0], [9.0]]
    >>> PoissonClassifier().fit(X, [0, -1, -1, -1, -1, 1]).transduction_
    array([0, 0, 0, 1, 1, 1])
    """

    min_confidence: float = number(0.0, at_least=0, at_most=1)

    _uses_prior = True
    _fills_quotas = True
    _prepares_numbers = True

    def _solve(self, problem: PortableProblem) -> Solution:
        panel = Panel(problem)
        conclusion = Conclusion.of(panel)
        calibration = confidence.Calibration.of(panel, conclusion)
        return Solution(
            conclusion.scores,
            N_ROUNDS,
            distributions=calibration.distributions(panel, conclusion),
            learned=panel.feature_experts(conclusion.weights),
        )

    def _label(self, graph: Graph, codes: Array, prior: Array | None) -> Labelling:
        return super()._label(own_graph(graph), codes, prior)

    def _decide(self, codes: Array, confidences: Array) -> Array:
        return np.where(confidences < self.min_confidence, UNLABELLED, codes)

    def _extend_from(self, new: NewRows) -> tuple[Array, Array]:
        distributions, reached = super()._extend_from(new)
        experts: FeatureExperts | None = learned_by(self)
        return new_rows.adjust(distributions, new, experts, stages_of(self.graph_)), reached
