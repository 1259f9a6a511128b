"""Calibrated probabilities: the last step of the default method.

The log-odds that a row's label is right are

    (1 - w) * (fitted weights . signs) + w * (the blend's own log-odds + surprise)

A handful of labels cannot calibrate anything, so the first term reads signs that need none, with
weights that were fitted across data sets (see `settings`). The second term is calibrated on the
data at hand: the surprise is how much better the blend did on held-out labels than it claimed.
Its share w grows with their number.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from poissonlearn._typing import Array
from poissonlearn.auto import settings
from poissonlearn.auto.blend import weighted_sum
from poissonlearn.auto.conclusion import Conclusion
from poissonlearn.auto.panel import Panel
from poissonlearn.auto.samples import sample_of
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels import rowwise
from poissonlearn.numerics.protocol import Placed
from poissonlearn.numerics.rows import map_rows, take_rows

Signs = dict[str, Array | float]

_SUREST = 0.999  # no chance is stated beyond this
_TRAITS = "constant", "untested", "known sizes", "classes", "table"  # more did not carry over
_WORTH_OF_SIGNS = 10  # in held-out labels
_WORTH_OF_CLAIM = 3  # likewise; it keeps the surprise finite when every test was passed
_NEAR_ENOUGH = 5  # typical distances from a label; a row that is farther loses trust in proportion
_FULL_ENOUGH = 0.75  # of a typical row's information; a row with less loses trust in proportion


@dataclass(frozen=True)
class Calibration:
    """Turns the blend's scores of any rows into their distributions."""

    shared_signs: Signs  # those that are the same for every row
    tested_share: float  # w
    surprise: float

    @classmethod
    def of(cls, panel: Panel, conclusion: Conclusion) -> Self:
        is_open = ~np.isin(panel.sample, panel.problem.rows)
        is_open |= not is_open.any()
        chosen, chances = _choices(take_rows(conclusion.scores, panel.sample[is_open]))
        around = take_rows(conclusion.around, panel.sample[is_open])
        shared: Signs = {name: conclusion.evidence.traits[name] for name in _TRAITS}
        shared["mean odds"] = _log_odds(chances.mean())
        shared["mean agreement"] = _log_odds(around[np.arange(len(chosen)), chosen]).mean()
        n_tests = panel.test_weights.sum()
        tested_share = n_tests / (n_tests + _WORTH_OF_SIGNS)

        # The tests are of the opinions before smoothing, which softens the odds of every row.
        _, unsmoothed = _choices(weighted_sum(conclusion.weights, panel.opinions)[is_open])
        softening = float(_log_odds(unsmoothed.mean()) - shared["mean odds"])
        return cls(shared, tested_share, _surprise(panel, conclusion) + softening)

    def signs(self, scores: Array, around: Array, remoteness: Array) -> tuple[Array, Signs]:
        """The class that each of these rows gets, and the signs of whether it is right."""
        chosen, chances = _choices(scores)
        return chosen, self.shared_signs | {
            "odds": _log_odds(chances),
            "agreement": _log_odds(around[np.arange(len(chosen)), chosen]),
            "remoteness": np.clip(remoteness, -1, np.log(_NEAR_ENOUGH)),
        }

    def log_odds(self, signs: Signs, weights: Mapping[str, float]) -> Array:
        """The formula above."""
        w = self.tested_share
        return (1 - w) * weighted_sum(weights, signs) + w * (signs["odds"] + self.surprise)

    def distributions(self, panel: Panel, conclusion: Conclusion) -> Placed:
        """For every row: its class has the calibrated chance, and the others share the rest."""
        findings = conclusion.scores, conclusion.around, panel.remoteness
        return map_rows(self._distributions, *findings, _trust(panel))

    def _distributions(
        self, scores: Array, around: Array, remoteness: Array, trust: Array
    ) -> Array:
        result = np.empty_like(scores)

        def fill(rows: slice) -> None:
            chosen, signs = self.signs(scores[rows], around[rows], remoteness[rows])
            chances = expit(self.log_odds(signs, settings.CONFIDENCE))
            result[rows] = fade(_share_out(scores[rows], chosen, chances), trust[rows])

        threads.run(fill, rowwise.row_tasks(scores))
        return result


def _trust(panel: Panel) -> Placed:
    """Below 1 for the rows unlike any that the weights were fitted on: remote or blank ones."""
    trust = map_rows(np.clip, _NEAR_ENOUGH * np.exp(-panel.remoteness), 1 - _SUREST, 1)
    if panel.space is not None and (completeness := panel.space.completeness) is not None:
        trust *= trust_by_completeness(completeness, completeness)
    return trust


def trust_by_completeness(completeness: Placed, of_fitted_rows: Placed | None) -> Placed:
    """1 for a row with the usual information, and falling to 0 as its cells are left blank."""
    usual = 1.0 if of_fitted_rows is None else float(np.median(sample_of(of_fitted_rows)))
    return map_rows(np.clip, completeness / (_FULL_ENOUGH * usual or 1), 1 - _SUREST, 1)


def fade(distributions: Array, trust: Array) -> Array:
    """Mix each row's distribution with equal chances, keeping the share ``trust`` of it."""
    return trust[:, None] * distributions + ((1 - trust) / distributions.shape[1])[:, None]


def _choices(scores: Array) -> tuple[Array, Array]:
    """Each row's best class, and its chance under a softmax."""
    chosen, top, _ = rowwise.leaders(scores)
    return chosen, 1 / np.einsum("ij->i", np.exp(scores - top[:, None]))


def _log_odds(chances: Array) -> Array:
    return logit(np.clip(chances, 1 - _SUREST, _SUREST))


def _surprise(panel: Panel, conclusion: Conclusion) -> float:
    """How much better the blend did on the held-out labels than it claimed, in log-odds."""
    worth, n_tests = panel.test_weights, panel.test_weights.sum()
    if not n_tests:
        return 0.0
    chosen, chances = _choices(weighted_sum(conclusion.weights, panel.test_opinions))
    n_right, claimed = worth @ (chosen == panel.test_labels), worth @ chances / n_tests
    found = (n_right + _WORTH_OF_CLAIM * claimed) / (n_tests + _WORTH_OF_CLAIM)
    return float(_log_odds(found) - _log_odds(claimed))


def _share_out(scores: Array, chosen: Array, chances: Array) -> Array:
    """Distributions in which the rivals follow their scores, yet none overtakes the chosen class."""
    n, k = scores.shape
    place, p = (np.arange(n), chosen), np.clip(chances, 1 / (k * _SUREST), _SUREST)[:, None]
    rivals = scores.copy()
    rivals[place] = -np.inf
    _, strongest, _ = rowwise.leaders(rivals)
    shares = rowwise.softmax(rivals, 1.0, strongest)

    even = 1 / (k - 1)
    room = _SUREST * (p / (1 - p) - even)  # how far above an even share a rival may go
    excess = rowwise.leaders(shares).top[:, None] - even
    result = (1 - p) * (even + (shares - even) * (room / np.maximum(excess, room)))
    result[place] = p[:, 0]
    return result
