"""Edge lists: a table, or plain text, of two nodes and perhaps a weight on each row."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.io.streams import read_text, suffix_of
from poissonlearn.io.tables import delimited, grid, normal_name, read_table
from poissonlearn.io.tables.names import distinct_names
from poissonlearn.io.tables.numbers import is_bare_number, parse_numbers
from poissonlearn.io.tables.values import texts_of

_TAILS = re.compile(
    r"(source|src|from|u|i|head|citing)(_?(node|id))*|(node|id|vertex|gene|user)_?[1a]"
)
_HEADS = re.compile(
    r"(target|dst|dest|to|v|j|tail|cited)(_?(node|id))*|(node|id|vertex|gene|user)_?[2b]"
)
_WEIGHTS = ("weight", "weights", "w", "value", "strength", "similarity", "score", "count")
_INDEX_NAMES = ("column_1", "Unnamed: 0")  # of the row numbers that pandas and R write
_NETWORKX_DATA = re.compile(
    r" \{(?:.*'weight': (?:np\.\w+\()?([^,)}]+))?.*\}(?=\r?$)", re.MULTILINE
)


def read_edges(
    path: Path, encoding: str | None, verbatim: bool
) -> tuple[pd.DataFrame, Array | None]:
    """The two ends of each edge, and the weights if there are any."""
    if suffix_of(path) in (".parquet", ".pq", ".xlsx", ".jsonl", ".ndjson", ".json"):
        table = read_table(path, encoding)
    else:
        table = _read_plain(path, encoding, verbatim)
    names = list(table.columns)
    if table.empty:
        raise ValueError(f"{path} has a header but no edges.")
    if len(names) < 2:
        raise ValueError(f"{path} needs two columns of nodes, but has only {names[0]!r}.")
    if len(names) > 2 and names[0] in _INDEX_NAMES and names[1] != "column_2":
        del names[0]
    ends = _named_ends(names) or names[:2]
    others = [name for name in names if name not in ends]
    weight = next((x for x in others if normal_name(x) in _WEIGHTS or x == "column_3"), None)
    if weight is None:
        return table[ends], None
    cells = texts_of(table[weight])
    values = np.where(cells == "", 1.0, parse_numbers(table[weight]))
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise ValueError(
            f"Edge {row + 1} of {path} has the weight {cells.iloc[row]!r}; a weight is a number of "
            "at least 0."
        )
    return table[ends], values


def _named_ends(names: list[str]) -> list[str] | None:
    found = [[x for x in names if word.fullmatch(normal_name(x))] for word in (_TAILS, _HEADS)]
    return [found[0][0], found[1][0]] if all(found) else None


def _read_plain(path: Path, encoding: str | None, verbatim: bool) -> pd.DataFrame:
    text = re.sub(r"\A(?:[#%][^\r\n]*[\r\n]+)+", "", read_text(path, encoding))
    text = _NETWORKX_DATA.sub(lambda data: f" {data[1] or 1}", text)
    rows = delimited.split_rows(text, path, verbatim)
    if all(len(row) < 2 for row in rows):
        rows = [line.split() for line in text.splitlines()]
    table = grid.table_of(rows, path, has_header=False)
    if table.shape[1] < 2:
        return table
    if _starts_with_header(table):
        return table[1:].set_axis(distinct_names(table.iloc[0].tolist(), path), axis=1)
    tail, head = table.iloc[0, :2]
    may_be_header = len(table) > 3 and not re.search(r"\d", tail + head)
    if may_be_header and not table.iloc[1:, :2].isin([tail, head]).any(axis=None):
        warn(
            f"{path} starts with an edge from {tail!r} to {head!r}, which occur nowhere else. If "
            "that is a header, name the columns source and target."
        )
    return table


def _starts_with_header(table: pd.DataFrame) -> bool:
    first = [cell.strip() for cell in table.iloc[0]]
    ends = table.iloc[1:, :2]
    if len(first) > 2 and first[0] in ("", *_INDEX_NAMES):
        return True
    if _named_ends(first) and not set(_named_ends(first) or ()) & set(ends.to_numpy().flat):
        return True
    # Otherwise a header shows as words above numbers, or as a pair such as person1 and person2.
    is_number = table[:50].map(is_bare_number)
    if len(table) > 1 and (is_number[1:].all() & ~is_number.iloc[0]).any():
        return True
    numbered = re.sub(r"\d|_[ab]$", "", first[0]) == re.sub(r"\d|_[ab]$", "", first[1])
    alike = ends.iloc[:, 0].str.startswith(first[0][:3]).any()
    return numbered and not alike and not is_number.iloc[0, 0] and len(first[0]) > 3
