"""A table's cells as plain Python values."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

# The usual spellings of a missing value, in lower case.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "nil", "missing"}
    | {"-", "--", "?", ".", "\N{EN DASH}", "\N{EM DASH}", "\\n"}
    | {"#n/a", "#na", "#null!", "#div/0!", "#value!", "#ref!", "#num!"}  # a spreadsheet's errors
)
_CHUNK_CELLS = 1 << 20


def texts_of(column: pd.Series) -> pd.Series:
    """The cells as text without outer spaces, and "" where there is none."""
    return column.astype("string[pyarrow]").fillna("").str.strip().reset_index(drop=True)


def is_missing(texts: pd.Series) -> pd.Series:
    """Which of these texts spell a missing value."""
    return texts.str.lower().isin(MISSING)


def present_texts(column: pd.Series) -> pd.Series:
    """The cells that are not missing, as text."""
    texts = texts_of(column)
    return texts[~is_missing(texts)]


def plain_rows(table: pd.DataFrame, nested_as_text: bool = False) -> Iterator[tuple[Any, ...]]:
    """Each row, with None for a missing cell. Lists and mappings may become JSON text."""
    step = max(1, _CHUNK_CELLS // table.shape[1])
    for start in range(0, len(table), step):
        part = table.iloc[start : start + step]
        yield from zip(*(_plain(column, nested_as_text) for _, column in part.items()), strict=True)


def _plain(column: pd.Series, nested_as_text: bool) -> list[Any]:
    if getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32:
        # By way of text, or 0.1 would become 0.10000000149.
        column = pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    cells = column.tolist()
    for position in np.flatnonzero(column.isna()):
        cells[position] = None
    if nested_as_text and {list, dict} & set(map(type, cells)):
        return [to_json(cell) if isinstance(cell, list | dict) else cell for cell in cells]
    return cells


def to_json(value: Any) -> str:
    def fallback(other: Any) -> Any:
        return other.isoformat() if hasattr(other, "isoformat") else str(other)

    return json.dumps(value, ensure_ascii=False, default=fallback)
