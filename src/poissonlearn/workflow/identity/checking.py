"""Test a join against the other cells that the two tables share, and word what contradicts it."""

import shlex
from typing import NoReturn

import numpy as np

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.io.tables import normal_name
from poissonlearn.workflow.identity.columns import is_counter
from poissonlearn.workflow.identity.comparison import Comparison
from poissonlearn.workflow.identity.content import most_telling_first
from poissonlearn.workflow.identity.tables import Ids

FEWEST_FOR_A_PATTERN = 3  # lines; fewer may all have been edited or deleted
_LONGEST_CELL = 60  # characters, in a message
_MOST_NAMED = 12  # columns, in a flag that a message suggests
_MOST_EXAMINED = 100  # lines, for a hint


def contradicted(sides: Comparison, rows: Array, key: str) -> Array:
    """Places of the wanted lines whose other cells deny that they are the ``rows`` of their key.

    A row with a few changed cells was edited. It is contradicted if most of its cells differ, if
    they are those of another row, or if the same column differs in most rows.
    """
    shared = [own for own in sides.pairs if own != key and not is_counter(own)]
    if sides.mentions.ids is not Ids.USERS:
        shared = [own for own in shared if normal_name(own) != "id"]
    found = np.flatnonzero(rows >= 0)
    if not shared or not len(found):
        return found[:0]
    lines, rows = sides.wanted[found], rows[found]
    by_column = [sides.differences(own, lines, rows) for own in shared]
    differs, is_filled = np.array(by_column).transpose(1, 2, 0)  # each is lines by columns
    is_wrong = 2 * differs.sum(axis=1) > is_filled.sum(axis=1)
    if len(found) >= FEWEST_FOR_A_PATTERN:
        is_wrong |= differs[:, 2 * differs.sum(axis=0) > len(found)].any(axis=1)
    if (is_edited := differs.any(axis=1) & ~is_wrong).any():
        elsewhere = sides.by_cells(shared)[lines]
        is_wrong |= is_edited & (elsewhere >= 0) & (elsewhere != rows)
    return found[is_wrong]


def example(sides: Comparison, line: int, row: int, key: str | None) -> str:
    """A sentence on one cell in which a line differs from a row; empty if none does."""
    ours = sides.data.table
    for own, name in sides.pairs.items():
        if own != key and sides.differences(own, np.array([line]), np.array([row]))[0][0]:
            place = f"row {sides.data.numbers[row]}"
            if key is not None:
                place = f"the row with the {key} {_quoted(ours[key].iloc[row])}"
            return (
                f"{sides.mentions.name} contradicts the data: for {place}, its {own!r} is "
                f"{_quoted(sides.table[name].iloc[line])}, but the data's is "
                f"{_quoted(ours[own].iloc[row])}."
            )
    return ""


def warn_of_edit(sides: Comparison, shared: list[str], lines: Array, rows: Array) -> None:
    """Tell if lines that found no row differ in just one cell from the rows in their old places.

    That is probably an edit. But it may be a similar row that moved up, so the user decides.
    """
    lines, rows = lines[:_MOST_EXAMINED], rows[:_MOST_EXAMINED]
    if not len(lines) or len(shared) < FEWEST_FOR_A_PATTERN:
        return
    differs = np.array([sides.changes(own, lines, rows) for own in shared]).T
    is_near = differs.sum(axis=1) == 1
    if is_near.any():
        edited = [own for own, x in zip(shared, differs[is_near].any(axis=0), strict=True) if x]
        rest = [own for own in most_telling_first(sides.data.table[shared]) if own not in edited]
        remedy = f" If so, add {_join_on(sides, *rest[:_MOST_NAMED])}." if rest else ""
        first = is_near.argmax()
        warn(
            f"Row {sides.data.numbers[rows[first]]} differs from {sides.mentions.name} only in "
            f"{shared[differs[first].argmax()]!r}. Was it edited?{remedy}"
        )


def refuse(sides: Comparison, example: str, advice: str, key: str | None) -> NoReturn:
    if others := [own for own in sides.pairs if own != key]:
        best = most_telling_first(sides.data.table[others])[0]
        advice += f" To join on other columns, name them, as in {_join_on(sides, best)}."
    raise ValueError(f"{example} {advice}")


def flag_for_key(sides: Comparison, own: str) -> str:
    """The flag that makes this column the key."""
    if sides.data.id_column is None and not sides.data.are_files:
        return f"--id-column {shlex.quote(own)}"
    return _join_on(sides, own)


def flag_for_numbers(counter: str) -> str:
    """The flag that takes their column for the data's row numbers."""
    return f"--join-on {shlex.quote(counter if counter == 'row' else f'{counter}=row')}"


def _join_on(sides: Comparison, *ours: str) -> str:
    words = (own if sides.pairs[own] == own else f"{sides.pairs[own]}={own}" for own in ours)
    return f"--join-on {shlex.quote(','.join(words))}"


def _quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…")
