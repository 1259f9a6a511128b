"""The one join: choose the key on which another table names the data's rows.

The keys, from the most trusted to the least:

1. The columns that the user gave to --join-on.
2. The id column, file name or node name.
3. A shared column that looks like an id. The other shared columns must agree with it.
4. All the shared cells. Row numbers and a tool's own ids only choose among equal rows.
5. Row numbers or the order of the lines, if nothing else is shared.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.tables.roles import is_id_name
from poissonlearn.io.tables import find_column, match_column, normal_name
from poissonlearn.io.tables.values import texts_of
from poissonlearn.workflow.identity import checking, columns
from poissonlearn.workflow.identity.comparison import Comparison
from poissonlearn.workflow.identity.content import most_telling_first
from poissonlearn.workflow.identity.names import could_be_spoilt
from poissonlearn.workflow.identity.tables import AMBIGUOUS, MISSING, Ids, Mentions, Rows

_MOST_LISTED = 12  # columns, in a message


@dataclass(frozen=True)
class Joined:
    rows: Array  # for each wanted line: the data's row, MISSING or AMBIGUOUS
    key: str  # in words, such as "the column 'id'"
    names: pd.Series  # what each wanted line is called, for messages
    by_cells: bool = False


def join(mentions: Mentions, data: Rows, on: list[str] | None = None) -> Joined:
    """The data's row for each wanted line. A key that the other cells contradict is refused.

    ``on`` holds the words of --join-on. They are passed over if the table lacks their columns.
    """
    if on == ["position"] and "position" not in mentions.table:
        return _by_position(Comparison(mentions, data, {}))
    if told := _told_pairs(mentions, on or []):
        return _as_told(mentions, data, told)
    sides = Comparison(mentions, data, columns.pair_columns(mentions.table, data, mentions.ids))
    if not sides.pairs:
        return _without_shared_columns(sides)
    key = _likeliest_key(sides)
    return _by_cells(sides) if key is None else _by_checked_key(sides, key)


def _told_pairs(mentions: Mentions, on: list[str]) -> columns.Pairs:
    words = [part.partition("=") for word in on for part in word.split(",")]
    told = [(match_column(mentions.table.columns, name), own or name) for name, _, own in words]
    pairs = {own: name for name, own in told if name is not None}
    return pairs if len(pairs) == len(told) else {}


def _as_told(mentions: Mentions, data: Rows, told: columns.Pairs) -> Joined:
    ours = data.table.columns
    (own, name), *others = told.items()
    if not others and columns.is_counter(own) and not match_column(ours, own):
        return _by_numbers(Comparison(mentions, data, {}), name)
    sides = Comparison(mentions, data, {find_column(ours, own): x for own, x in told.items()})
    return _by_cells(sides) if others else _by_key(sides, *sides.pairs)


def _likeliest_key(sides: Comparison) -> str | None:
    data, pairs = sides.data, sides.pairs
    if data.id_column in pairs:
        return data.id_column
    named = [own for own in pairs if columns.could_name_rows(own)]
    if len(pairs) == 1 and sides.counter() is None and not sides.is_whole():
        named = list(pairs)  # the only thing that the table says of a row must be its name
    keys = [own for own in named if columns.is_nearly_unique(data.table[own])]

    def weakness(own: str) -> tuple[bool, bool, bool]:
        may_be_foreign = sides.mentions.ids is not Ids.USERS and normal_name(own) == "id"
        return columns.is_counter(own), may_be_foreign, not is_id_name(own)

    return min(keys, key=weakness, default=None)


def _by_checked_key(sides: Comparison, own: str) -> Joined:
    """Join on the likeliest key, unless the other cells show it to be a count or a tool's id."""
    name, has_evidence = sides.pairs[own], len(sides.pairs) > 1
    is_known = own == sides.data.id_column
    ids = sides.mentions.ids if normal_name(name) == "id" else Ids.USERS
    flag = checking.flag_for_key(sides, own)
    if columns.is_counter(name) and not is_known and has_evidence:
        return _by_cells(sides, weak_key=own)
    if ids is Ids.TOOLS and not has_evidence and not is_known:
        raise ValueError(
            f"The ids in {sides.mentions.name} are those of the tool that exported it, and it "
            f"shares no other column with the data. If they are your ids, add {flag}."
        )

    joined = _by_key(sides, own)
    wrong = checking.contradicted(sides, joined.rows, own)
    n_agreeing = int((joined.rows >= 0).sum()) - len(wrong)
    if has_evidence and _are_foreign(sides, own, ids, n_agreeing):
        return _by_cells(sides, weak_key=own)
    if len(wrong):
        example = checking.example(sides, sides.wanted[wrong[0]], joined.rows[wrong[0]], own)
        if not is_known:
            checking.refuse(sides, example, f"If {name!r} names the rows, add {flag}.", own)
        warn(
            f"{example} In all, {len(wrong):,} of its rows differ like this. They are joined on "
            f"{name!r} all the same."
        )
    return joined


def _are_foreign(sides: Comparison, own: str, ids: Ids, n_agreeing: int) -> bool:
    """Whether their ids are a tool's, given on how many wanted lines the other cells agree."""
    n_lines = len(sides.wanted)
    if ids is not Ids.EITHER:
        return ids is Ids.TOOLS and n_agreeing < n_lines
    if 2 * n_agreeing > n_lines:
        return False
    found = sides.by_cells([name for name in sides.pairs if name != own])[sides.wanted]
    return bool(np.count_nonzero(found != MISSING) > n_agreeing)


def _by_key(sides: Comparison, own: str) -> Joined:
    names = sides.table[sides.pairs[own]].iloc[sides.wanted]
    rows = sides.by_name(own)[sides.wanted]
    others = [name for name in sides.pairs if name != own]
    if (repeated := rows == AMBIGUOUS).any():  # the other cells may tell such rows apart
        found = sides.by_cells([own, *others], sides.by_position(), sides.mentions.copies)
        rows[repeated] = np.where(found == MISSING, AMBIGUOUS, found)[sides.wanted][repeated]
    if others and could_be_spoilt(names[rows < 0]).any():
        found = sides.by_cells(others)[sides.wanted]
        lines = np.flatnonzero((rows < 0) & (found >= 0))
        lines = lines[could_be_spoilt(names.iloc[lines], sides.data.table[own].iloc[found[lines]])]
        rows[lines] = found[lines]
    alias = "" if own == sides.pairs[own] else f" (there {sides.pairs[own]!r})"
    return Joined(rows, f"the column {own!r}{alias}", names)


def _by_cells(sides: Comparison, weak_key: str | None = None) -> Joined:
    """Join on the shared cells. A ``weak_key`` only chooses among rows that have the same ones."""
    shared = [own for own in sides.pairs if own != weak_key]
    if weak_key is not None:
        hints, flag = sides.by_name(weak_key), checking.flag_for_key(sides, weak_key)
    elif (counter := sides.counter()) is not None:
        hints, flag = sides.by_number(counter), checking.flag_for_numbers(counter)
    else:
        hints, flag = sides.by_position(), "--join-on position"
    rows = sides.by_cells(shared, hints, sides.mentions.copies)[sides.wanted]

    hinted = sides.wanted[hints[sides.wanted] >= 0]
    if len(hinted) >= checking.FEWEST_FOR_A_PATTERN and (rows < 0).all():
        for line in hinted[: checking.FEWEST_FOR_A_PATTERN].tolist():
            if example := checking.example(sides, line, hints[line], weak_key):
                advice = f"If the rows have not moved, add {flag}."
                checking.refuse(sides, example, advice, weak_key)
    key = f"the column {shared[0]!r}" if len(shared) == 1 else f"the cells of {len(shared)} columns"
    return Joined(rows, key, _names_of_lines(sides, shared), by_cells=True)


def _without_shared_columns(sides: Comparison) -> Joined:
    if (counter := sides.counter()) is not None:
        return _by_numbers(sides, counter)
    mentions, data, names = sides.mentions, sides.data, list(sides.table.columns)
    id_names = [name for name in names if columns.could_name_rows(name)]
    if not names or (sides.is_whole() and len(names) > 1 and not id_names):
        return _by_position(sides)
    if mentions.ids is not Ids.USERS or (len(names) > 1 and len(id_names) != 1):
        listed = ", ".join(map(repr, names[:_MOST_LISTED]))
        raise ValueError(
            f"No column of {mentions.name} is known to name the data's rows. Say which does with "
            f"--join-on THEIRS=OURS; it has {listed}."
        )
    (name,) = id_names or names
    own = data.id_column or next(filter(is_id_name, data.table.columns), None)
    if own is None:
        return _by_numbers(sides, name)
    return _by_key(Comparison(mentions, data, {own: name}), own)


def _by_numbers(sides: Comparison, their_column: str) -> Joined:
    names = sides.table[their_column].iloc[sides.wanted]
    rows = sides.by_number(their_column)[sides.wanted]
    return Joined(rows, "the row numbers, counted from 0", names)


def _by_position(sides: Comparison) -> Joined:
    if not sides.is_whole():
        raise ValueError(
            f"{sides.mentions.name} has {len(sides.table):,} labels for {len(sides.data):,} rows, "
            "and no column of ids or row numbers. Give a header and a line for each row, or add "
            "such a column."
        )
    rows = sides.by_position()[sides.wanted]
    return Joined(rows, "the order of the rows", pd.Series(sides.wanted))


def _names_of_lines(sides: Comparison, shared: list[str]) -> pd.Series:
    """Each wanted line by its number, if it has one, and its most telling cell."""
    name = sides.pairs[most_telling_first(sides.data.table[shared])[0]]
    cells = texts_of(sides.table[name].iloc[sides.wanted])
    if (counter := sides.counter()) is not None:
        numbers = texts_of(sides.table[counter].iloc[sides.wanted])
        return f"{counter} " + numbers + f": {name}=" + cells
    return cells if len(shared) == 1 else f"{name}=" + cells
