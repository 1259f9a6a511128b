"""Read numbers, dates and vectors from cells as people write them."""

import json
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from poissonlearn._typing import Array
from poissonlearn.io.values import MISSING

_DECORATION = r"[\s'\u2019\u00a0\u202f$€£¥₹%]"
_DAY_AND_MONTH = r"^(\d{1,2})([-/.]) ?(\d{1,2})[-/.] ?(?:\d{4}|\d{2})\b"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d{{4}}[-/.]\d\d?([-/.]\d\d?|$)|{_DAY_AND_MONTH}|"
    rf"(?=.*\d\d)(\w+,? )?(\d\d?\w*\W+)?({_MONTHS})\w*\W+\d",
    re.IGNORECASE,
)


def texts_of(column: pd.Series) -> pd.Series:
    """The cells as text without outer spaces, and "" where there is none."""
    return column.astype("string[pyarrow]").fillna("").str.strip().reset_index(drop=True)


def present(texts: pd.Series) -> pd.Series:
    return texts[~texts.str.lower().isin(MISSING)]


def is_typed_number(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")
    return bool(column.dtype.kind in "biuf")


def decimal_mark(texts: pd.Series) -> str | None:
    """The mark that these cells prove to be their decimal one. "1,234" proves nothing."""
    bare = _replaced(texts, _DECORATION, "").str.strip("+-()\u2212")
    counts = {}
    for mark, other in (".,", ",."):
        decides = rf"(\d*[{mark}](\d{{1,2}}|\d{{4,}})|(0|\d{{4,}})[{mark}]\d+)([eE].*)?"
        grouped = rf"\d{{1,3}}([{other}]\d{{2,3}})+([{mark}]\d+|[{other}]\d{{3}})"
        counts[mark] = bare.str.fullmatch(f"(?:{decides}|{grouped})").sum()
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def parse_numbers(column: pd.Series, decimal: str) -> Array:
    """Floats, with NaN for a cell that is missing or is no finite number."""
    if is_typed_number(column):
        values = pd.to_numeric(column).to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    texts = texts_of(column)
    if decimal == ".":
        try:
            return parse_numbers(texts.astype("float64[pyarrow]"), decimal)
        except ValueError:
            pass
    other = "," if decimal == "." else "."
    texts = _without_unit(texts.str.normalize("NFKC"))
    for pattern, replacement in (
        (_DECORATION, ""), ("\u2212", "-"), (r"^\((.*)\)$", r"-\1"), (r"^(.+)-$", r"-\1"),
        (r"(?<=\d)\.$", ""),
        (rf"(?<=\d)[{other}](?=(\d\d[{other}])*\d{{3}}(\D|$))", ""), (",", "."),
    ):  # fmt: skip
        texts = _replaced(texts, pattern, replacement)
    if column.dtype == object:  # a spreadsheet may mix real numbers with text
        texts = texts.mask([type(cell) is float for cell in column], texts_of(column))
    return parse_numbers(pd.to_numeric(texts.astype(object), errors="coerce"), decimal)


def _replaced(texts: pd.Series, pattern: str, replacement: str) -> pd.Series:
    """By Python's regular expressions; Arrow's cannot look around, and know only ASCII spaces."""
    return texts.astype("string[python]").str.replace(pattern, replacement, regex=True)


def _without_unit(texts: pd.Series) -> pd.Series:
    """Drop a unit, as in "12 kg", if it is the only one. "1st" and "5A" have none."""
    pattern = r"(?<=\d)(?: ([^\W\d]|°)[\w/°]{0,5}|[kmcµμn]?[gmls]|°[CF]?)$"
    units = {match[0].strip() for text in texts[:2000] if (match := re.search(pattern, text))}
    return texts.str.removesuffix(units.pop()) if len(units) == 1 else texts


def looks_like_dates(texts: pd.Series) -> bool:
    return bool(np.mean([len(x) < 40 and bool(_DATE.match(x)) for x in texts]) >= 0.8)


def day_comes_first(texts: pd.Series) -> bool | None:
    """Whether dates such as 01/02/2024 start with the day; None if they do not tell."""
    parts = texts.str.extract(_DAY_AND_MONTH).dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first == second).all() or (second > 12).any():
        return False
    return True if (first > 12).any() or (parts[1] == ".").all() else None


def parse_dates(column: pd.Series, day_first: bool) -> Array:
    """Days since 1970, with NaN for a cell that is no date."""
    codes, texts = pd.factorize(texts_of(column))
    texts = pd.Series(texts, dtype=object)
    if day_first:  # pandas' own option would also turn 2024-01-02 around
        texts = texts.str.replace(r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(?=\d\d)", r"\2/\1/", regex=True)
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    with warnings.catch_warnings(action="ignore"):
        others = pd.to_datetime(texts[dates.isna()], format="mixed", errors="coerce", utc=True)
    days = [(x - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1) for x in (dates, others)]
    return days[0].fillna(days[1]).to_numpy(float)[codes]


def parse_vector(cell: Any) -> Array | None:
    """A list of numbers, or its text as JSON or NumPy prints it."""
    try:
        if isinstance(cell, str):
            text = cell.strip()
            if text[:1] + text[-1:] != "[]":
                return None
            cell = json.loads(text) if "," in text else text[1:-1].split()
        vector = np.asarray(cell, np.float32)
    except (ValueError, TypeError, RecursionError, OverflowError):
        return None
    return vector if vector.ndim == 1 and vector.size else None


def parse_vectors(column: pd.Series, length: int) -> Array:
    """An (n, length) array. Each cell must hold a vector of that length."""
    out = np.empty((len(column), length), np.float32)
    if isinstance(column.dtype, pd.ArrowDtype) and pa.types.is_nested(column.dtype.pyarrow_dtype):
        if not column.hasnans and (column.list.len() == length).all():
            start = 0
            for chunk in pa.chunked_array(pa.array(column)).chunks:  # never all as Python lists
                out[start : start + len(chunk)] = np.reshape(chunk.flatten(), (-1, length))
                start += len(chunk)
            return out
    for row, cell in enumerate(column):
        vector = parse_vector(cell)
        if vector is None or len(vector) != length:
            raise ValueError(
                f"The column {column.name!r} holds vectors of {length} numbers, but row {row} "
                f"(counting from 0) has {str(cell)[:40]!r}."
            )
        out[row] = vector
    return out
