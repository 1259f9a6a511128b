"""From the cells of a label column to classes."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.fitting.labels import UNLABELLED
from poissonlearn.io.tables.values import MISSING

_DOUBTFUL = {"na", "none", "nat", "nil", "missing", "-", "-1", "unknown", "unlabelled", "unlabeled"}


def class_key(label: Any) -> str:
    """Labels with the same key are one class."""
    text = unicodedata.normalize("NFKC", str(label)).strip().casefold()
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)


def labels_in(column: pd.Series, unlabelled: list[str] | None, expect_gaps: bool) -> pd.Series:
    """The cells that are labels, by row number.

    A word such as "NA" may be a class. It stands for no label if the column is expected to have
    gaps and has no others, or if it fills most of the column.
    """
    column = column.reset_index(drop=True)
    try:
        counts = column.value_counts()
        keys = {cell: class_key(cell) for cell in counts.index[counts > 0]}
    except (TypeError, NotImplementedError):
        raise ValueError(f"The column {column.name!r} holds lists, not labels.") from None
    if unlabelled:
        absent = {"", *map(class_key, unlabelled)}
    else:
        absent = set(MISSING - _DOUBTFUL) | ({"-1"} if column.dtype.kind in "if" else set())
        has_gaps = column.hasnans or not absent.isdisjoint(keys.values())
        for cell, key in keys.items():
            if key in _DOUBTFUL - absent:
                if not has_gaps and (expect_gaps or 2 * counts[cell] > len(column)):
                    absent.add(key)
                else:
                    warn(
                        f"{cell!r} is read as a class. If it means no label, add --unlabelled={cell}."
                    )
    return column[column.isin([cell for cell in keys if keys[cell] not in absent])].astype(object)


@dataclass(frozen=True)
class Given:
    """The labels so far."""

    codes: Array  # for each row
    classes: list[Any]  # in the user's spelling and type
    columns: frozenset[str] = frozenset()  # those of the data that hold labels, not features

    @classmethod
    def of(cls, labels: pd.Series, n_rows: int, columns: frozenset[str] = frozenset()) -> Self:
        """From labels by row number. Of several for one row, the last counts."""
        spelling_of, spellings = pd.factorize(labels)
        by_key = defaultdict(list)
        for number in np.argsort(-np.bincount(spelling_of), kind="stable"):
            by_key[class_key(spellings[number])].append(number)
        groups = [by_key[key] for key in sorted(by_key, key=_natural_order)]
        code_of = np.empty(len(spellings), int)
        for code, group in enumerate(groups):
            code_of[group] = code
        merged = ([repr(x) for x in dict.fromkeys(map(str, spellings[group]))] for group in groups)
        if alike := [" and ".join(names) for names in merged if len(names) > 1]:
            warn(
                f"Labels that differ only in case or spaces are one class: {'; '.join(alike[:5])}."
            )
        codes = np.full(n_rows, UNLABELLED)
        codes[labels.index.to_numpy(int)] = code_of[spelling_of]
        return cls(codes, _of_one_type([spellings[group[0]] for group in groups]), columns)

    @property
    def counts(self) -> Array:
        return np.bincount(self.codes[self.codes != UNLABELLED], minlength=len(self.classes))

    def near_spellings(self) -> list[tuple[Any, Any]]:
        """Pairs of classes that are a slip of the finger apart, where one has a single label."""
        pairs, seen, counts = {}, dict[str, int](), self.counts
        for code, key in enumerate(map(class_key, self.classes)):
            places = (i for word in re.finditer(r"[^\W\d_]{5,}", key) for i in range(*word.span()))
            for form in (key, *(key[:i] + key[i + 1 :] for i in places)):
                other = seen.setdefault(form, code)
                if other != code and min(counts[other], counts[code]) == 1:
                    pairs[other, code] = self.classes[other], self.classes[code]
        return list(pairs.values())

    def require_two_classes(self) -> None:
        if len(self.classes) < 2:
            found = f"every label is {self.classes[0]!r}" if self.classes else "no row has a label"
            raise ValueError(
                f"At least two classes need a labelled row, but {found}. "
                "'poissonlearn suggest' and 'poissonlearn annotate' help to choose rows."
            )


def _natural_order(key: str) -> tuple[float, str]:
    return float(key) if re.fullmatch(r"-?\d+", key) else np.inf, key


def _of_one_type(names: list[Any]) -> list[Any]:
    if all(isinstance(name, bool | np.bool_) for name in names):
        return list(map(bool, names))
    if all(isinstance(name, Real) and float(name).is_integer() for name in names):
        return list(map(int, names))
    return [str(name).strip() for name in names]
