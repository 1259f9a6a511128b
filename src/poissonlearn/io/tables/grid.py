"""Find the table in a sheet of cells: below any titles, and without empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io.tables.numbers import is_bare_number, parse_numbers
from poissonlearn.io.tables.values import MISSING

Row = Sequence[Any]
_LOOK_AHEAD = 200
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt):?\s*", re.IGNORECASE)


def table_of(
    rows: list[Row], path: Path, has_header: bool | None = None, n_lines: int = 0
) -> pd.DataFrame:
    """``rows`` holds every row of the file, so that messages can give their numbers."""
    numbered = [(number, row) for number, row in enumerate(rows, 1) if any(map(_is_filled, row))]
    if not numbered:
        raise ValueError(f"{path} is empty.")
    if len(rows) > n_lines >= numbered[-1][0] - 1 > 0 and max(map(len, rows)) == 1:
        column = [row[0] if row else "" for row in rows[: n_lines + 1]]
        return pd.DataFrame(column[1:], columns=distinct_names(column[:1], path), dtype=object)
    start = _header_position([row for _, row in numbered[:_LOOK_AHEAD]])
    if start:
        warn(
            f"The table in {path} starts at row {numbered[start][0]}; the rows above were skipped."
        )
    header, body = list(numbered[start][1]), numbered[start + 1 :]
    if has_header is None:
        has_header = not _is_data(header)
        if not has_header:
            warn(f"{path} has no header, so its columns are named column_1, column_2 and so on.")
    if not has_header:
        header, body = [""] * len(header), numbered[start:]
    elif body and all(len(row) == len(header) + 1 and _is_filled(row[0]) for _, row in body):
        if any(_is_filled(row[-1]) for _, row in body):
            header = ["", *header]  # R leaves out the name of its column of row names

    if has_header and len(body) > 3 and _is_units(body[0][1], [row for _, row in body[1:20]]):
        warn(f"Row {body.pop(0)[0]} of {path} holds units, and was skipped.")
    if len(body) > 3 and _TOTAL.fullmatch(str(next(filter(_is_filled, body[-1][1])))):
        if not any(_TOTAL.fullmatch(str(cell)) for _, row in body[-200:-1] for cell in row):
            warn(f"Row {body.pop()[0]} of {path} holds totals, and was skipped.")

    width, cells = len(header), []
    for number, row in body:
        if len(row) > width and any(map(_is_filled, row[width:])):
            raise ValueError(
                f"Row {number} of {path} has {len(row)} cells, but the header has {width}. "
                "Put quotes around cells that contain the separator."
            )
        if has_header and row[0] == header[0] and list(row) == header:
            continue  # files that were joined end to end repeat their header
        cells.append(row if len(row) == width else [*row[:width], *[""] * (width - len(row))])
    if not cells:
        raise ValueError(f"{path} has a header but no rows.")
    table = pd.DataFrame(cells, dtype=object)
    kept = [j for j in range(width) if _is_filled(header[j]) or any(map(_is_filled, table[j]))]
    return table[kept].set_axis(distinct_names([header[j] for j in kept], path), axis=1)


def distinct_names(header: Row, path: Path) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = wanted = str(cell) if _is_filled(cell) else f"column_{position}"
        while name in names:
            name += f"_{position}"
        if name != wanted:
            warn(f"{path} has the column {wanted!r} twice; the later one is now {name!r}.")
        names[name] = None
    return list(names)


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _header_position(rows: list[Row]) -> int:
    """The first row that is about as full as the rows of the table."""
    counts = [sum(map(_is_filled, row)) for row in rows]
    usual = Counter(reversed(counts)).most_common(1)[0][0]
    needed = max(min(2, usual), (usual + 2) // 2 if usual > 2 else 0)
    if usual == 1 and len(rows[-1]) > 1:  # text beside a label column that is nearly empty
        needed = min(2, max(counts))
    for position, (row, count) in enumerate(zip(rows, counts, strict=True)):
        is_comment = str(row[0]).startswith("# ") and len(row) != len(rows[-1])
        is_index = len(row) == 2 == len(rows[-1]) and not _is_filled(row[0])
        if (count >= needed or is_index) and not is_comment:
            return position
    return 0


def _is_units(row: Row, later: list[Row]) -> bool:
    """Whether a row has short words, such as "mm" or "(kg)", wherever the others have numbers."""
    above_numbers = [
        str(cell or "").strip()
        for cell, *below in zip(row, *later, strict=False)
        if 4 * sum(map(is_bare_number, below)) > 3 * len(below)
    ]
    words = [x for x in above_numbers if x.lower() not in MISSING]
    return len(words) > 1 and not any(len(x) > 12 or re.match(r"\W*\d", x) for x in words)


def _is_data(row: Row) -> bool:
    """Whether a first row is mostly numbers, unlike years or wavelengths that name columns."""
    texts = [str(cell) for cell in row if _is_filled(cell)]
    values = parse_numbers(pd.Series(filter(is_bare_number, texts), dtype=object))
    numbers = values[~np.isnan(values)].tolist()
    rising = all(a < b for a, b in pairwise(numbers))
    counted = rising and (len(numbers) > 5 or all(b - a == 1 for a, b in pairwise(numbers)))
    years = rising and all(1800 < x < 2200 for x in numbers)
    named = (counted and (len(numbers) > 1 or numbers == [0])) or years
    return 2 * len(numbers) >= len(texts) and not named
