"""Choose the rows for the review grid: which a query selects, and which of those fill the screen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.web.messages import Query
from poissonlearn.workflow.classes import class_key

_TINY = 1e-6  # so that every row counts for something


@dataclass(frozen=True)
class Standing:
    """Each row as it is now: the last prediction, with the answers since then laid over it."""

    classes: list[str]
    codes: Array
    confidence: Array
    is_given: Array
    is_marked: Array  # as wrong, and waiting for a class
    is_certified: Array

    def name_of(self, row: int) -> str | None:
        return None if self.codes[row] == UNLABELLED else self.classes[self.codes[row]]


@dataclass(frozen=True)
class Screen:
    rows: Array
    selection: Array  # all the rows that the screen is the start of
    label: str | None  # the class that they share, if they were chosen by class


def fill_screen(query: Query, standing: Standing, found: Array | None, held: set[int]) -> Screen:
    """``found`` masks the rows that the search and the lasso leave; other tabs show ``held``."""
    is_wanted = _wanted(query, standing) & (True if found is None else found)
    if found is None:
        is_wanted &= ~standing.is_marked  # these would only be marked again
    is_free = is_wanted.copy()
    is_free[query.without] = False
    is_held = np.isin(np.arange(len(is_free)), list(held))
    if found is None and (is_free & ~is_held).any():  # a search is shown whole, to any tab
        is_free &= ~is_held

    urgency = _urgency(query, standing)
    rows = np.flatnonzero(is_free)
    rows = rows[np.argsort(-urgency[rows], kind="stable")]
    label = query.label
    if label is None and found is None and (standing.codes[rows] != UNLABELLED).any():
        code = _most_urgent_class(standing.codes[rows], urgency[rows], query.size)
        rows, label = rows[standing.codes[rows] == code], standing.classes[code]
        is_wanted &= standing.codes == code
    return Screen(rows[: query.size], np.flatnonzero(is_wanted), label)


def _wanted(query: Query, standing: Standing) -> Array:
    is_wanted = standing.is_given == (query.order == "given")
    if query.order != "given":
        is_wanted &= (standing.confidence >= query.low) & (standing.confidence <= query.high)
    if query.label is not None:
        is_named = [class_key(name) == class_key(query.label) for name in standing.classes]
        is_wanted &= np.array([*is_named, False])[standing.codes]
    return is_wanted


def _urgency(query: Query, standing: Standing) -> Array:
    """Positive, and higher for the rows that come first."""
    if query.order in ("sure", "given"):
        return standing.confidence + _TINY
    # A close call is a guess that is as likely wrong as right. Those teach the model most, and a
    # wrong one usually has its class on offer. The least sure rows are odd ones, and nearly all wrong.
    distance = standing.confidence if query.order == "unsure" else abs(2 * standing.confidence - 1)
    # A row outside a check's promise comes before every row inside it.
    is_outside = ~standing.is_certified & standing.is_certified.any()
    return 1 - distance + _TINY + is_outside


def _most_urgent_class(codes: Array, urgency: Array, size: int) -> int:
    """The class whose first screen is worth most. The rows come sorted, the most urgent first."""
    is_shown = (pd.Series(codes).groupby(codes).cumcount().to_numpy() < size) & (codes >= 0)
    return int(np.bincount(codes[is_shown], urgency[is_shown]).argmax())
