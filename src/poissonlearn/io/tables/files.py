"""Read and write a table in the format that its name ends with."""

import errno
import io
import re
import sys
from pathlib import Path

import pandas as pd

from poissonlearn._memory import require_memory
from poissonlearn.io.atomic import check_writable, replacing
from poissonlearn.io.streams import MEMORY_PER_BYTE, read_text, suffix_of, writing_text
from poissonlearn.io.tables import delimited, grid, json_lines, lines
from poissonlearn.io.tables.arrow import ARROW_SUFFIXES, frame_of, read_arrow
from poissonlearn.io.tables.parquet import (
    PARQUET_SUFFIXES,
    files_in,
    partition_of,
    read_parquet,
    shards_in,
    write_parquet,
)

STANDARD_OUTPUT = Path("-")
_DELIMITED = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t"}
_JSON = (".jsonl", ".ndjson")
_BINARY = (".xlsx", ".parquet")
_WORKBOOKS = (".xlsx", ".xlsm")
# The formats whose files mark their cells, so that neither separator nor header has to be guessed.
STRUCTURED_SUFFIXES = (*_JSON, ".json", *PARQUET_SUFFIXES, *ARROW_SUFFIXES)
TABLE_SUFFIXES = (*_DELIMITED, *_WORKBOOKS, *STRUCTURED_SUFFIXES)
# The names that Spark, Dask and Hugging Face's datasets give to the parts of a table.
_PART = re.compile(r"part-\d+.*\.(csv|json)(\.gz)?|\d+\.part|data-\d+-of-\d+\.arrow")


def read_table(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    verbatim: bool = False,
    n_lines: int = 0,
    has_header: bool | None = None,
) -> pd.DataFrame:
    """The table in a file, or in a folder of its parts.

    Blank rows are dropped, but the index counts them, so that it gives each row's number in the
    file. A single column on ``n_lines`` lines keeps its blank ones: their position has a meaning.
    Without ``has_header``, the first row is judged by the others.
    """
    suffix = suffix_of(path)
    if path.is_dir() and not shards_in(path):
        return _read_parts(path, encoding, verbatim)
    if path.is_dir() or suffix in PARQUET_SUFFIXES:
        return read_parquet(path)
    if suffix in ARROW_SUFFIXES:
        return frame_of(read_arrow(path), path)
    if suffix in _WORKBOOKS:
        from poissonlearn.io.tables.excel import read_sheet

        return grid.table_of(read_sheet(path, sheet), path, has_header, n_lines)
    text = read_text(path, encoding)
    if suffix in (*_JSON, ".json") or (suffix == ".part" and text.startswith('{"')):
        return json_lines.parse_json_lines(text, path)
    if lines.is_spaced_table(text):
        return grid.table_of(lines.split_at_spaces(text), path, has_header)
    if not n_lines and lines.is_list_of_texts(text, suffix):
        return lines.table_of_texts(text, path, has_header)
    return grid.table_of(delimited.split_rows(text, path, verbatim), path, has_header, n_lines)


def parts_in(folder: Path) -> list[Path]:
    """The files of a folder that together are one table, in the order of its rows."""
    others = files_in(folder, (".csv", ".json", ".gz", ".part", ".arrow"))
    return shards_in(folder) or [path for path in others if _PART.fullmatch(path.name)]


def _read_parts(folder: Path, encoding: str | None, verbatim: bool) -> pd.DataFrame:
    paths = [path for path in parts_in(folder) if path.stat().st_size]
    if not paths:
        raise ValueError(f"{folder} holds no parts of a table.")
    growth = 1 if suffix_of(paths[0]) in ARROW_SUFFIXES else MEMORY_PER_BYTE
    require_memory(growth * sum(path.stat().st_size for path in paths), f"Reading {folder}")
    parts = [
        read_table(path, encoding, verbatim=verbatim).assign(**partition_of(path, folder))
        for path in paths
    ]
    for path, part in zip(paths, parts, strict=True):
        if suffix_of(path) == ".csv" and not part.columns.equals(parts[0].columns):
            raise ValueError(f"{path} has other columns than {paths[0]}.")
    return pd.concat(parts, ignore_index=True)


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
