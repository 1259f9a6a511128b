"""JSON Lines: an object on each line."""

import json
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from poissonlearn.io.tables.values import plain_rows, to_json


def parse_json_lines(text: str, path: Path) -> pd.DataFrame:
    """A single JSON array of objects is read too."""
    if text.lstrip().startswith("[") and text.rstrip().endswith("]") and "]\n[" not in text:
        records = _parse(text, str(path))
    else:
        lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
        records = [_parse(line, f"Line {n} of {path}") for n, line in lines if line.strip()]
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise ValueError(f"Record {number} of {path} is not a JSON object.")
    names = dict.fromkeys(name for record in records for name in record)
    if not names:
        raise ValueError(f"{path} is empty.")
    # As objects, since a missing value would turn a column of long integers into floats.
    columns = {name: pd.Series([x.get(name) for x in records], dtype=object) for name in names}
    return pd.DataFrame(columns)


def write_json_lines(table: pd.DataFrame, file: TextIO) -> None:
    for row in plain_rows(table):
        file.write(to_json(dict(zip(table.columns, row, strict=True))) + "\n")


def _parse(text: str, where: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{where} is not valid JSON: {error}.") from None
