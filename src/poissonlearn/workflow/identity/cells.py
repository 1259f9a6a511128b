"""Decide whether two cells hold the same value, whatever a spreadsheet or a format did to them.

007 is 7, "1.234,5" is 1234.5, "NA" is a blank, TRUE is True, 1/31/2024 is 2024-01-31, and a
number that was saved with fewer digits is the number that it was rounded from.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poissonlearn._typing import Array
from poissonlearn.io.tables.values import is_missing, texts_of
from poissonlearn.workflow.identity.notations import (
    EXACT_BELOW,
    dates_as_saved,
    plain_numbers,
    readings_of,
    with_month_numbers,
)

UNKNOWN = -1  # the code of a cell of ours that equals none of theirs
_DOUBLE_ERROR, _SINGLE_ERROR = 1e-14, 1.2e-7  # relative errors of saving a float
_FEWEST_TO_SHOW_ROUNDING = 3  # distinct numbers; fewer may be round by chance
_FINE_DECIMALS = 5  # so many decimals match no other number by chance
_MOST_DECIMALS = 17  # that a float can tell apart near 1
_SAMPLE = 1000  # cells that show what a column holds
_VECTOR_ENTRIES = 32  # the first entries of an embedding are enough to tell it from others
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
# Programs differ in the sign between date and time, and in the zeros that end the seconds.
_ISO_TIME = r"^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d*[1-9])?)\.?0*([-+Z].*)?$"


@dataclass(frozen=True)
class _Cells:
    """A column's distinct values, and which of them each row has."""

    value_of_row: Array
    texts: pd.Series
    readings: list[Array]  # as numbers, with NaN for text; one for each notation that fits


def cell_codes(theirs: pd.Series, ours: pd.Series, fold_case: bool = False) -> tuple[Array, Array]:
    """A code for each cell of both columns. Equal codes mean equal values."""
    if is_vector_column(theirs) or is_vector_column(ours):
        theirs, ours = vector_summary(theirs), vector_summary(ours)
    elif "m" in (theirs.dtype.kind, ours.dtype.kind):
        theirs, ours = _in_seconds(theirs), _in_seconds(ours)
    first, second = _read(theirs, fold_case), _read(ours, fold_case)
    attempts = []
    for their_numbers, our_numbers in _pairs_of_readings(first, second):
        their_numbers = _as_stored_in(ours, our_numbers, their_numbers)
        our_numbers = _as_stored_in(theirs, their_numbers, our_numbers)
        their_codes, our_codes = _codes(first.texts, their_numbers, second.texts, our_numbers)
        share_found = np.isin(their_codes, our_codes).mean() if len(their_codes) else 1.0
        attempts.append((share_found, their_codes, our_codes))
        if share_found > 0.5:
            break
    _, their_codes, our_codes = max(attempts, key=lambda attempt: attempt[0])
    return their_codes[first.value_of_row], our_codes[second.value_of_row]


def differ(theirs: pd.Series, ours: pd.Series, fold_case: bool = False) -> Array:
    """Where two columns of one length hold different values."""
    if are_identical(theirs, ours):
        return np.zeros(len(ours), bool)
    their_codes, our_codes = cell_codes(theirs, ours, fold_case)
    return their_codes != our_codes


def are_identical(theirs: pd.Series, ours: pd.Series) -> bool:
    """Cells that were merely copied, as most are, need not be read in every notation."""
    return not is_vector_column(ours) and bool(theirs.array.equals(ours.array))


def is_blank(column: pd.Series) -> Array:
    if is_vector_column(column):
        return column.isna().to_numpy(bool)
    return is_missing(texts_of(column)).to_numpy(bool)


def is_vector_column(column: pd.Series) -> bool:
    """Whether the cells are lists, or other nested values, rather than numbers or text."""
    if column.dtype.kind != "O":
        return False
    sample = column.array[:_SAMPLE]
    cells = sample[~pd.isna(sample)][:3]
    return any(isinstance(cell, list | tuple | dict | np.ndarray) for cell in cells)


def vector_summary(column: pd.Series) -> pd.Series:
    """A short text for each nested cell, the same whether it is a list or that list's JSON."""

    def summary(cell: Any) -> str:
        if isinstance(cell, list | tuple | np.ndarray):
            cell = np.asarray(cell[:_VECTOR_ENTRIES], object).tolist()
        text = "" if cell is None or cell is pd.NA else str(cell)
        if re.match(r"\[\s*-?\d", text):
            entries = _NUMBER.findall(text)[:_VECTOR_ENTRIES]
            return "[" + " ".join(map(str, np.array(entries, float).astype(np.float32))) + "]"
        return text.replace('"', "'")

    return pd.Series([summary(cell) for cell in column], dtype=object)


def _pairs_of_readings(first: _Cells, second: _Cells) -> Iterator[tuple[Array, Array]]:
    """The likeliest come first. One side may have lost detail, but we never drop it from both."""
    yield from product(first.readings, second.readings)
    for ours in second.readings:
        yield from product(first.readings, dates_as_saved(second.texts, ours))
    for theirs in first.readings:
        yield from product(dates_as_saved(first.texts, theirs), second.readings)


def _in_seconds(column: pd.Series) -> pd.Series:
    """Durations in one notation. JSON has P0DT0H0M5S where CSV has 0 days 00:00:05."""
    texts = texts_of(column)
    seconds = pd.to_timedelta(texts.astype(object), errors="coerce").dt.total_seconds()
    return texts.mask(seconds.notna(), seconds.astype(str))


def _as_stored_in(column: pd.Series, stored: Array, numbers: Array) -> Array:
    """The numbers as a column of short floats holds them, where it does. ``stored`` are its own.

    Such a column has 0.10000000149 for 0.1, and is written to text as 0.1 again.
    """
    precision = getattr(column.dtype, "numpy_dtype", column.dtype)
    if precision not in (np.float16, np.float32):
        return numbers
    with np.errstate(over="ignore"):
        shortened = numbers.astype(precision).astype(float)
    return np.where(np.isin(shortened, stored), shortened, numbers)


def _read(column: pd.Series, fold_case: bool) -> _Cells:
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        column = texts_of(column)
        numbers = plain_numbers(pa.array(column))
    if numbers is not None and not (np.abs(numbers) >= EXACT_BELOW).any():
        value_of_row, numbers = pd.factorize(numbers, use_na_sentinel=False)
        blanks = pd.Series(pa.repeat("", len(numbers)), dtype="string[pyarrow]")
        return _Cells(value_of_row, blanks, [numbers])
    value_of_row, distinct = pd.factorize(texts_of(column))
    texts = pa.array(distinct, pa.large_string())
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        texts = pa.array(pd.Series(distinct).str.normalize("NFC"), pa.large_string())
    texts = pc.replace_substring_regex(texts, r"\s{2,}|[\t\r\n\x{a0}]", " ")
    if pc.any(pc.match_substring(texts, ":")).as_py():
        texts = pc.replace_substring_regex(texts, _ISO_TIME, r"\1 \2\3")
    texts = with_month_numbers(texts)
    lower = pc.utf8_lower(texts)
    is_boolean = pc.is_in(lower, pa.array(["true", "false"]))
    series = pd.Series(
        lower if fold_case else pc.if_else(is_boolean, lower, texts), dtype="string[pyarrow]"
    )
    return _Cells(value_of_row, series.mask(is_missing(series), ""), readings_of(texts))


def _codes(
    their_texts: pd.Series, their_numbers: Array, our_texts: pd.Series, our_numbers: Array
) -> tuple[Array, Array]:
    their_is_text, our_is_text = np.isnan(their_numbers), np.isnan(our_numbers)
    their_codes, our_codes = np.empty(len(their_texts), int), np.empty(len(our_texts), int)
    their_codes[their_is_text], words = pd.factorize(their_texts[their_is_text])
    our_words = pa.array(our_texts[our_is_text], pa.large_string())
    our_codes[our_is_text] = pc.index_in(our_words, pa.array(words, pa.large_string())).fill_null(
        UNKNOWN
    )
    theirs, ours = _number_codes(their_numbers[~their_is_text], our_numbers[~our_is_text])
    their_codes[~their_is_text] = len(words) + theirs
    our_codes[~our_is_text] = np.where(ours == UNKNOWN, UNKNOWN, len(words) + ours)
    return their_codes, our_codes


def _number_codes(theirs: Array, ours: Array) -> tuple[Array, Array]:
    """Exact, unless most numbers find no equal and one side has lost digits."""
    grid, their_codes = np.unique(theirs, return_inverse=True)
    our_codes = _snap(ours, grid, np.minimum(_DOUBLE_ERROR * np.abs(grid), 0.25))
    if not len(ours) or 2 * len(pd.unique(our_codes[our_codes >= 0])) > len(grid):
        return their_codes, our_codes
    their_decimals, our_decimals = _usual_decimals(theirs), _usual_decimals(ours)
    decimals = min(their_decimals, our_decimals)
    rounded = theirs if their_decimals < our_decimals else ours
    is_evident = len(rounded) >= _FEWEST_TO_SHOW_ROUNDING or decimals >= _FINE_DECIMALS
    if their_decimals == our_decimals or not is_evident:
        return their_codes, our_codes

    if rounded is theirs:
        return their_codes, _snap(ours, grid, _rounding_errors(grid, decimals))
    our_grid, our_codes = np.unique(ours, return_inverse=True)
    snapped = _snap(theirs, our_grid, _rounding_errors(our_grid, decimals))
    return np.where(snapped == UNKNOWN, len(our_grid) + their_codes, snapped), our_codes


def _rounding_errors(rounded: Array, fewest_decimals: int) -> Array:
    """How far each number may be from the one that it was rounded from: half its last digit."""
    decimals = np.full(len(rounded), fewest_decimals)
    for shown in range(fewest_decimals, _MOST_DECIMALS):
        has_more = np.abs(rounded - rounded.round(shown)) > _DOUBLE_ERROR * np.abs(rounded)
        decimals[has_more] = shown + 1
    return 0.5 * 10.0**-decimals + _SINGLE_ERROR * np.abs(rounded)


def _snap(numbers: Array, grid: Array, tolerances: Array) -> Array:
    """The place of the nearest number in a sorted grid, if it is within that number's tolerance."""
    if not len(grid):
        return np.full(len(numbers), UNKNOWN)
    nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, numbers)
    return np.where(np.abs(grid[nearest] - numbers) <= tolerances[nearest], nearest, UNKNOWN)


def _usual_decimals(numbers: Array) -> int:
    sample = numbers[:_SAMPLE].tolist()
    decimals = [len(np.format_float_positional(x, trim="-").partition(".")[2]) for x in sample]
    return int(np.quantile(decimals, 0.5, method="higher")) if decimals else 0
