"""JSON Lines, with an object on each line, and the usual ways to put a table in one JSON value."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from poissonlearn._memory import require_memory
from poissonlearn.io.streams import NoRowsError
from poissonlearn.io.tables.values import plain_rows, to_json

_BYTES_PER_CELL = 16  # a pointer in its column, and another in the frame


def parse_json_lines(text: str, path: Path) -> pd.DataFrame:
    records = _records_in(text, path)
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise ValueError(f"Record {number} of {path} is not a JSON object.")
    names = dict.fromkeys(name for record in records for name in record)
    if not names:
        raise NoRowsError(f"{path} is empty.")
    what = f"Reading {path}, with {len(names):,} different keys,"
    require_memory(_BYTES_PER_CELL * len(names) * len(records), what)
    # As objects, since a missing value would turn a column of long integers into floats.
    columns = {name: pd.Series([x.get(name) for x in records], dtype=object) for name in names}
    return pd.DataFrame(columns)


def write_json_lines(table: pd.DataFrame, file: TextIO) -> None:
    names = list(table.columns)
    for row in plain_rows(table):
        file.write(to_json(dict(zip(names, row, strict=True))) + "\n")


def _records_in(text: str, path: Path) -> list[Any]:
    if text.lstrip().startswith("[") and text.rstrip().endswith("]") and "]\n[" not in text:
        return _parse(text, str(path))
    with suppress(ValueError, RecursionError):  # it fails at the second line of JSON Lines
        return _records_of_object(json.loads(text))
    lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
    return [_parse(line, f"Line {n} of {path}") for n, line in lines if line.strip()]


def _records_of_object(whole: Any) -> list[Any]:
    """The rows of a table that is one object, in the layouts of pandas' ``to_json``."""
    match whole:
        case {"columns": list(names), "data": [list(), *_] as rows}:
            return [dict(zip(map(str, names), row, strict=True)) for row in rows]
        case {"data": [dict(), *_] as records}:
            return list(records)
        case dict() if whole and all(isinstance(column, dict) for column in whole.values()):
            first, *others = whole.values()
            if first and all(column.keys() == first.keys() for column in others):
                return _records_of_grid(whole)
    return [whole]


def _records_of_grid(cells: dict[str, dict[str, Any]]) -> list[Any]:
    """Either level of keys may name the rows. Unless those only count them, they are kept."""
    turned = {inner: {x: cells[x][inner] for x in cells} for inner in next(iter(cells.values()))}
    rows = max(turned, cells, key=_likeness_to_rows)
    if list(rows) == list(map(str, range(len(rows)))):
        return list(rows.values())
    return [{"index": key} | row for key, row in rows.items()]


def _likeness_to_rows(rows: dict[str, dict[str, Any]]) -> tuple[bool, int]:
    """A row may mix text and numbers, as a column does not. Rows also outnumber columns."""
    kinds = ({isinstance(x, str) for x in row.values() if x is not None} for row in rows.values())
    return 2 * sum(len(kind) > 1 for kind in kinds) > len(rows), len(rows)


def _parse(text: str, where: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{where} is not valid JSON: {error}.") from None
