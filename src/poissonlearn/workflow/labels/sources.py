"""One source of labels, whatever its form, as lines with labels and the cells beside them."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.io.tables import match_column
from poissonlearn.workflow.account import Fate
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity import Ids
from poissonlearn.workflow.labels import exports
from poissonlearn.workflow.labels.cells import labels_in
from poissonlearn.workflow.labels.choosing import label_column
from poissonlearn.workflow.labels.files import read_labels_file
from poissonlearn.workflow.labels.outputs import (
    answer_another_question,
    given_in_output,
    typed_in_output,
)
from poissonlearn.workflow.options import Labelling
from poissonlearn.workflow.results.earlier import earlier_output

_GIVEN = "the rows marked 'given'"


@dataclass
class Source:
    """A table's labels. Each Series is indexed by the table's lines, from 0."""

    name: str
    cells: pd.DataFrame  # all but the labels; the join finds its key among these
    parts: dict[str, pd.Series]  # by the column that they come from; a later one wins
    column: str | None  # the user's column of labels
    unusable: dict[Fate, pd.Series] = field(default_factory=dict)
    ids: Ids = Ids.USERS
    tool: str | None = None  # an export may hold several people's answers for one row
    is_output: bool = False  # of an earlier run


def read_source(path: Path, dataset: Dataset, options: Labelling, complete: bool = False) -> Source:
    table = read_labels_file(path, dataset, options)
    return source_of(table, str(path), dataset, options, complete)


def source_of(
    table: pd.DataFrame, name: str, dataset: Dataset, options: Labelling, complete: bool = False
) -> Source:
    """The labels in a table that is not the data. With ``complete``, every row should have one."""
    table = table.reset_index(drop=True)
    export = exports.Export(table) if earlier_output(table) else exports.unpack(table)
    table = export.table
    column = label_column(export, name, dataset, options.label_column)
    source = _read(table, name, column, options, complete, len(dataset))
    _set_aside(source, export.declined)
    source.ids, source.tool = export.ids, export.tool
    left_out = {column, *earlier_output(table).values(), *export.label_columns}
    source.cells = table[[x for x in table.columns if x not in left_out]]
    return source


def own_source(dataset: Dataset, column: str | None, options: Labelling, complete: bool) -> Source:
    """The labels in the data itself: in its label column, and from an earlier run."""
    table = dataset.table
    source = _read(table, "the data", column, options, complete, len(table))
    if exports.is_prodigy(table):
        _set_aside(source, exports.declined_in_prodigy(table))
    return source


def _read(
    table: pd.DataFrame,
    name: str,
    column: str | None,
    options: Labelling,
    complete: bool,
    n_rows: int,
) -> Source:
    source, earlier = Source(name, table[[]], {}, column), earlier_output(table)
    source.is_output = bool(earlier)
    if "predicted_label" in earlier:
        given = given_in_output(table, name)
        if options.unlabelled:
            given = given.iloc[labels_in(given, options.unlabelled, False).labels.index]
        source.parts[_GIVEN] = given
    if column is None or column in earlier.values():
        return source
    if match_column([column], "predicted_label"):
        warn(f"{name} has no label_source, so all of its {column!r} count as given labels.")
    found = labels_in(table[column], options.unlabelled, not complete, n_rows)
    labels = typed_in_output(table, column, found.labels, name, n_rows) if earlier else found.labels
    if _GIVEN in source.parts and answer_another_question(table, column, given, labels):
        source.unusable[Fate.OTHER_QUESTION] = source.parts.pop(_GIVEN)
    source.parts[f"the column {column!r}"] = labels
    source.unusable[Fate.SEVERAL_CLASSES] = found.several.map(lambda x: ", ".join(map(str, x)))
    return source


def _set_aside(source: Source, declined: Array) -> None:
    """Take out the lines that the person rejected or skipped in the tool."""
    for title, labels in source.parts.items() if len(declined) else ():
        is_declined = labels.index.isin(declined)
        source.unusable[Fate.REJECTED] = labels[is_declined]
        source.parts[title] = labels[~is_declined]
