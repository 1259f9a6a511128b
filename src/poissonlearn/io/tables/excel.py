"""Excel workbooks."""

import math
import warnings
import zipfile
from collections.abc import Sequence
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from poissonlearn._memory import require_memory
from poissonlearn._warnings import warn
from poissonlearn.io.streams import reading
from poissonlearn.io.tables.grid import Row
from poissonlearn.io.tables.values import plain_rows

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
_COVER_SHEET = 20  # cells
_EXACT_INTEGERS = 10**15


def read_sheet(path: Path, sheet: str | None) -> list[Row]:
    """The values of the named sheet, or else of the first visible one that is more than a cover."""
    with reading(path, "an .xlsx workbook"), path.open("rb") as file:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        require_memory(4 * unpacked, f"Reading {path}")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            if sheet is not None and sheet not in book.sheetnames:
                raise ValueError(f"{path} has no sheet {sheet!r}; it has {', '.join(names)}.")
            rows: list[Row] = []
            for name in names if sheet is None else [sheet]:
                book[name].reset_dimensions()  # some programs state a wrong size
                found: list[Row] = [list(map(_shown, row)) for row in book[name].iter_rows()]
                if _count_cells(found) > _count_cells(rows):
                    rows, chosen = found, name
                if _count_cells(rows) > _COVER_SHEET:
                    break
    if sheet is None and len(names) > 1 and rows:
        warn(f"{path} has {len(names)} sheets, and {chosen!r} was read; --sheet chooses another.")
    width = max(map(len, rows), default=0)
    return [[*row, *[None] * (width - len(row))] for row in rows]


def _count_cells(rows: Sequence[Row]) -> int:
    return sum(cell is not None for row in rows for cell in row)


def _shown(cell: Any) -> Any:
    """The cell's value, with the leading zeros that its format gives to an id such as 007."""
    if type(cell.value) is int and set(cell.number_format) == {"0"} != {cell.number_format}:
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def check_fits_sheet(shape: tuple[int, int], path: Path) -> None:
    if shape[0] > _MOST_ROWS or shape[1] > _MOST_COLUMNS:
        raise ValueError(
            f"Cannot write {path}: a sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} "
            "columns at most. Write .csv or .parquet."
        )


def write_sheet(table: pd.DataFrame, path: Path) -> None:
    rows = [tuple(table.columns), *plain_rows(table, nested_as_text=True)]
    for number, row in enumerate(rows, 1):
        for text in (cell for cell in row if isinstance(cell, str)):
            if len(text) > _MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
                raise ValueError(
                    f"Row {number} has a cell that .xlsx cannot hold, for a control character or "
                    f"a length over {_MOST_CHARACTERS:,}. Write .csv or .parquet."
                )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Labels")
    sheet.freeze_panes = "A2"

    def stored(value: Any) -> Any:
        if value is None or value == "":
            return None
        if _is_native(value):
            return value
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "s"  # or "=1+1" would become a formula
        return cell

    for row in rows:
        sheet.append(list(map(stored, row)))
    book.save(path)


def _is_native(value: Any) -> bool:
    """Whether Excel has a type that holds the value exactly."""
    if isinstance(value, int):
        return abs(value) < _EXACT_INTEGERS
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, date | time | timedelta) and getattr(value, "tzinfo", None) is None
