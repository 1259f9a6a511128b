"""Find the rows that another file names."""

from itertools import product

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.io.tables.numbers import DECIMAL_MARKS, parse_numbers
from poissonlearn.io.tables.values import texts_of

MISSING, AMBIGUOUS = -1, -2
_ROUNDING = 1e-3  # a spreadsheet may save a number with as few digits as it shows


def locate(names: pd.Series, ids: pd.Series, are_files: bool = False) -> Array:
    """The row with each name. A name that matches nothing exactly may match in a looser form."""
    if ids.dtype.kind in "iu":
        whole = texts_of(names).str.extract(r"^(-?\d{1,18})(?:\.0)?$")[0]
        return np.where(whole.isna(), MISSING, _positions(whole.fillna("0").astype("int64"), ids))
    names, ids = texts_of(names), texts_of(ids)
    rows = _positions(names, ids)
    for loosen in (_without_formatting, _file_name, _file_stem)[: 3 if are_files else 1]:
        if (lost := rows == MISSING).any():
            rows[lost] = _positions(loosen(names[lost]), loosen(ids))
    return rows


def require_located(rows: Array, names: pd.Series, file: object, place: str) -> None:
    for fault, wording in (MISSING, "nothing"), (AMBIGUOUS, "several rows"):
        if (bad := names[rows == fault].astype(str).unique()).size:
            listed = ", ".join(map(repr, bad[:3]))
            more = f" and {len(bad) - 3:,} more" if len(bad) > 3 else ""
            raise ValueError(f"{file} names {listed}{more}, which match {wording} in {place}.")


def share_unlike(cells: pd.Series, others: pd.Series) -> float:
    """The share of places where two columns differ by more than a spreadsheet's formatting."""
    columns = texts_of(cells), texts_of(others)
    first, second = (_without_formatting(texts).to_numpy(object) for texts in columns)
    differ = first != second
    # A spreadsheet may have changed the decimal mark, so any reading that agrees counts.
    readings = [[parse_numbers(texts[differ], mark) for mark in DECIMAL_MARKS] for texts in columns]
    agree = np.any([np.isclose(a, b, rtol=_ROUNDING) for a, b in product(*readings)], axis=0)
    return np.count_nonzero(~agree) / len(differ)


def _positions(names: pd.Series, ids: pd.Series) -> Array:
    candidates = np.flatnonzero(ids.isin(names))
    ids = ids.iloc[candidates]
    rows = np.where(ids.duplicated(keep=False), AMBIGUOUS, candidates)
    first = ~ids.duplicated().to_numpy()
    places = pd.Index(ids[first].tolist()).get_indexer(names.tolist())
    return np.append(rows[first], MISSING)[places]


def _without_formatting(names: pd.Series) -> pd.Series:
    """What is left of an id after a spreadsheet has had it: 007 and 7.0 are both 7."""
    names = names.str.normalize("NFC").str.lower().str.replace("\\", "/").str.removeprefix("./")
    return names.str.replace(r"^0*(\d+)(\.0)?$", r"\1", regex=True)


def _file_name(names: pd.Series) -> pd.Series:
    return _without_formatting(names).str.replace(r"^.*/", "", regex=True)


def _file_stem(names: pd.Series) -> pd.Series:
    return _without_formatting(_file_name(names).str.replace(r"\.[a-z]{3,4}$", "", regex=True))
