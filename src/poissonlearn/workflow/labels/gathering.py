"""Gather the given labels from all their sources, and account for each one.

Where sources disagree, the later one wins. The order is the data's own labels, and then the files
as they were given to --labels.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io.tables import find_column, match_column
from poissonlearn.workflow.answers import journals_among
from poissonlearn.workflow.classes import Given
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity.cells import is_blank
from poissonlearn.workflow.identity.columns import is_unnamed
from poissonlearn.workflow.identity.data import rows_of
from poissonlearn.workflow.labels.choosing import begun_label_columns, warn_of_unread_column
from poissonlearn.workflow.labels.exports import bookkeeping_columns
from poissonlearn.workflow.labels.placing import Placed, place, place_answers, place_own
from poissonlearn.workflow.labels.settling import mark_unchanged, settle
from poissonlearn.workflow.labels.sources import Source, own_source, read_source
from poissonlearn.workflow.options import Labelling
from poissonlearn.workflow.results.earlier import earlier_output, label_column_of

# A predicted_label that was changed looks like any other, so each run says how to make it count.
_ON_PREDICTIONS = (
    "Rows marked 'predicted' are predicted anew. To keep a changed predicted_label, set its "
    "label_source to 'given'."
)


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
    journals = journals_among(options)
    in_order: list[Path | Source] = [
        path if path in journals else read_source(path, dataset, options, complete)
        for path in options.labels or []
    ]
    in_order += more
    sources = [source for source in in_order if isinstance(source, Source)]
    column = _own_column(dataset, options, may_lack=bool(sources))
    held = _label_columns(dataset, column, sources)
    own = own_source(dataset, column, options, complete)
    if in_order and _is_complete(own, dataset):
        dataset.notes.append(f"The column {column!r} is complete, so only --labels is used.")
        own.parts, own.unusable, column = {}, {}, None

    rows = rows_of(dataset, {*held, *earlier_output(dataset.table).values()})
    placed = place_own(own, dataset)
    own_labels = placed[-1].labels if column is not None else None
    for source in in_order:
        if isinstance(source, Path):
            placed.append(place_answers(source, dataset, held, options.join_on, placed))
            continue
        parts = place(source, rows, dataset, options.join_on)
        if len(parts) > 1 and own_labels is not None:
            mark_unchanged(parts[-1], own_labels)
        placed += parts

    given = Given.of(_settle_and_report(placed, dataset), len(dataset), held)
    for name in held - {column, options.label_column}:
        if any(match_column([name], source.column or "") for source in sources):
            _warn_of_ignored_column(dataset, name, given)
    if earlier_output(dataset.table):
        for name in set(begun_label_columns(dataset.table)) - held:
            warn_of_unread_column(name, "the data")
    if earlier_output(dataset.table) or any(source.is_output for source in sources):
        dataset.notes.append(_ON_PREDICTIONS)
    return replace(given, source_column=column, account=tuple(part.tally for part in placed))


def labels_of_file(
    path: Path, dataset: Dataset, options: Labelling, label_columns: frozenset[str]
) -> pd.Series:
    """The labels of one table alone, by the data's row, and accounted for like all others."""
    source = read_source(path, dataset, options)
    held = label_columns | _label_columns(dataset, None, [source])
    rows = rows_of(dataset, {*held, *earlier_output(dataset.table).values()})
    labels = _settle_and_report(place(source, rows, dataset, options.join_on), dataset)
    return labels[~labels.index.duplicated()]


def _settle_and_report(placed: list[Placed], dataset: Dataset) -> pd.Series:
    labels = settle(placed, dataset)
    for part in placed:
        part.tally.report(dataset.notes)
    return labels


def _own_column(dataset: Dataset, options: Labelling, may_lack: bool) -> str | None:
    names, earlier = dataset.table.columns, earlier_output(dataset.table)
    if options.label_column is None:
        return label_column_of(dataset.table)
    column = (match_column if may_lack else find_column)(names, options.label_column)
    return None if column in earlier.values() else column


def _label_columns(dataset: Dataset, own: str | None, sources: list[Source]) -> frozenset[str]:
    """The data's columns that must not become features."""
    table = dataset.table
    named = [x.column for x in sources if x.column and not is_unnamed(x.column)]
    names = [match_column(table.columns, name) for name in named]
    if own is None and earlier_output(table):
        names.append(label_column_of(table))
    return frozenset(filter(None, [own, *names, *bookkeeping_columns(table)]))


def _is_complete(own: Source, dataset: Dataset) -> bool:
    """A label on every row is the truth to compare with, and leaves nothing to predict."""
    counts = [len(labels) for labels in own.parts.values()]
    return counts == [len(dataset)] and not own.is_output


def _warn_of_ignored_column(dataset: Dataset, name: str, given: Given) -> None:
    """The data has the file's label column too, but the user did not name it."""
    is_filled = ~is_blank(dataset.table[name])
    n_ignored = np.count_nonzero(is_filled & (given.codes < 0))
    if n_ignored and not is_filled.all():
        warn(
            f"The data's column {name!r} has {n_ignored:,} more labels, which are not used. To use "
            f"them, add --label-column {name!r}."
        )
