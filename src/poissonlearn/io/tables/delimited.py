"""CSV and TSV. Cells stay text, so that they are written as they were read."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io.tables.grid import Row
from poissonlearn.io.tables.values import plain_rows

SEPARATORS = "\t;,|"
_SAMPLE = 1 << 18  # characters from which the separator is judged
# A formula, or text that would pass for a guarded one. A lone sign or a number is neither.
_FORMULA = re.compile(r"(?![-+][\d.,\s]*([eE][-+]?\d+)?%?\Z)'*(\s*[-+=@]|[\t\r])")
_DECLARATION = re.compile(r'\A"?sep=(.)"?[^\w\r\n]*(?=[\r\n])')
_GUARDED = re.compile(r"'+(\s*[-+=@]|[\t\r])")


def separator_of(text: str) -> str:
    """The one that the first line declares to Excel, or else the one that fits the rows best."""
    declared = _DECLARATION.match(text)
    return declared[1] if declared else _find_separator(text[:_SAMPLE])


def split_rows(text: str, path: Path, verbatim: bool = False) -> list[Row]:
    """The cells of each row. Unless ``verbatim``, the apostrophes that guard formulas are removed."""
    separator, text = separator_of(text), _DECLARATION.sub("", text)
    if len(text) > csv.field_size_limit():  # the limit is per process, and is only ever raised
        csv.field_size_limit(min(len(text), 2**31 - 1))
    reader = _reader(text, separator, strict=True)
    rows: list[Row] = []
    try:
        rows.extend(reader)
    except csv.Error as error:
        if separator == "\t":  # many programs write TSV without any quoting
            rows = list(_reader(text, separator, quoting=csv.QUOTE_NONE))
        elif text.count('"') % 2 or "end of data" in str(error):
            raise ValueError(
                f"Row {len(rows) + 1} of {path} has a quotation mark that is never closed."
            ) from None
        else:
            rows = list(_reader(text, separator))
    if not verbatim and "'" in text:
        rows = [[x[1:] if x[:1] == "'" and _GUARDED.match(x) else x for x in row] for row in rows]
    return rows


def write_delimited(table: pd.DataFrame, file: TextIO, separator: str, verbatim: bool) -> None:
    n_guarded = 0

    def guard(cell: Any) -> Any:
        nonlocal n_guarded
        if isinstance(cell, str) and not verbatim and _FORMULA.match(cell):
            n_guarded += 1
            return "'" + cell
        return cell

    # With this line ending the writer quotes both kinds of line break inside a cell.
    writer = csv.writer(_UnixLines(file), delimiter=separator, lineterminator="\r\n")
    writer.writerow(map(guard, table.columns))
    writer.writerows(map(guard, row) for row in plain_rows(table, nested_as_text=True))
    if n_guarded:
        warn(
            f"{n_guarded:,} cells that a spreadsheet would run as formulas got a leading "
            "apostrophe. poissonlearn removes it when reading; --verbatim turns this off."
        )


class _UnixLines:
    """Ends each row that the csv module writes with a line feed alone."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, line: str) -> None:
        self._file.write(line[:-2] + "\n")


def _reader(text: str, separator: str, **options: Any) -> Any:
    # A space after each separator is padding, and must not hide the quote that follows it.
    padded = f'{separator} "' in text and f'{separator}"' not in text
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=padded, **options)


def _find_separator(sample: str) -> str:
    """The character that cuts the most rows into the same number of cells."""

    def merit(separator: str) -> tuple[float, bool]:
        try:
            widths = [len(row) for row in _reader(sample, separator) if row]
        except csv.Error:
            return 0, False
        if not any(width > 1 for width in widths):
            return 0, False
        width, count = Counter(widths).most_common(1)[0]
        # A row may end early, if its last cells are empty.
        fitting = count if width > 1 else 0.9 * len(widths) * (widths[0] == max(widths))
        return fitting / len(widths), widths[0] == width

    best = max(SEPARATORS, key=merit)
    return best if merit(best)[0] >= 0.5 else ","
