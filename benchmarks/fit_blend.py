"""Fit the constants of `auto.blend`, so that the pooled opinions predict the true classes.

fit_default.py calls this. The loss is ``-log(p + SLACK)`` for the true class's probability p.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from poissonlearn.auto.blend import Evidence
from poissonlearn.auto.panel import EXPERTS

SLACK = 0.03  # bounds the loss of a hopeless row, so that the fit aims at accuracy
RIDGE = 5e-4  # on the weights of the standardised traits
CERTAINTY_UNIT = 10.0  # about its typical value


@dataclass
class Lesson:
    """One fit on a fully labelled data set: what the blend would see, and the right answers."""

    evidence: Evidence
    opinions: np.ndarray  # (len(EXPERTS), classes, rows); zero for an absent expert
    truth: np.ndarray


def fit_blend(lessons: list[Lesson]) -> dict[str, Any]:
    """``TRUST``, ``HABITS`` and ``SHARPNESS``, as `auto.settings` has them."""
    names = list(lessons[0].evidence.traits)
    traits = np.array([list(x.evidence.traits.values()) for x in lessons])
    merits = np.array([[x.evidence.merits.get(e, np.nan) for e in EXPERTS] for x in lessons])
    is_absent, merits = np.isnan(merits), np.nan_to_num(merits)
    trust_traits = np.array([[1, x.evidence.certainty / CERTAINTY_UNIT] for x in lessons])

    standardise = _standardising_matrix(traits, names.index("constant"))
    traits = traits @ standardise

    def unpack(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        by_trait = theta[2:].reshape(len(names), -1)
        return theta[:2], by_trait[:, :-1], by_trait[:, -1]

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        trust, habits, sharpness = unpack(theta)
        standings = traits @ habits + (trust_traits @ trust)[:, None] * merits
        shares = softmax(np.where(is_absent, -np.inf, standings), axis=1)
        weights = np.exp(traits @ sharpness)[:, None] * shares
        losses, slopes = zip(*map(_loss_and_slope, lessons, weights), strict=True)

        by_log_weight = np.array(slopes) * weights / len(lessons)
        by_sharpness = by_log_weight.sum(axis=1, keepdims=True)
        by_standing = by_log_weight - shares * by_sharpness
        by_trust = trust_traits.T @ (by_standing * merits).sum(axis=1)
        gradient = np.append(by_trust, traits.T @ np.hstack([by_standing, by_sharpness]))
        return np.mean(losses) + RIDGE * theta @ theta, gradient + 2 * RIDGE * theta

    start = np.zeros(2 + len(names) * (len(EXPERTS) + 1))
    best = minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6})
    trust, habits, sharpness = unpack(best.x)

    def by_name(weights: np.ndarray) -> dict[str, float]:
        return dict(zip(names, (standardise @ weights).tolist(), strict=True))

    return {
        "TRUST": {"constant": float(trust[0]), "certainty": float(trust[1] / CERTAINTY_UNIT)},
        "HABITS": dict(zip(EXPERTS, map(by_name, habits.T), strict=True)),
        "SHARPNESS": by_name(sharpness),
    }


def _standardising_matrix(traits: np.ndarray, constant: int) -> np.ndarray:
    """The matrix that gives each column the mean 0 and variance 1, except the constant one."""
    means, spreads = traits.mean(axis=0), traits.std(axis=0)
    means[constant], spreads[spreads == 0] = 0, 1
    matrix = np.diag(1 / spreads)
    matrix[constant] -= means / spreads
    return matrix


def _loss_and_slope(lesson: Lesson, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean loss of the rows, and its derivative by each expert's weight."""
    opinions, places = lesson.opinions, (lesson.truth, np.arange(len(lesson.truth)))
    flat = opinions.reshape(len(EXPERTS), -1)
    p = softmax((weights.astype(flat.dtype) @ flat).reshape(opinions.shape[1:]), axis=0)
    right = p[places]
    p[places] -= 1
    p *= right / (right + SLACK) / len(right)
    return float(-np.log(right + SLACK).mean()), flat @ p.ravel()
