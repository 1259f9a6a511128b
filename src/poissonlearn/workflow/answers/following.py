"""Let answers follow their rows. A stored event carries the cells that identify each of them."""

import json
import math
import sys
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.io.journal import Record
from poissonlearn.io.tables import match_column
from poissonlearn.io.tables.values import plain_rows, to_json
from poissonlearn.workflow.answers.state import check_event, rows_in
from poissonlearn.workflow.identity import MISSING, Mentions, Rows, join
from poissonlearn.workflow.identity.cells import is_vector_column, vector_summary
from poissonlearn.workflow.identity.content import copy_numbers, most_telling_first
from poissonlearn.workflow.identity.data import DIGEST

_MOST_COLUMNS = 40  # of a wide table; the most varied ones tell its rows apart
_NUMBER = "row"  # the name under which the join gets the row's number of that day


class Stamper:
    """Adds to an event what identifies its rows, in a time that does not depend on their place."""

    def __init__(self, rows: Rows) -> None:
        self._numbers = rows.numbers
        names = most_telling_first(rows.table)[:_MOST_COLUMNS]
        if rows.id_column is not None and not rows.table[rows.id_column].duplicated().any():
            names = [] if rows.are_files else names
        self._table = rows.table[[x for x in rows.table if x in names or x == rows.id_column]]
        self._copies = copy_numbers(self._table)

    def stamp(self, event: Record) -> Record:
        rows = np.array(rows_in(event), int)
        if not len(rows):
            return event
        stored = dict(event)
        numbers = self._numbers[rows].tolist()
        stored.update({"rows": numbers} if "rows" in event else {"row": numbers[0]})
        stored["cells"] = {name: _stored(cells) for name, cells in self._table.iloc[rows].items()}
        if self._copies[rows].any():
            stored["copies"] = self._copies[rows].tolist()
        return stored


@dataclass(frozen=True)
class Followed:
    events: list[Record]  # with each row's place in today's data, or None
    keys: list[str]  # on which the rows were found
    lost: dict[tuple[int, int], tuple[str, int]]  # by event and entry: a name, and why


def follow(records: list[Record], data: Rows, name: str, on: list[str] | None = None) -> Followed:
    """Find the rows of stored events in today's data. ``name`` is for messages."""
    # The data may have gained or lost columns between two sittings. Each form is joined by itself.
    places_by_form = defaultdict(list)
    for place, record in enumerate(records):
        check_event(record, sys.maxsize)
        if rows_in(record):
            _check_stamp(record, name)
            places_by_form[tuple(record["cells"])].append(place)

    events = [{k: v for k, v in x.items() if k not in ("cells", "copies")} for x in records]
    keys, lost = [], dict[tuple[int, int], tuple[str, int]]()
    for form, places in places_by_form.items():
        rows, key, names = _find([records[place] for place in places], form, data, name, on)
        keys.append(key)
        found = iter(zip(rows.tolist(), names, strict=True))
        for place in places:
            own = [next(found) for _ in rows_in(records[place])]
            lost |= {(place, j): (called, row) for j, (row, called) in enumerate(own) if row < 0}
            now = [row if row >= 0 else None for row, _ in own]
            events[place].update({"rows": now} if "rows" in events[place] else {"row": now[0]})
    return Followed(events, list(dict.fromkeys(keys)), lost)


def _find(
    records: list[Record], form: tuple[str, ...], data: Rows, name: str, on: list[str] | None
) -> tuple[Array, str, list[str]]:
    numbers = [row for record in records for row in rows_in(record)]
    shared = [column for column in form if match_column(data.table.columns, column)]
    if form and not shared:  # row numbers alone would put the answers on whatever is there now
        return np.full(len(numbers), MISSING), "their cells", [f"row {x}" for x in numbers]
    cells = {
        column: pd.Series([x for record in records for x in record["cells"][column]], dtype=object)
        for column in shared
    }
    if not match_column(data.table.columns, _NUMBER):
        cells[_NUMBER] = pd.Series(numbers)
    copies = [x for record in records for x in record.get("copies", [0] * len(rows_in(record)))]
    lines = np.arange(len(numbers))
    mentions = Mentions(
        name, pd.DataFrame(cells), lines, copies=np.array(copies), has_our_paths=True
    )
    joined = join(mentions, data, on)
    key = "a digest of each row" if DIGEST in shared else joined.key
    return joined.rows, key, joined.names.astype(str).tolist()


def _check_stamp(record: Record, name: str) -> None:
    n_rows, cells = len(rows_in(record)), record.get("cells")
    copies = record.get("copies", [0] * n_rows)
    lists = [*cells.values(), copies] if isinstance(cells, dict) else [None]
    fits = all(isinstance(x, list) and len(x) == n_rows for x in lists)
    if not fits or not all(type(copy) is int and copy >= 0 for copy in copies):
        raise ValueError(f"{name} has an entry that makes no sense: {str(record)[:300]}.")


def _stored(cells: pd.Series) -> list[Any]:
    if is_vector_column(cells):
        return vector_summary(cells).tolist()
    values = [cell for (cell,) in plain_rows(cells.to_frame())]
    finite = [str(x) if isinstance(x, float) and not math.isfinite(x) else x for x in values]
    return list(json.loads(to_json(finite)))
