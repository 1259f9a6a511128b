"""Decide whether two cells hold the same value, whatever a spreadsheet or a format did to them.

007 is 7, "1.234,5" is 1234.5, "NA" is a blank, TRUE is True, 1/31/2024 is 2024-01-31, and a
number that was saved with fewer digits is the number that it was rounded from.
"""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poissonlearn._typing import Array
from poissonlearn.io.tables.values import is_missing, texts_of

UNKNOWN = -1  # the code of a cell of ours that equals none of theirs
_EXACT_BELOW = 1e15  # spreadsheets keep 15 digits; longer numbers are compared as text
_DOUBLE_ERROR, _SINGLE_ERROR = 1e-14, 1.2e-7  # relative errors of saving a float
_FEWEST_TO_SHOW_ROUNDING = 3  # distinct numbers; fewer may be round by chance
_FINE_DECIMALS = 5  # so many decimals match no other number by chance
_SAMPLE = 1000
_VECTOR_ENTRIES = 32  # the first entries of an embedding are enough to tell it from others
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
_DATE = (
    r"^(?P<first>\d{1,4})[-/.](?P<second>\d\d?)[-/.](?P<third>\d{1,4})"
    r"(?:[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:\.0+)?)?"
    r" ?(?P<half>[AP]M)?(?:Z|\+00:00)?)?$"
)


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
    first, second = _read(theirs, fold_case), _read(ours, fold_case)
    attempts = []
    for their_numbers, our_numbers in product(first.readings, second.readings):
        their_codes, our_codes = _codes(first.texts, their_numbers, second.texts, our_numbers)
        share_found = np.isin(their_codes, our_codes).mean() if len(their_codes) else 1.0
        attempts.append((share_found, their_codes, our_codes))
        if share_found > 0.5:
            break
    _, their_codes, our_codes = max(attempts, key=lambda attempt: attempt[0])
    return their_codes[first.value_of_row], our_codes[second.value_of_row]


def differ(theirs: pd.Series, ours: pd.Series, fold_case: bool = False) -> Array:
    """Where two columns of one length hold different values."""
    their_codes, our_codes = cell_codes(theirs, ours, fold_case)
    return their_codes != our_codes


def is_blank(column: pd.Series) -> Array:
    if is_vector_column(column):
        return column.isna().to_numpy(bool)
    return is_missing(texts_of(column)).to_numpy(bool)


def is_vector_column(column: pd.Series) -> bool:
    """Whether the cells are lists, or other nested values, rather than numbers or text."""
    cells = column.iloc[:_SAMPLE].dropna().iloc[:3]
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


def _read(column: pd.Series, fold_case: bool) -> _Cells:
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        if not (np.abs(numbers) >= _EXACT_BELOW).any():
            value_of_row, numbers = pd.factorize(numbers, use_na_sentinel=False)
            blanks = pd.Series(pa.repeat("", len(numbers)), dtype="string[pyarrow]")
            return _Cells(value_of_row, blanks, [numbers])
    value_of_row, distinct = pd.factorize(texts_of(column))
    texts = pa.array(distinct, pa.large_string())
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        texts = pa.array(pd.Series(distinct).str.normalize("NFC"), pa.large_string())
    texts = pc.replace_substring_regex(texts, r"\s{2,}|[\t\r\n\x{a0}]", " ")
    lower = pc.utf8_lower(texts)
    is_boolean = pc.is_in(lower, pa.array(["true", "false"]))
    series = pd.Series(
        lower if fold_case else pc.if_else(is_boolean, lower, texts), dtype="string[pyarrow]"
    )
    return _Cells(value_of_row, series.mask(is_missing(series), ""), _readings(texts))


def _readings(texts: Any) -> list[Array]:
    """The texts as numbers, in the notations that can read the most of them."""
    try:
        plain = pc.cast(pc.if_else(pc.equal(texts, ""), None, texts), pa.float64())
    except pa.ArrowInvalid:
        readings = [_as_numbers(texts, ".", day_first=False)]
        if pc.any(pc.match_substring_regex(texts, r"^\W*\d+[,./-]\d")).as_py():
            readings.append(_as_numbers(texts, ",", day_first=True))
    else:
        readings = [plain.to_numpy(zero_copy_only=False)]
        if pc.all(pc.match_substring_regex(texts, r"^(-?\d{1,3}(\.\d{3})?)?$")).as_py():
            readings.append(_as_numbers(texts, ",", day_first=True))  # 3.750 may be 3750
    readings = [np.where(np.abs(numbers) < _EXACT_BELOW, numbers, np.nan) for numbers in readings]
    n_read = [np.count_nonzero(~np.isnan(numbers)) for numbers in readings]
    return [numbers for numbers, n in zip(readings, n_read, strict=True) if n == max(n_read)]


def _as_numbers(texts: Any, mark: str, day_first: bool) -> Array:
    """NaN for what is neither a number with this decimal mark nor a date."""
    grouping = "," if mark == "." else "."
    whole = rf"(\d+|\d{{1,3}}([{grouping} ]\d{{3}})+)"
    pattern = rf"^[-+]?[$€£]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?( ?€)?$"
    digits = pc.if_else(pc.match_substring_regex(texts, pattern), texts, None)
    digits = pc.replace_substring_regex(digits, f"[{grouping} $€£]", "")
    numbers = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64())
    numbers = numbers.to_numpy(zero_copy_only=False, writable=True)
    parts = pc.extract_regex(texts, _DATE)
    is_date = parts.is_valid().to_numpy(zero_copy_only=False)
    if is_date.any():
        numbers[is_date] = _as_digits(parts.drop_null(), day_first)
    return numbers


def _as_digits(dates: Any, day_first: bool) -> Array:
    """Each date as the number YYYYMMDDhhmmss."""
    first, second, third, hour, minute, seconds = (
        pc.cast(pc.utf8_lpad(dates.field(part), 1, "0"), pa.int64()).to_numpy() for part in range(6)
    )
    day, month = (first, second) if day_first else (second, first)
    year = np.where(third < 100, third + np.where(third < 30, 2000, 1900), third)  # as Excel does
    year, month, day = np.where(first > 999, [first, second, third], [year, month, day])
    half = dates.field("half").to_numpy(zero_copy_only=False)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    digits = year
    for part in (month, day, hour, minute, seconds):
        digits = 100 * digits + part
    return np.where(month <= 12, digits, np.nan)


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
    our_codes = _snap(ours, grid, np.minimum(_DOUBLE_ERROR * np.abs(ours), 0.25))
    if not len(ours) or 2 * len(pd.unique(our_codes[our_codes >= 0])) > len(grid):
        return their_codes, our_codes
    their_decimals, our_decimals = _usual_decimals(theirs), _usual_decimals(ours)
    decimals = min(their_decimals, our_decimals)
    rounded = theirs if their_decimals < our_decimals else ours
    is_evident = len(rounded) >= _FEWEST_TO_SHOW_ROUNDING or decimals >= _FINE_DECIMALS
    if their_decimals == our_decimals or not is_evident:
        return their_codes, our_codes

    def rounding_error(numbers: Array) -> Array:
        return 0.5 * 10.0**-decimals + _SINGLE_ERROR * np.abs(numbers)

    if rounded is theirs:
        return their_codes, _snap(ours, grid, rounding_error(ours))
    grid, our_codes = np.unique(ours, return_inverse=True)
    snapped = _snap(theirs, grid, rounding_error(theirs))
    return np.where(snapped == UNKNOWN, len(grid) + their_codes, snapped), our_codes


def _snap(numbers: Array, grid: Array, tolerance: Array) -> Array:
    """The place of the nearest number in a sorted grid, if it is near enough."""
    if not len(grid):
        return np.full(len(numbers), UNKNOWN)
    nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, numbers)
    return np.where(np.abs(grid[nearest] - numbers) <= tolerance, nearest, UNKNOWN)


def _usual_decimals(numbers: Array) -> int:
    sample = numbers[:_SAMPLE].tolist()
    decimals = [len(np.format_float_positional(x, trim="-").partition(".")[2]) for x in sample]
    return int(np.quantile(decimals, 0.5, method="higher")) if decimals else 0
