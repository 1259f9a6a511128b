"""Read and write a table in the format that its name ends with."""

import errno
import io
import sys
from pathlib import Path

import pandas as pd

from poissonlearn.io.atomic import check_writable, replacing
from poissonlearn.io.streams import read_text, suffix_of, writing_text
from poissonlearn.io.tables import delimited, grid, json_lines

STANDARD_OUTPUT = Path("-")
_DELIMITED = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t"}
_JSON = (".jsonl", ".ndjson")
_BINARY = (".xlsx", ".parquet")
TABLE_SUFFIXES = (*_DELIMITED, *_JSON, *_BINARY, ".json", ".xlsm", ".pq")


def read_table(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    verbatim: bool = False,
    n_lines: int = 0,
) -> pd.DataFrame:
    """A single column on ``n_lines`` lines keeps its blank ones: their position has a meaning."""
    suffix = suffix_of(path)
    if path.is_dir() or suffix in (".parquet", ".pq"):
        from poissonlearn.io.tables.parquet import read_parquet

        return read_parquet(path)
    if suffix in (".xlsx", ".xlsm"):
        from poissonlearn.io.tables.excel import read_sheet

        return grid.table_of(read_sheet(path, sheet), path, n_lines=n_lines)
    text = read_text(path, encoding)
    if suffix in (*_JSON, ".json"):
        return json_lines.parse_json_lines(text, path)
    return grid.table_of(delimited.split_rows(text, path, verbatim), path, n_lines=n_lines)


def check_table_path(path: Path, shape: tuple[int, int] = (0, 0)) -> None:
    """Refuse, before any work, what `write_table` could not write."""
    if path == STANDARD_OUTPUT:
        return
    if suffix_of(path) not in (*_DELIMITED, *_JSON) and path.suffix.lower() not in _BINARY:
        raise ValueError(
            f"Cannot write {path}: the ending must be .csv, .tsv or .jsonl (each also with .gz), "
            ".xlsx or .parquet."
        )
    check_writable(path)
    if suffix_of(path) == ".xlsx":
        from poissonlearn.io.tables.excel import check_fits_sheet

        check_fits_sheet(shape, path)


def write_table(table: pd.DataFrame, path: Path, verbatim: bool = False) -> None:
    check_table_path(path, table.shape)
    if path == STANDARD_OUTPUT:
        _print_table(table, verbatim)
        return
    suffix = suffix_of(path)
    with replacing(path) as temporary:
        if suffix == ".parquet":
            from poissonlearn.io.tables.parquet import write_parquet

            write_parquet(table, temporary)
        elif suffix == ".xlsx":
            from poissonlearn.io.tables.excel import write_sheet

            write_sheet(table, temporary)
        else:
            with writing_text(temporary) as file:
                if suffix in _JSON:
                    json_lines.write_json_lines(table, file)
                else:
                    delimited.write_delimited(table, file, _DELIMITED[suffix], verbatim)


def _print_table(table: pd.DataFrame, verbatim: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    try:
        delimited.write_delimited(table, sys.stdout, ",", verbatim)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a pipe that its reader has closed
            raise BrokenPipeError from error
        raise
