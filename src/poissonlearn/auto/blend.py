"""Weigh the experts by the evidence in the data at hand, and join their opinions.

    weight_e = sharpness * softmax_e(habit_e . traits + trust * merit_e)

An expert's merit is how well it predicted the held-out labels, and the trust in that grows with
their number. With few labels the habits decide: what served on other data sets with such traits.
The habits, the trust and the sharpness were fitted across data sets, and are in `settings`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_softmax, softmax

from poissonlearn._typing import Array
from poissonlearn.auto import settings
from poissonlearn.auto.panel import ByExpert, Panel

# A trait stops changing where the data sets of the fit end, so that no habit is extrapolated.
_MOST_LABELS_PER_CLASS = 200
_MOST_CLASSES = 100
_MOST_DIMENSIONS = 5000
_MOST_TESTS = 1000
_TRIED_SHARPNESSES = np.geomspace(0.3, 6, 8)
_WORST_LOG_CHANCE = -6  # so that one wrong label cannot sink an expert
_SMALLEST_LOSS = 0.03  # below this, a loss or a share of the rows is as good as none
_NEGLIGIBLE = 0.02  # a share of the weight that is not worth a vote of the trees on every row


@dataclass(frozen=True)
class Evidence:
    """All that the weights depend on. None of it needs more than the given labels."""

    traits: dict[str, float]
    merits: ByExpert
    certainty: float  # of the merits: the root of the number of tests

    @classmethod
    def of(cls, panel: Panel) -> Self:
        problem, space = panel.problem, panel.space
        truth, worth = panel.test_labels, panel.test_weights
        merits = dict.fromkeys(panel.opinions, 0.0)
        merits |= {name: _merit(x, truth, worth) for name, x in panel.test_opinions.items()}
        choices = {name: opinion.argmax(axis=1) for name, opinion in panel.opinions.items()}

        def dissent(expert: str) -> float:
            share = np.mean(choices.get(expert, choices["walk"]) != choices["walk"])
            return float(np.log(share + _SMALLEST_LOSS)) if expert in choices else 0.0

        n_dimensions = 1 if space is None else space.n_dimensions
        traits = {
            "constant": 1.0,
            "labels per class": np.log(min(panel.counts.mean(), _MOST_LABELS_PER_CLASS)),
            "untested": not len(truth),
            "known sizes": problem.prior is not None,
            "classes": np.log(min(problem.n_classes, _MOST_CLASSES)),
            "no features": space is None,
            "table": space is not None and space.is_table,
            "dimensions": np.log(min(n_dimensions, _MOST_DIMENSIONS)),
            "cut": np.log(min(panel.cut, 1) + _SMALLEST_LOSS),
            "boundaries' dissent": dissent("boundaries"),
            "discriminant's dissent": dissent("discriminant"),
            "best merit": max(merits.values()),
        }
        certainty = float(np.sqrt(min(worth.sum(), _MOST_TESTS)))
        return cls({name: float(x) for name, x in traits.items()}, merits, certainty)


def weigh(evidence: Evidence) -> ByExpert:
    """The weight of each expert's opinion, such that their sum is the log of a probability."""
    trust = settings.TRUST["constant"] + settings.TRUST["certainty"] * evidence.certainty
    standings = [
        weighted_sum(settings.HABITS[expert], evidence.traits) + trust * merit
        for expert, merit in evidence.merits.items()
    ]
    shares = dict(zip(evidence.merits, softmax(standings).tolist(), strict=True))
    if shares.get("forest", 1) < _NEGLIGIBLE:
        shares["forest"] = 0.0
    sharpness = float(np.exp(weighted_sum(settings.SHARPNESS, evidence.traits)))
    return {expert: sharpness * share for expert, share in shares.items()}


def weighted_sum(weights: Mapping[str, float], values: Mapping[str, Array | float]) -> Array:
    """Of the values by name, which may be numbers or have an entry for each row."""
    return np.asarray(sum(weight * values[name] for name, weight in weights.items()))


def _merit(opinions: Array, truth: Array, worth: Array) -> float:
    """-log of the cross-entropy of the held-out labels, at the sharpness that suits the expert."""
    places = np.arange(len(truth)), truth
    losses = [
        -np.maximum(log_softmax(sharpness * opinions, axis=1)[places], _WORST_LOG_CHANCE) @ worth
        for sharpness in _TRIED_SHARPNESSES
    ]
    return float(-np.log(min(losses) / worth.sum() + _SMALLEST_LOSS))
