"""The result of a check, and how it is said in words."""

import html
import math
from dataclasses import dataclass

import pandas as pd

from poissonlearn._typing import Array

_CONFUSIONS_NAMED = 3
_CLASSES_SHOWN = 10
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict:
    """What `certify` can promise about the predicted labels. It prints as a few sentences.

    Attributes
    ----------
    accepted : ndarray of bool, shape (n_samples,)
        The predicted rows that the promise covers: those from ``threshold`` up, without the checked
        rows that were wrong or skipped, and with those that were right. All False if nothing can
        be promised. Rows whose labels were given are not predictions, and are False.
    threshold : float or None
        The confidence at which acceptance ends. Of rows that tie there, the first are accepted.
    accuracy, level, planned
        The terms of the promise, as given to `certify`.
    n_predicted, n_accepted, n_checked, n_right, n_skipped : int
        Counts of rows. A skipped row is checked, and not right.
    estimate : float
        The share of the checks that were right. It estimates the accuracy of all predicted rows.
    interval : (float, float)
        Holds that accuracy with the probability ``level``.
    classes : pandas.DataFrame
        For each predicted class, how many rows are ``predicted``, ``accepted``, ``checked`` and
        ``right``, and the ``accuracy`` of its checks. There is no promise for a single class.
    confusions : pandas.DataFrame
        The mistakes found, the most common first: ``predicted``, ``answer`` and ``count``.
    more_checks : int or None
        A rough estimate of how many more checks would accept more; None if there is no such prospect.
    more_rows : int
        About how many more rows they would accept.
    """

    accepted: Array
    threshold: float | None
    accuracy: float
    level: float
    planned: int
    n_predicted: int
    n_checked: int
    n_right: int
    n_skipped: int
    interval: tuple[float, float]
    classes: pd.DataFrame
    confusions: pd.DataFrame
    more_checks: int | None
    more_rows: int

    @property
    def n_accepted(self) -> int:
        return int(self.accepted.sum())

    @property
    def estimate(self) -> float:
        return self.n_right / self.n_checked if self.n_checked else math.nan

    def sentences(self) -> list[str]:
        """The verdict in plain words, the promise first."""
        parts = self._promise, self._rest, self._evidence, self._skips, self._mistakes
        return [sentence for part in (*parts, self._outlook) if (sentence := part())]

    def __repr__(self) -> str:
        return "\n".join(self.sentences())

    def _repr_html_(self) -> str:
        first, *others = map(html.escape, self.sentences())
        weakest = self.classes.sort_values("accuracy", kind="stable")[:_CLASSES_SHOWN]
        table = weakest.rename(index=_name).to_html(float_format="{:.0%}".format, na_rep="")
        return (
            f"<p><strong>{first}</strong></p><p>{'<br>'.join(others)}</p>"
            f"<details><summary>The classes, weakest first</summary>{table}</details>"
        )

    def _promise(self) -> str:
        asked, level = _percent(self.accuracy), _percent(self.level)
        if self.threshold is None:
            return f"Nothing can be promised at {asked} accuracy: {self._obstacle()}."
        if self.n_checked == self.n_predicted:
            return f"Every predicted row was checked. The {self.n_right:,} right ones are accepted."
        return (
            f"Accepted {self.n_accepted:,} of {self.n_predicted:,} predicted rows, down to a "
            f"confidence of {self.threshold:.3g}. At least {asked} of them are right, at the "
            f"{level} level."
        )

    def _rest(self) -> str:
        corrected = self.n_checked - self.n_right - self.n_skipped
        left = self.n_predicted - self.n_accepted - corrected
        if self.threshold is None or not (left or corrected):
            return ""
        if not corrected:
            return f"Review the other {left:,}."
        return f"The checks corrected {corrected:,}, which leaves {left:,} to review."

    def _obstacle(self) -> str:
        if self.n_checked < self.planned:
            return f"only {self.n_checked:,} of the {self.planned:,} planned checks are done"
        if self.n_right == self.n_checked:
            return f"{self.n_checked:,} checks are too few to show it, though all were right"
        if self.n_right + self.n_skipped == self.n_checked:
            return "too many rows were skipped"
        if self.more_checks or self.estimate >= self.accuracy:
            return f"the surest rows may be that good, but {self.n_checked:,} checks do not show it"
        return "the checks found too many mistakes, even among the surest rows"

    def _evidence(self) -> str:
        if not self.n_checked:
            return ""
        if self.interval[0] == self.interval[1]:  # every predicted row was checked
            return f"{self.n_right:,} of {self.n_checked:,} checks were right: {self.estimate:.0%}."
        low, high = math.floor(100 * self.interval[0]), math.ceil(100 * self.interval[1])
        return (
            f"{self.n_right:,} of {self.n_checked:,} checks were right, so all the predicted rows "
            f"together are about {self.estimate:.0%} right ({low}% to {high}%)."
        )

    def _skips(self) -> str:
        return f"Skipped rows count as wrong: {self.n_skipped:,}." if self.n_skipped else ""

    def _mistakes(self) -> str:
        common = self.confusions[:_CONFUSIONS_NAMED].itertuples(index=False, name=None)
        named = [f"{_name(x)!r} should be {_name(y)!r} ({count})" for x, y, count in common]
        return f"The most common mistakes: {'; '.join(named)}." if named else ""

    def _outlook(self) -> str:
        if self.more_checks:
            about = round(self.more_rows, min(0, 2 - len(str(self.more_rows))))  # two digits
            return f"Another {self.more_checks:,} checks might accept about {about:,} more rows."
        if self.threshold is None and self.n_checked >= self.planned:
            return "Give more labels and check afresh, or plan for a lower accuracy or more checks."
        return ""


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def text_of(label: object) -> str:
    """The label as a person types it. Whole numbers become floats in a column that has blanks."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _name(label: object) -> str:
    text = text_of(label)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."
