"""Put the labels of one source on the data's rows, and note those that find none."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.workflow.account import Fate, Tally
from poissonlearn.workflow.answers.files import identified_rows, read_records
from poissonlearn.workflow.answers.following import follow
from poissonlearn.workflow.answers.state import renamed, replay
from poissonlearn.workflow.answers.tally import tally_of
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity import AMBIGUOUS, MISSING, Mentions, Rows, join
from poissonlearn.workflow.labels.sources import Source
from poissonlearn.workflow.results.earlier import keys_of

_FAULTS = {MISSING: Fate.UNMATCHED, AMBIGUOUS: Fate.AMBIGUOUS}


@dataclass
class Placed:
    """Labels that have found their rows."""

    labels: pd.Series  # by row
    tally: Tally
    gives_way: Array | None = None  # which of them lose to the part just before this one


def place_own(source: Source, dataset: Dataset) -> list[Placed]:
    """The data's own labels need no join."""
    placed = [Placed(labels, Tally(title)) for title, labels in source.parts.items()]
    for fate, labels in source.unusable.items():
        for row, label in labels.items():
            placed[-1].tally.set_aside(fate, dataset.name_of(row), label)
    return placed


def place(source: Source, rows: Rows, dataset: Dataset, on: list[str] | None) -> list[Placed]:
    """Join a source to the data. There is a result for each of its parts."""
    name = source.name + (f" (an export of {source.tool})" if source.tool else "")
    is_wanted = np.zeros(len(source.cells), bool)
    for labels in (*source.parts.values(), *source.unusable.values()):
        is_wanted[labels.index.to_numpy(int)] = True
    lines = np.flatnonzero(is_wanted)
    if not len(lines):
        where = f"its column {source.column!r}" if source.column else "it"
        warn(
            f"{source.name} has no labels: nothing in {where} is filled in. If they are in another "
            "column, give that to --label-column."
        )
        return [Placed(pd.Series([], dtype=object), Tally(name))]

    cells = _with_original_names(source.cells, rows)
    # What we write about a folder of images has both these columns.
    is_ours = rows.are_files and {"file", "folder"} <= set(cells) and source.tool is None
    joined = join(Mentions(source.name, cells, lines, source.ids, has_our_paths=is_ours), rows, on)

    def set_aside(labels: pd.Series, fate: Fate, tally: Tally) -> None:
        names = joined.names.iloc[np.searchsorted(lines, labels.index.to_numpy(int))]
        for called, label in zip(names, labels, strict=True):
            tally.set_aside(fate, called, label)

    placed, whole = [], Tally(name, joined.key, n_used=int((joined.rows >= 0).sum()))
    for title, labels in source.parts.items():
        tally = Tally(f"{title} of {name}" if len(source.parts) > 1 else name, joined.key)
        found = joined.rows[np.searchsorted(lines, labels.index.to_numpy(int))]
        for fault, fate in _FAULTS.items():
            set_aside(labels[found == fault], fate, tally)
            set_aside(labels[found == fault], fate, whole)
        placed.append(Placed(labels[found >= 0].set_axis(found[found >= 0]), tally))
        if source.tool is None and not joined.by_cells:
            _refuse_two_labels(placed[-1].labels, source.name, dataset)
    for fate, labels in source.unusable.items():
        set_aside(labels, fate, placed[-1].tally)
    whole.require_some_match()
    return placed


def place_answers(
    path: Path, dataset: Dataset, held: frozenset[str], on: list[str] | None, earlier: list[Placed]
) -> Placed:
    """The page's answers. A class that was renamed there is renamed in the ``earlier`` labels."""
    rows = identified_rows(dataset, held)
    followed = follow(read_records(path, dataset, rows), rows, str(path), on)
    # The page sends text, so its "1" must find the number 1 among the classes so far.
    classes = [label for part in earlier for label in part.labels.unique()]
    distinct = dict(zip(keys_of(pd.Series(classes, dtype=object)), classes, strict=True))
    state = replay(followed.events, {}, list(distinct.values()), len(dataset))
    if not any(event["event"] == "label" for event in state.history):
        warn(f"{path} has no labels: no row was answered on the page.")
    for part in earlier:
        part.labels = renamed(part.labels, state)
    labels = pd.Series(state.labels, dtype=object)
    return Placed(labels, tally_of(str(path), followed, state, dataset))


def _with_original_names(cells: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """In an output, the user's own "confidence" has become "original_confidence"."""
    names = {x: x.removeprefix("original_") for x in cells.columns if x not in rows.table}
    back = {x: own for x, own in names.items() if own in rows.table and own not in cells}
    return cells.rename(columns=back) if back else cells


def _refuse_two_labels(labels: pd.Series, name: str, dataset: Dataset) -> None:
    """Within one file there is no later source, so the user must choose."""
    repeated = labels[labels.index.duplicated(keep=False)]
    is_copy = pd.MultiIndex.from_arrays([repeated.index, keys_of(repeated)]).duplicated()
    distinct = repeated[~is_copy]
    if distinct.index.has_duplicates:
        row = distinct.index[distinct.index.duplicated()][0]
        listed = " and ".join(map(repr, distinct[row]))
        raise ValueError(
            f"{dataset.name_of(row)} has the different labels {listed} in {name}. Delete one, or "
            "put the right one in a second --labels file, and the other in the first."
        )
