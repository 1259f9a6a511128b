"""Read texts as numbers and dates in each notation that fits, so that cells can be compared."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poissonlearn._typing import Array

EXACT_BELOW = 1e15  # spreadsheets keep 15 digits; longer numbers are compared as text
_SAMPLE = 100  # cells that are tried first
_MAY_BE_THOUSANDS = r"^(-?\d{1,3}(\.\d{3})?)?$"  # 3.750 may be 3750
_SPREADSHEETS_DAY_ZERO = pd.Timestamp("1899-12-30")
_WITH_MONTH_NAME = r"^(?:\d\d?[- ][A-Z][a-z]{2,8}[- ]|[A-Z][a-z]{2,8} \d\d?, )\d{2,4}$"
_DATE_START = r"\d{1,4}[-/.]\d\d?[-/.]\d"
_DATE = (
    r"^(?P<first>\d{1,4})[-/.](?P<second>\d\d?)[-/.](?P<third>\d{1,4})"
    r"(?:[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:\.0+)?)?"
    r" ?(?P<half>[AP]M)?(?:Z|\+00:00)?)?$"
)


def plain_numbers(texts: Any) -> Array | None:
    """The texts as numbers, if each is blank or written as a program would, beyond doubt."""
    filled = pc.if_else(pc.equal(texts, ""), None, texts)
    try:
        pc.cast(filled[:_SAMPLE], pa.float64())  # failing is slow on a whole column
        numbers = pc.cast(filled, pa.float64())
    except pa.ArrowInvalid:
        return None
    may_be_thousands = all(
        pc.all(pc.match_substring_regex(part, _MAY_BE_THOUSANDS)).as_py()
        for part in (texts[:_SAMPLE], texts)
    )
    return None if may_be_thousands else numbers.to_numpy(zero_copy_only=False)


def readings_of(texts: Any) -> list[Array]:
    """The texts as numbers, in the notations that can read the most of them."""
    readings = [_as_numbers(texts, ".", day_first=False)]
    if pc.any(pc.match_substring_regex(texts, r"^\W*\d+[,./-]\d")).as_py():
        readings.append(_as_numbers(texts, ",", day_first=True))
    readings = [np.where(np.abs(numbers) < EXACT_BELOW, numbers, np.nan) for numbers in readings]
    n_read = [np.count_nonzero(~np.isnan(numbers)) for numbers in readings]
    return [numbers for numbers, n in zip(readings, n_read, strict=True) if n == max(n_read)]


def with_month_numbers(texts: Any) -> Any:
    """Dates such as 16-Jan-08 and January 16, 2008 in the form 2008-1-16."""
    if not pc.any(pc.match_substring_regex(texts, _WITH_MONTH_NAME)).as_py():
        return texts
    cells = pd.Series(texts, dtype="string[pyarrow]")
    named = cells[cells.str.contains(_WITH_MONTH_NAME)].astype(object)
    dates = pd.to_datetime(named, format="mixed", errors="coerce").dropna()
    cells[dates.index] = dates.dt.strftime("%Y-%m-%d")
    return pa.array(cells, pa.large_string())


def dates_as_saved(texts: pd.Series, numbers: Array) -> list[Array]:
    """A reading's dates as a spreadsheet may save them: without seconds, or as counts of days."""
    is_date = texts.str.fullmatch(_DATE_START + ".*").to_numpy(bool) & ~np.isnan(numbers)
    if not is_date.any():
        return []
    digits = numbers[is_date].astype(np.int64)
    moments = pd.to_datetime(digits.astype(str), format="%Y%m%d%H%M%S", errors="coerce")
    to_minutes, as_days = numbers.copy(), numbers.copy()
    to_minutes[is_date] = digits - digits % 100
    as_days[is_date] = (moments - _SPREADSHEETS_DAY_ZERO) / pd.Timedelta(days=1)
    return [to_minutes, as_days]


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
