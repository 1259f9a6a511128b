"""The one join: choose the key on which another table names the data's rows, and check it.

The keys, from the most trusted to the least:

1. The columns that the user gave to --join-on.
2. The id column, file name or node name.
3. A shared column that looks like an id. The other shared columns must agree with it.
4. All the shared cells. Row numbers and a tool's own ids only choose among equal rows.
5. Row numbers or the order of the lines, if nothing else is shared.
"""

import shlex
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.tables.roles import is_id_name
from poissonlearn.io.tables import find_column, match_column, normal_name
from poissonlearn.io.tables.values import texts_of
from poissonlearn.workflow.identity import columns
from poissonlearn.workflow.identity.cells import differ, is_blank
from poissonlearn.workflow.identity.content import match_cells, most_telling_first
from poissonlearn.workflow.identity.names import AMBIGUOUS, MISSING, locate
from poissonlearn.workflow.identity.tables import Ids, Mentions, Rows

_FEWEST_FOR_A_PATTERN = 3  # lines; fewer may all have been edited or deleted
_LONGEST_CELL = 60  # characters, in a message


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
    return _Join(mentions, data).as_told(on or [])


class _Join:
    def __init__(self, mentions: Mentions, data: Rows) -> None:
        self.mentions, self.data = mentions, data
        self.table, self.wanted = mentions.table, mentions.wanted
        self.pairs = columns.pair_columns(self.table, data)

    def as_told(self, on: list[str]) -> Joined:
        if on == ["position"] and "position" not in self.table:
            return self._by_position()
        words = [part.partition("=") for word in on for part in word.split(",")]
        told = [(match_column(self.table.columns, name), own or name) for name, _, own in words]
        pairs = {own: name for name, own in told if name is not None}
        if not told or len(pairs) < len(told):
            return self._by_best_key()
        ours = self.data.table.columns
        (own, name), *others = pairs.items()
        if not others and columns.is_counter(own) and not match_column(ours, own):
            return self._by_numbers(name)
        self.pairs = {find_column(ours, own): name for own, name in pairs.items()}
        return self._by_cells() if others else self._by_key(*self.pairs)

    def _by_best_key(self) -> Joined:
        own = self._find_key()
        if own is None:
            return self._by_cells() if self.pairs else self._without_shared_columns()
        name, has_evidence = self.pairs[own], len(self.pairs) > 1
        is_known = own == self.data.id_column
        ids = self.mentions.ids if normal_name(name) == "id" else Ids.USERS
        if columns.is_counter(name) and not is_known and has_evidence:
            return self._by_cells(weak_key=own)
        if ids is Ids.TOOLS and not has_evidence and not is_known:
            raise ValueError(
                f"The ids in {self.mentions.name} are those of the tool that exported it, and it "
                f"shares no other column with the data. If they are your ids, add {self._flag(own)}."
            )

        joined = self._by_key(own)
        contradicted = self._contradicted(joined.rows, own)
        n_agreeing = np.count_nonzero(joined.rows >= 0) - len(contradicted)
        if ids is Ids.TOOLS and (len(contradicted) or n_agreeing < len(self.wanted)):
            if has_evidence:
                return self._by_cells(weak_key=own)
        if ids is Ids.EITHER and 2 * n_agreeing <= len(self.wanted) and has_evidence:
            if not is_known:
                return self._by_cells(weak_key=own)
        if len(contradicted):
            example = self._example(contradicted[0], joined.rows[contradicted[0]], own)
            if not is_known:
                self._refuse(example, f"If {name!r} names the rows, add {self._flag(own)}.", own)
            warn(
                f"{example} In all, {len(contradicted):,} of its rows differ like this. They are "
                f"joined on {name!r} all the same."
            )
        return joined

    def _find_key(self) -> str | None:
        if self.data.id_column in self.pairs:
            return self.data.id_column
        named = [own for own in self.pairs if columns.could_name_rows(own)]
        keys = [own for own in named if columns.is_nearly_unique(self.data.table[own])]
        if not keys and len(self.pairs) == 1 and self._counter() is None:
            (only,) = self.pairs
            return (
                only
                if columns.is_nearly_unique(self.data.table[only]) and not self._is_whole()
                else None
            )

        def weakness(own: str) -> tuple[bool, bool, bool]:
            may_be_foreign = self.mentions.ids is not Ids.USERS and normal_name(own) == "id"
            return columns.is_counter(own), may_be_foreign, not is_id_name(own)

        return min(keys, key=weakness, default=None)

    def _by_key(self, own: str) -> Joined:
        names = self.table[self.pairs[own]].iloc[self.wanted]
        rows = self._located(own)[self.wanted]
        if (repeated := rows == AMBIGUOUS).any():  # the other cells may tell such rows apart
            rows[repeated] = self._match(list(self.pairs), self._positions())[self.wanted][repeated]
            rows[repeated & (rows == MISSING)] = AMBIGUOUS
        alias = "" if own == self.pairs[own] else f" (there {self.pairs[own]!r})"
        return Joined(rows, f"the column {own!r}{alias}", names)

    def _by_cells(self, weak_key: str | None = None) -> Joined:
        shared = [own for own in self.pairs if own != weak_key]
        counter, copies = self._counter(), self.mentions.copies
        if weak_key is not None:
            hints, trust = self._located(weak_key), self._flag(weak_key)
        elif counter is not None:
            hints, trust = (
                self._numbered(counter),
                f"--join-on {shlex.quote(counter + '=row' if counter != 'row' else counter)}",
            )
        else:
            hints, trust = self._positions(), "--join-on position"
        rows = self._match(shared, hints, copies)[self.wanted]

        lost = np.flatnonzero((rows < 0) & (hints[self.wanted] >= 0))
        if len(lost) >= _FEWEST_FOR_A_PATTERN and (rows < 0).all():
            for line in lost.tolist():
                if example := self._example(line, hints[self.wanted[line]], weak_key):
                    self._refuse(example, f"If the rows have not moved, add {trust}.", weak_key)
        key = (
            f"the column {shared[0]!r}"
            if len(shared) == 1
            else f"the cells of {len(shared)} columns"
        )
        return Joined(rows, key, self._describe(shared), by_cells=True)

    def _without_shared_columns(self) -> Joined:
        if (counter := self._counter()) is not None:
            return self._by_numbers(counter)
        names, ours = list(self.table.columns), self.data.table.columns
        id_names = [name for name in names if columns.could_name_rows(name)]
        if not names or (self._is_whole() and len(names) > 1 and not id_names):
            return self._by_position()
        if self.mentions.ids is not Ids.USERS or (len(names) > 1 and len(id_names) != 1):
            raise ValueError(
                f"No column of {self.mentions.name} is known to name the data's rows. Say which "
                f"does with --join-on THEIRS=OURS; it has {', '.join(map(repr, names[:12]))}."
            )
        (name,) = id_names or names
        own = self.data.id_column or next(filter(is_id_name, ours), None)
        if own is None:
            return self._by_numbers(name)
        self.pairs = {own: name}
        return self._by_key(own)

    def _by_numbers(self, name: str) -> Joined:
        rows, names = self._numbered(name)[self.wanted], self.table[name].iloc[self.wanted]
        return Joined(rows, "the row numbers, counted from 0", names)

    def _by_position(self) -> Joined:
        if not self._is_whole():
            raise ValueError(
                f"{self.mentions.name} has {len(self.table):,} labels for {len(self.data):,} rows, "
                "and no column of ids or row numbers. Give a header and a line for each row, or "
                "add such a column."
            )
        return Joined(
            self._positions()[self.wanted], "the order of the rows", pd.Series(self.wanted)
        )

    def _counter(self) -> str | None:
        """Their column of row numbers."""
        unpaired = (name for name in self.table.columns if name not in self.pairs.values())
        return next(filter(columns.is_counter, unpaired), None)

    def _is_whole(self) -> bool:
        return len(self.table) in (len(self.data), self.data.numbers[-1] + 1)

    def _positions(self) -> Array:
        """The row that each line is, if the table has all the rows in their order."""
        lines = np.arange(len(self.table))
        if len(lines) == len(self.data):
            return lines
        if self._is_whole():  # it has lines for the data's blank rows too
            return pd.Index(self.data.numbers).get_indexer(lines)
        return np.full(len(lines), MISSING)

    def _numbered(self, name: str) -> Array:
        numbers = pd.to_numeric(texts_of(self.table[name]).astype(object), errors="coerce")
        return pd.Index(self.data.numbers).get_indexer(numbers.astype(float))

    def _located(self, own: str) -> Array:
        names, ids = self.table[self.pairs[own]], self.data.table[own]
        return locate(names, ids, columns.holds_files(self.data, own))

    def _their_cells(self, own: str) -> pd.Series:
        """Their column for one of ours, with any paths written as we write them."""
        cells = self.table[self.pairs[own]].reset_index(drop=True)
        if not columns.holds_files(self.data, own):
            return cells
        paths = texts_of(self.data.table[own]).drop_duplicates()
        found = locate(cells, paths, are_files=True)
        return texts_of(cells).mask(found >= 0, paths.to_numpy()[np.maximum(found, 0)])

    def _match(self, shared: list[str], hints: Array, copies: Array | None = None) -> Array:
        theirs = pd.DataFrame({own: self._their_cells(own) for own in shared})
        return match_cells(theirs, self.data.table, hints, copies)

    def _contradicted(self, rows: Array, key: str) -> Array:
        """The wanted lines whose other cells say that they are not the rows that the key names.

        A row with a few changed cells was edited. It is contradicted if most of its cells differ,
        if they are those of another row, or if the same column differs in most rows.
        """
        shared, found = [own for own in self.pairs if own != key], np.flatnonzero(rows >= 0)
        shared = [own for own in shared if not columns.is_counter(own)]
        if self.mentions.ids is not Ids.USERS:
            shared = [own for own in shared if normal_name(own) != "id"]
        if not shared or not len(found):
            return found[:0]
        comparisons = [self._compare(own, found, rows[found]) for own in shared]
        differs, is_filled = np.array(comparisons).transpose(1, 2, 0)
        is_wrong = 2 * differs.sum(axis=1) > is_filled.sum(axis=1)
        if len(found) >= _FEWEST_FOR_A_PATTERN:
            is_wrong |= differs[:, 2 * differs.sum(axis=0) > len(found)].any(axis=1)
        if (is_edited := differs.any(axis=1) & ~is_wrong).any():
            elsewhere = self._match(shared, np.full(len(self.table), MISSING))[self.wanted[found]]
            is_wrong |= is_edited & (elsewhere >= 0) & (elsewhere != rows[found])
        return found[is_wrong]

    def _compare(self, own: str, lines: Array, rows: Array) -> tuple[Array, Array]:
        """Where a column differs between wanted lines and rows, and where both have a value."""
        theirs, ours = (
            self._their_cells(own).iloc[self.wanted[lines]],
            self.data.table[own].iloc[rows],
        )
        differs = differ(theirs, ours, fold_case=True)
        is_filled = ~is_blank(theirs) & ~is_blank(ours) if differs.any() else ~differs
        return differs & is_filled, is_filled

    def _example(self, line: int, row: int, key: str | None) -> str:
        """A sentence on one cell in which a wanted line differs from a row; empty if none does."""
        for own in self.pairs:
            if own != key and self._compare(own, np.array([line]), np.array([row]))[0][0]:
                theirs = _quoted(self.table[self.pairs[own]].iloc[self.wanted[line]])
                ours = _quoted(self.data.table[own].iloc[row])
                place = f"row {self.data.numbers[row]}"
                if key is not None:
                    place = f"the row with the {key} {_quoted(self.data.table[key].iloc[row])}"
                return (
                    f"{self.mentions.name} contradicts the data: for {place}, its {own!r} is "
                    f"{theirs}, but the data's is {ours}."
                )
        return ""

    def _refuse(self, example: str, advice: str, key: str | None) -> NoReturn:
        others = [own for own in self.pairs if own != key]
        if others:
            best = most_telling_first(self.data.table[others])[0]
            advice += f" To join on other columns, name them, as in {self._join_on(best)}."
        raise ValueError(f"{example} {advice}")

    def _flag(self, own: str) -> str:
        """The flag that makes this column the key."""
        if self.data.id_column is None and not self.data.are_files:
            return f"--id-column {shlex.quote(own)}"
        return self._join_on(own)

    def _join_on(self, own: str) -> str:
        name = self.pairs[own]
        return f"--join-on {shlex.quote(own if name == own else f'{name}={own}')}"

    def _describe(self, shared: list[str]) -> pd.Series:
        counter = self._counter()
        name = self.pairs[most_telling_first(self.data.table[shared])[0]]
        cells = texts_of(self.table[name].iloc[self.wanted].astype(str))
        if counter is not None:
            return (
                f"{counter} "
                + texts_of(self.table[counter].iloc[self.wanted])
                + f": {name}="
                + cells
            )
        return cells if len(shared) == 1 else f"{name}=" + cells


def _quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…")
