"""What became of each label: how many a source gave, on which key, and which were not used."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pandas as pd

from poissonlearn._warnings import warn

_MOST_LISTED = 10
_LONGEST_NAME = 60  # characters
_FEWEST_FOR_OTHER_DATA = 3  # labels; fewer may all belong to rows that were deleted


class Fate(StrEnum):
    """Why a label is not used, as the summary says it."""

    UNMATCHED = "unmatched"
    AMBIGUOUS = "matching several rows"
    SEVERAL_CLASSES = "with several classes"
    REJECTED = "rejected or skipped in the tool"
    OVERRULED = "overruled"
    OTHER_QUESTION = "for another label column"


_WARNINGS = {
    Fate.UNMATCHED: "{source} names {listed}, which match nothing in the data, by {key}. Those "
    "rows may have been deleted or edited; --join-on chooses another key.",
    Fate.AMBIGUOUS: "{source} names {listed}, which match several rows of the data, by {key}. Add "
    "a column that tells those rows apart.",
    Fate.SEVERAL_CLASSES: "{source} gives several classes to {listed}, but a row can have only one.",
    Fate.OTHER_QUESTION: "the rows marked 'given' have other classes than {source}, and came from "
    "another column. The new output will not have them, so keep the old one.",
}


@dataclass
class Tally:
    """The account of one source."""

    source: str
    key: str = ""  # none for the data's own columns
    n_used: int = 0
    n_repeated: int = 0  # the same label for the same row again, in this source or a later one
    unused: dict[Fate, list[tuple[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    conflicts: list[tuple[str, Any, Any]] = field(default_factory=list)  # row, loser, our label

    def set_aside(self, fate: Fate, row_name: object, label: Any) -> None:
        self.unused[fate].append((str(row_name), label))

    def require_some_match(self) -> None:
        """A source of which nothing fits is a mistake, and not the result of a day's edits."""
        lost = [*self.unused.get(Fate.UNMATCHED, []), *self.unused.get(Fate.AMBIGUOUS, [])]
        if not self.n_used and len(lost) >= _FEWEST_FOR_OTHER_DATA:
            fate = Fate.UNMATCHED if self.unused.get(Fate.UNMATCHED) else Fate.AMBIGUOUS
            raise ValueError(
                f"No label fits a row; was the file made for other data? {self._warning(fate)}"
            )

    def report(self, notes: list[str]) -> None:
        """Add the account to the run's notes. What needs the user's attention is a warning."""
        counts = {"used": self.n_used, "repeated": self.n_repeated}
        counts |= {fate: len(labels) for fate, labels in self.unused.items()}
        parts = ", ".join(f"{n:,} {word}" for word, n in counts.items() if n or word == "used")
        joined = f", joined on {self.key}" if self.key else ""
        notes.append(f"Labels from {self.source}{joined}: {parts}.")
        for fate in _WARNINGS:
            if labels := self.unused.get(fate):
                count = "1 label is" if len(labels) == 1 else f"{len(labels):,} labels are"
                warn(f"{count} not used: {self._warning(fate)}")
        if self.conflicts:
            cases = [f"{row} is {new!r}, not {old!r}" for row, old, new in self.conflicts]
            warn(
                f"Labels conflict on {len(cases):,} of the rows. Those from {self.source} win: "
                f"{_listed(cases, '; ')}."
            )

    def _warning(self, fate: Fate) -> str:
        names = [repr(name[:_LONGEST_NAME]) for name, _ in self.unused[fate]]
        return _WARNINGS[fate].format(source=self.source, listed=_listed(names, ", "), key=self.key)


def unused_table(account: Iterable[Tally]) -> pd.DataFrame:
    """Each label that did not end on a row, with its source and the reason."""
    lines = [
        (tally.source, row, str(label), str(fate))
        for tally in account
        for fate, labels in tally.unused.items()
        for row, label in labels
    ]
    return pd.DataFrame(lines, columns=["source", "row", "label", "reason"])


def _listed(items: list[str], separator: str) -> str:
    n_more = len(items) - _MOST_LISTED
    more = f" and {n_more:,} more (--unused-labels lists all)" if n_more > 0 else ""
    return separator.join(items[:_MOST_LISTED]) + more
