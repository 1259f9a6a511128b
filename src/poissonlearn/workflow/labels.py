"""Gather the given labels, from the data's own column and from other files."""

from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.tables.roles import is_id_name
from poissonlearn.fitting.prediction import COLUMNS
from poissonlearn.io import arrays, journal
from poissonlearn.io.tables import find_column, match_column, normal_name, read_table
from poissonlearn.io.tables.values import texts_of
from poissonlearn.workflow import answers
from poissonlearn.workflow.classes import Given, class_key, labels_in
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity import locate, require_located, share_unlike
from poissonlearn.workflow.options import Labelling
from poissonlearn.workflow.output import earlier_output

_LABEL_NAMES = ("label", "labels", "class", "y", "target", "category", "predicted_label")
_ROW_NAMES = ("row", "row_number", "index", "idx")
_COMPARED = 50  # rows and columns


def require_labels(dataset: Dataset, options: Labelling) -> None:
    if options.label_column is None and not options.labels:
        names = ", ".join(map(repr, dataset.table.columns[:12]))
        raise ValueError(f"Give --labels FILE, or --label-column with one of the columns {names}.")


def gather_labels(dataset: Dataset, options: Labelling, complete: bool = False) -> Given:
    """With ``complete``, every row is expected to have a label."""
    journals = answers.journals_among(options)
    parts, columns = [], set()
    for path in options.labels or []:
        if path not in journals:
            labels, name = _from_file(path, dataset, options, complete)
            parts.append(labels)
            columns.add(name)
    if options.label_column is not None:
        find = match_column if parts and columns else find_column
        if own := find(dataset.table.columns, options.label_column):
            columns.add(own)
            labels = _from_table(dataset.table, own, options, expect_gaps=not complete)
            if options.labels and len(labels) == len(dataset):
                dataset.notes.append(f"The column {own!r} is complete, so only --labels is used.")
            else:
                parts.insert(0, labels)

    labels = pd.concat([pd.Series([], dtype=object), *parts])
    _refuse_conflicts(labels, dataset)
    held = frozenset(filter(None, (match_column(dataset.table.columns, x) for x in columns)))
    given = Given.of(labels, len(dataset), held)
    for path in journals:
        header, events = journal.read_journal(path, *answers.FORMAT)
        if header.get("data") != dataset.fingerprint:
            raise ValueError(f"{path} was made for other data than {dataset.path}.")
        given = given_from(answers_from(given, events), given)
    return given


def answers_from(start: Given, events: list[journal.Record]) -> answers.Answers:
    rows = np.flatnonzero(start.codes >= 0).tolist()
    labels = {row: start.classes[start.codes[row]] for row in rows}
    return answers.replay(events, labels, start.classes, len(start.codes))


def given_from(state: answers.Answers, start: Given) -> Given:
    return Given.of(pd.Series(state.labels, dtype=object), len(start.codes), start.columns)


def _from_table(table: pd.DataFrame, name: str, options: Labelling, expect_gaps: bool) -> pd.Series:
    labels = labels_in(table[name], options.unlabelled, expect_gaps)
    earlier = earlier_output(table)
    if "label_source" not in earlier:
        return labels
    rows = table.iloc[labels.index]
    is_guess = (texts_of(rows[earlier["label_source"]]).str.lower() == "predicted").to_numpy(bool)
    guesses = earlier.get("predicted_label", name)
    if guesses != name:  # a label that contradicts the guess cannot be a copy of it
        guessed, own = (x.map(class_key).to_numpy(str) for x in (rows[guesses], labels))
        is_guess = is_guess & (guessed == own)
    if is_guess.any():
        warn(
            f"{is_guess.sum():,} labels were predicted by an earlier run, and are not used. To "
            "confirm or correct one, set its label_source to 'given'."
        )
    return labels[~is_guess]


def _from_file(
    path: Path, dataset: Dataset, options: Labelling, complete: bool
) -> tuple[pd.Series, str]:
    """The labels by row number, and the name of their column."""
    table = _read_labels(path, dataset, options)
    name = _label_column(table, path, dataset, options.label_column)
    labels = _from_table(table, name, options, len(table) == len(dataset) and not complete)
    rows = _join(table.drop(columns=name), labels.index.to_numpy(int), path, dataset)
    return labels.set_axis(rows), name


def _read_labels(path: Path, dataset: Dataset, options: Labelling) -> pd.DataFrame:
    if not arrays.is_array_file(path):
        reading = dataset.options
        return read_table(path, reading.encoding, None, reading.verbatim, n_lines=len(dataset))
    found = {name: x for name, x in arrays.read_arrays(path).items() if x.shape[1:] in ((), (1,))}
    vectors = {name: np.ravel(x) for name, x in found.items() if x.size == len(dataset)}
    if not vectors:
        raise ValueError(
            f"{path} must hold a vector with an entry for each of {len(dataset):,} rows."
        )
    return pd.DataFrame(vectors).rename(columns={"X": options.label_column or "label"})


def _label_column(table: pd.DataFrame, path: Path, dataset: Dataset, wanted: str | None) -> str:
    names = list(table.columns)
    for name in (wanted, *_LABEL_NAMES):
        if name and (found := match_column(names, name)):
            return found
    if len(names) <= 2:
        return str(names[-1 if len(names) == 1 or not is_id_name(names[-1]) else 0])
    new = [x for x in names if not match_column(dataset.table.columns, x) and not is_id_name(x)]
    if len(new) != 1:
        raise ValueError(f"Name the column of {path} that holds the labels, with --label-column.")
    return str(new[0])


def _join(keys: pd.DataFrame, used: Array, path: Path, dataset: Dataset) -> Array:
    """The data's row for each of these rows of a labels file."""
    data, id_column = dataset.table, dataset.id_column
    pairs = [(x, own) for x in keys.columns if (own := match_column(data.columns, x))]
    by_id = [
        pair for pair in pairs if pair[1] == id_column or (not id_column and is_id_name(pair[1]))
    ]
    by_row = [(x, None) for x in keys.columns if normal_name(x) in _ROW_NAMES]
    if not by_id and not by_row and len(keys) == len(data) and (keys.shape[1] != 1 or pairs):
        if all(texts_of(keys[x]).equals(texts_of(data[own])) for x, own in pairs[:1]):
            return used
    if not keys.shape[1]:
        raise ValueError(
            f"{path} has {len(keys):,} labels for {len(data):,} rows, and no column of ids or row "
            "numbers. Give a header and a line for each row, or add such a column."
        )
    first = keys.columns[0]
    fallback = id_column or next(filter(is_id_name, data.columns), None)
    choices: list[tuple[str, str | None]] = [*by_id, *by_row, *pairs, (first, fallback)]
    key, own = choices[0]
    numbers = np.arange(len(data)) if dataset.row_numbers is None else dataset.row_numbers
    ids = pd.Series(numbers) if own is None else data[own]
    names = keys[key].iloc[used]
    rows = locate(names, ids, are_files=isinstance(dataset.pictures, list))
    place = f"the column {own!r}" if own else "the row numbers, from 0,"
    require_located(rows, names, path, f"{place} of {dataset.path}")
    if own in (None, "row"):
        dataset.notes.append(f"{path} names rows by their numbers, counted from 0.")
        copies = keys.drop(columns=key).iloc[used[:_COMPARED], :_COMPARED]
        _check_same_rows(copies, rows[:_COMPARED], pairs, path, dataset)
    return rows


def _check_same_rows(
    copies: pd.DataFrame, rows: Array, pairs: list[tuple[str, str]], path: Path, dataset: Dataset
) -> None:
    """Row numbers go stale when the data is sorted, which the cells copied beside them can show."""
    shared = [(name, own) for name, own in pairs if name in copies and name not in COLUMNS]
    if shared and len(rows):
        originals = dataset.table.iloc[rows]
        unlike = {name: share_unlike(copies[name], originals[own]) for name, own in shared}
        if np.mean(list(unlike.values())) > 1 / 3:
            warn(
                f"The rows of {path} differ from those with the same numbers in {dataset.path}, as "
                f"in the column {max(unlike, key=unlike.__getitem__)!r}. If the data was sorted or "
                "edited since, the labels go to the wrong rows; join them with --id-column."
            )


def _refuse_conflicts(labels: pd.Series, dataset: Dataset) -> None:
    repeated = labels[labels.index.duplicated(keep=False)]
    for row, group in repeated.groupby(level=0):
        if len(spellings := {class_key(label): label for label in group}) > 1:
            listed = " and ".join(map(repr, spellings.values()))
            raise ValueError(f"{dataset.name_of(row)} has the different labels {listed}.")
