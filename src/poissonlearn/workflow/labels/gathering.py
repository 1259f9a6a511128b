"""Gather the given labels from all their sources, and account for each one.

Where sources disagree, the later one wins. The order is the data's own labels, then the files as
they were given to --labels, and last the answers from the page.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io.tables import find_column, match_column
from poissonlearn.workflow import answers
from poissonlearn.workflow.account import Fate, Tally
from poissonlearn.workflow.answers.files import identified_rows, read_records
from poissonlearn.workflow.answers.following import follow
from poissonlearn.workflow.answers.tally import tally_of
from poissonlearn.workflow.classes import Given, class_key
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.earlier import earlier_output, keys_of, label_column_of
from poissonlearn.workflow.identity import MISSING, Mentions, Rows, join
from poissonlearn.workflow.identity.cells import is_blank
from poissonlearn.workflow.identity.data import rows_of
from poissonlearn.workflow.labels import exports
from poissonlearn.workflow.labels.sources import Source, own_source, read_source
from poissonlearn.workflow.options import Labelling


@dataclass(frozen=True)
class _Placed:
    """Labels that have found their rows."""

    labels: pd.Series  # by row
    tally: Tally


def require_labels(dataset: Dataset, options: Labelling) -> None:
    if options.label_column is None and not options.labels and not earlier_output(dataset.table):
        names = ", ".join(map(repr, dataset.table.columns[:12]))
        raise ValueError(f"Give --labels FILE, or --label-column with one of the columns {names}.")


def gather_labels(
    dataset: Dataset, options: Labelling, complete: bool = False, more: Sequence[Source] = ()
) -> Given:
    """The label of each row. The account goes to the data set's notes, and to warnings.

    With ``complete``, every row is expected to have a label. ``more`` are sources that are in
    memory; they come after the files.
    """
    journals = answers.journals_among(options)
    paths = [path for path in options.labels or [] if path not in journals]
    sources = [*(read_source(path, dataset, options, complete) for path in paths), *more]
    column = _own_column(dataset, options, may_lack=bool(sources))
    held = _label_columns(dataset, column, sources)
    own = own_source(dataset, column, options, complete)
    if (sources or journals) and _is_complete(own, dataset):
        dataset.notes.append(f"The column {column!r} is complete, so only --labels is used.")
        own.parts, column = {}, None

    rows = rows_of(dataset, {*held, *earlier_output(dataset.table).values()})
    placed = _place_own(own, dataset)
    for source in sources:
        placed += _place(source, rows, dataset, options.join_on)
    given = Given.of(_settle(placed, dataset), len(dataset), held)
    for path in journals:
        given, part = _with_answers(given, path, dataset, options, placed)
        placed.append(part)

    tallies = [part.tally for part in placed]
    for tally in tallies:
        tally.report(dataset.notes)
    for name in held - {column, options.label_column}:
        if any(match_column([name], source.column or "") for source in sources):
            _warn_of_ignored_column(dataset, name, given)
    return replace(given, source_column=column, account=tuple(tallies))


def _own_column(dataset: Dataset, options: Labelling, may_lack: bool) -> str | None:
    names, earlier = dataset.table.columns, earlier_output(dataset.table)
    if options.label_column is None:
        return label_column_of(dataset.table)
    column = (match_column if may_lack else find_column)(names, options.label_column)
    return None if column in earlier.values() else column


def _label_columns(dataset: Dataset, own: str | None, sources: list[Source]) -> frozenset[str]:
    """The data's columns that must not become features."""
    table = dataset.table
    names = [match_column(table.columns, source.column) for source in sources if source.column]
    if own is None and earlier_output(table):
        names.append(label_column_of(table))
    if exports.is_prodigy(table):
        names += exports.prodigy_columns(table)
    return frozenset(filter(None, [own, *names]))


def _is_complete(own: Source, dataset: Dataset) -> bool:
    """A label on every row is the truth to compare with, and leaves nothing to predict."""
    counts = [len(labels) for labels in own.parts.values()]
    return counts == [len(dataset)] and not earlier_output(dataset.table)


def _place_own(source: Source, dataset: Dataset) -> list[_Placed]:
    placed = [_Placed(labels, Tally(title)) for title, labels in source.parts.items()]
    for fate, labels in source.unusable.items():
        for row, label in labels.items():
            placed[-1].tally.set_aside(fate, dataset.name_of(row), label)
    return placed


def _place(source: Source, rows: Rows, dataset: Dataset, on: list[str] | None) -> list[_Placed]:
    """Join a source to the data. There is a result for each of its parts."""
    name = source.name + (f" (an export of {source.tool})" if source.tool else "")
    mentioned = [*source.parts.values(), *source.unusable.values()]
    lines = np.unique(
        np.concatenate([np.zeros(0, int), *(x.index.to_numpy(int) for x in mentioned)])
    )
    if not len(lines):
        where = f"its column {source.column!r}" if source.column else "it"
        warn(f"{source.name} has no labels: nothing in {where} is filled in.")
        return [_Placed(pd.Series([], dtype=object), Tally(name))]

    cells = _with_original_names(source.cells, rows)
    joined = join(Mentions(source.name, cells, lines, source.ids), rows, on)
    placed, whole = [], Tally(name, joined.key)
    for title, labels in source.parts.items():
        tally = Tally(f"{title} of {name}" if len(source.parts) > 1 else name, joined.key)
        places = np.searchsorted(lines, labels.index.to_numpy(int))
        found = joined.rows[places]
        lost = found < 0
        for row, called, label in zip(
            found[lost], joined.names.iloc[places[lost]], labels[lost], strict=True
        ):
            for account in (tally, whole):
                account.set_aside(
                    Fate.UNMATCHED if row == MISSING else Fate.AMBIGUOUS, called, label
                )
        placed.append(_Placed(labels[~lost].set_axis(found[~lost]), tally))
        if source.tool is None and not joined.by_cells:
            _refuse_two_labels(placed[-1].labels, source.name, dataset)
    for fate, labels in source.unusable.items():
        names = joined.names.iloc[np.searchsorted(lines, labels.index.to_numpy(int))]
        for called, label in zip(names, labels, strict=True):
            placed[-1].tally.set_aside(fate, called, label)
    whole.n_used = int((joined.rows >= 0).sum())
    whole.require_some_match()
    return placed


def _with_original_names(cells: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """In an output, the user's own "confidence" has become "original_confidence"."""
    names = {x: x.removeprefix("original_") for x in cells.columns if x not in rows.table}
    back = {x: own for x, own in names.items() if own in rows.table and own not in cells}
    return cells.rename(columns=back) if back else cells


def _refuse_two_labels(labels: pd.Series, name: str, dataset: Dataset) -> None:
    """Within one file there is no later source, so the user must choose."""
    repeated = labels[labels.index.duplicated(keep=False)]
    distinct = repeated[
        ~pd.MultiIndex.from_arrays([repeated.index, keys_of(repeated)]).duplicated()
    ]
    if distinct.index.has_duplicates:
        row = distinct.index[distinct.index.duplicated()][0]
        listed = " and ".join(map(repr, distinct[row]))
        raise ValueError(
            f"{dataset.name_of(row)} has the different labels {listed} in {name}. Delete one, or "
            "put the right one in a second --labels file, and the other in the first."
        )


def _settle(placed: list[_Placed], dataset: Dataset) -> pd.Series:
    """The label that wins on each row. What becomes of the others is entered in the tallies."""
    labels = pd.concat([pd.Series([], dtype=object), *(part.labels for part in placed)])
    rows, values = labels.index.to_numpy(int), labels.to_numpy(object)
    part_of = np.repeat(np.arange(len(placed)), [len(part.labels) for part in placed])
    last = np.zeros(len(dataset), int)
    np.maximum.at(last, rows, np.arange(len(rows)))
    winner, keys = last[rows], keys_of(labels)
    wins, agrees = winner == np.arange(len(rows)), keys == keys[winner]
    for number, part in enumerate(placed):
        part.tally.n_used = int(wins[part_of == number].sum())
        part.tally.n_repeated = int((~wins & agrees)[part_of == number].sum())
    for loser in np.flatnonzero(~agrees):
        name, best = dataset.name_of(rows[loser]), winner[loser]
        placed[part_of[loser]].tally.set_aside(Fate.OVERRULED, name, values[loser])
        placed[part_of[best]].tally.conflicts.append((name, values[loser], values[best]))
    return labels[agrees]


def _with_answers(
    given: Given, path: Path, dataset: Dataset, options: Labelling, earlier: list[_Placed]
) -> tuple[Given, _Placed]:
    """Replay the page's answers on top of the labels so far, since they may rename classes."""
    rows = identified_rows(dataset, given.columns)
    followed = follow(read_records(path, dataset, rows), rows, str(path), options.join_on)
    state = answers.answers_from(given, followed.events)
    if not any(event["event"] == "label" for event in state.history):
        warn(f"{path} has no labels: no row was answered on the page.")
    for row, old in state.replaced.items():
        tally = next(part.tally for part in reversed(earlier) if row in part.labels.index)
        tally.n_used -= 1
        if class_key(old) == class_key(state.labels[row]):
            tally.n_repeated += 1
        else:
            tally.set_aside(Fate.OVERRULED, dataset.name_of(row), old)
    labels = pd.Series({row: state.labels[row] for row in state.answered}, dtype=object)
    placed = _Placed(labels, tally_of(str(path), followed, state, dataset))
    return answers.given_from(state, given), placed


def _warn_of_ignored_column(dataset: Dataset, name: str, given: Given) -> None:
    """The data has the file's label column too, but the user did not name it."""
    is_filled = ~is_blank(dataset.table[name])
    n_ignored = np.count_nonzero(is_filled & (given.codes < 0))
    if n_ignored and not is_filled.all():
        warn(
            f"The data's column {name!r} has {n_ignored:,} more labels, which are not used. To use "
            f"them, add --label-column {name!r}."
        )
