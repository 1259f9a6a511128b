"""Read and write a table in the format that its name ends with."""

import io
import sys
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from poissonlearn.io import delimited, grid, json_lines
from poissonlearn.io.atomic import check_writable, replacing
from poissonlearn.io.streams import read_text, suffix_of, writing_text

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
        from poissonlearn.io.parquet import read_parquet

        return read_parquet(path)
    if suffix in (".xlsx", ".xlsm"):
        from poissonlearn.io.excel import read_sheet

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
        from poissonlearn.io.excel import check_fits_sheet

        check_fits_sheet(shape, path)


def write_table(table: pd.DataFrame, path: Path, verbatim: bool = False) -> None:
    check_table_path(path, table.shape)
    if path == STANDARD_OUTPUT:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        delimited.write_delimited(table, sys.stdout, ",", verbatim)
        sys.stdout.flush()
        return
    suffix = suffix_of(path)
    with replacing(path) as temporary:
        if suffix == ".parquet":
            from poissonlearn.io.parquet import write_parquet

            write_parquet(table, temporary)
        elif suffix == ".xlsx":
            from poissonlearn.io.excel import write_sheet

            write_sheet(table, temporary)
        else:
            with writing_text(temporary) as file:
                if suffix in _JSON:
                    json_lines.write_json_lines(table, file)
                else:
                    delimited.write_delimited(table, file, _DELIMITED[suffix], verbatim)


def normal_name(name: object) -> str:
    """A column's name, regardless of case and spacing."""
    return "_".join(str(name).casefold().replace("-", " ").replace("_", " ").split())


def match_column(names: Iterable[str], wanted: str) -> str | None:
    """The column that is called ``wanted``: exactly, or else but for case and spacing."""
    names = list(names)
    if wanted in names:
        return wanted
    matches = [name for name in names if normal_name(name) == normal_name(wanted)]
    if len(matches) > 1:
        raise ValueError(f"{wanted!r} could be the column {matches[0]!r} or {matches[1]!r}.")
    return matches[0] if matches else None


def find_column(names: Iterable[str], wanted: str, where: object = "The data") -> str:
    names = list(names)
    if (found := match_column(names, wanted)) is not None:
        return found
    close = get_close_matches(wanted, names, 1)
    listed = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    hint = f"did you mean {close[0]!r}?" if close else f"its columns are {listed}."
    raise ValueError(f"{where} has no column {wanted!r}; {hint}")


def find_columns(names: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """`find_column` for many columns, in time that is linear in their number."""
    names = list(names)
    alike = defaultdict(list)
    for name in names:
        alike[normal_name(name)].append(name)
    return [find_column(alike.get(normal_name(name), names), name) for name in wanted]
