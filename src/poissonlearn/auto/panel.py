"""Consult the experts on one problem, and test them on labels that they have not seen.

The experts' scores come in different units. Each is centred in every row and divided by its typical
size, and is then called an opinion. `blend` decides how much each opinion counts.
"""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.auto.experts import boundaries
from poissonlearn.auto.experts.closeness import Closeness
from poissonlearn.auto.experts.walk import log_visits
from poissonlearn.auto.feature_experts import FeatureExperts, Training
from poissonlearn.auto.held_out import Fold, walk_with_folds
from poissonlearn.auto.sizes import fair_counts, guess_shares
from poissonlearn.auto.space.node_space import node_space
from poissonlearn.fitting.problem import PortableProblem
from poissonlearn.numerics import threads
from poissonlearn.numerics.cuts import Cuts
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import map_rows, take_rows

EXPERTS = ("walk", "boundaries", "discriminant", "forest")
ByExpert = dict[str, float]

_SAMPLE_ROWS = 2048
_SAMPLE_ROWS_PER_CLASS = 8
_ROWS_PER_TASK = 2048


class Panel:
    """The experts of one problem. A network without features has only the first two.

    Attributes
    ----------
    sample, opinions
        Some of the nodes, and each expert's opinions of them.
    counts
        The `fair_counts` of the labels.
    test_labels, test_weights, test_opinions
        The labels that were held out, how much each counts, and each expert's opinions of them.
    """

    def __init__(self, problem: PortableProblem) -> None:
        self.problem, self.space = problem, node_space(problem)
        n_sampled = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLASS * problem.n_classes)
        self.sample = np.arange(0, problem.n_nodes, max(1, problem.n_nodes // n_sampled))

        self.visits, folds = walk_with_folds(problem, self.sample)
        self.counts = fair_counts(problem, folds)
        self._consult_boundaries()
        if self.space is not None:
            teacher = log_visits(take_rows(self.visits, self.sample))
            self.training = Training(problem, self.space, self.counts, self.sample, teacher)
        scores = self.scores(self.sample)
        self._units = {name: _unit(values) for name, values in scores.items()}
        self.opinions = {name: self.opinion(name, values) for name, values in scores.items()}
        self._test(folds)

    def scores(self, nodes: Array) -> dict[str, Array]:
        """Each expert's scores of these nodes, in its own units."""
        scores = {
            "walk": log_visits(take_rows(self.visits, nodes)),
            "boundaries": take_rows(self.refined, nodes),
        }
        return scores if self.space is None else scores | self.training.scores(nodes)

    def opinion(self, expert: str, scores: Array) -> Array:
        return _centred(scores) / self._units[expert]

    def _consult_boundaries(self) -> None:
        problem = self.problem
        cuts = Cuts(problem.steps_from, problem.degrees)
        closeness = None if self.space is None else Closeness.of(problem, self.space, self.counts)
        start = boundaries.starting_scores(problem, self.visits, closeness, cuts)
        shares = guess_shares(problem, self.counts, closeness)
        self.remoteness = 0 * problem.degrees if closeness is None else closeness.remoteness
        del closeness  # as large as the scores
        self.refined = boundaries.refine(problem, start, shares)
        self.cut = cuts.of(self.refined)

    def _test(self, folds: list[Fold]) -> None:
        found = [
            {"walk": fold.at_held} | ({} if self.space is None else self.training.test(fold))
            for fold in folds
        ]
        labels = self.problem.labels
        self.test_labels = labels[[position for fold in folds for position in fold.held]]
        self.test_weights = (self.counts / np.bincount(labels))[self.test_labels]
        self.test_opinions = {}
        for name in found[0] if found else ():
            held_out = np.vstack([scores[name] for scores in found])
            self.test_opinions[name] = self.opinion(name, held_out)
        if found:  # refining every fold would cost too much, so the walk stands in
            self.test_opinions["boundaries"] = self.test_opinions["walk"]

    def feature_experts(self, weights: ByExpert) -> FeatureExperts | None:
        """The discriminant and the forest, with these weights on their opinions."""
        if self.space is None:
            return None
        return FeatureExperts(
            self.space.projection,
            self.training.discriminant,
            self.training.forest,
            {name: weights[name] / self._units[name] for name in ("discriminant", "forest")},
            {name: weight / sum(weights.values()) for name, weight in weights.items()},
            self.space.holds_new_rows,
        )

    def pool(self, weights: ByExpert) -> Placed:
        """The weighted sum of the opinions, for every node."""
        factors = {name: weights[name] / self._units[name] for name in ("walk", "boundaries")}
        points = None if self.space is None else self.space.points
        by_features = self.feature_experts(weights)
        return map_rows(_pool, self.visits, self.refined, points, factors, by_features)


def _pool(
    visits: Array,
    refined: Array,
    points: Array | None,
    factors: ByExpert,
    by_features: FeatureExperts | None,
) -> Array:
    pooled = np.empty(visits.shape, visits.dtype)

    def fill(rows: slice) -> None:
        scores = factors["walk"] * log_visits(visits[rows])
        scores += factors["boundaries"] * refined[rows]
        if points is not None and by_features is not None:
            scores += by_features(points[rows])
        pooled[rows] = _centred(scores)

    threads.run(fill, threads.slices(len(pooled), _ROWS_PER_TASK))
    return pooled


def _centred(scores: Array) -> Array:
    return scores - np.einsum("ij->i", scores)[:, None] / scores.shape[1]


def _unit(scores: Array) -> float:
    """The typical size of centred scores; an expert without any opinion is not blown up."""
    return max(float(np.sqrt(np.mean(_centred(scores) ** 2))), 1e-3)
