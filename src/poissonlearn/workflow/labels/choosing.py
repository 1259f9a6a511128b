"""Choose the column of a labels file that holds the labels, and notice those that were passed over."""

import re

import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io.tables import match_column, normal_name
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity.cells import is_blank
from poissonlearn.workflow.identity.columns import could_name_rows, is_counter, pair_columns
from poissonlearn.workflow.identity.data import rows_of
from poissonlearn.workflow.labels.exports import Export
from poissonlearn.workflow.results.earlier import earlier_output, label_column_of

_SURE_NAMES = ("label", "labels", "class")
_USUAL_NAMES = (*_SURE_NAMES, "y", "target", "category", "choice", "cats")  # or a feature's
_REMARKS = re.compile(r"(remark|note|comment)s?")
_SAMPLE = 1000  # rows that show whether a column is mostly blank
_MOST_LISTED = 12


def label_column(export: Export, name: str, dataset: Dataset, wanted: str | None) -> str | None:
    """The column that holds the labels of the file ``name``. An earlier output needs none."""
    table = export.table
    added = _added_columns(table, dataset)
    if wanted and (found := match_column(table.columns, wanted)):
        column: str | None = found
    elif "predicted_label" in earlier_output(table):
        column = label_column_of(table) or next(iter(added), None)
    elif len(export.label_columns) == 1:
        column = export.label_columns[0]
    else:
        column = _guess(export, name, dataset)

    if column is not None and not export.label_columns and is_blank(table[column]).all():
        if len(added) == 1:  # such as the "label" of a `suggest` without --label-column
            return added[0]
    for other in added:
        if other != column and match_column([other], "label"):
            warn_of_unread_column(other, name)
    return column


def warn_of_unread_column(column: str, name: str) -> None:
    warn(
        f"The column {column!r} of {name} is filled in, but is not read as labels. To use "
        f"it, give it to --label-column, or copy its cells into your label column."
    )


def begun_label_columns(table: pd.DataFrame) -> list[str]:
    """The columns that are named like labels, and have a few cells filled in."""
    named = filter(None, (match_column(table.columns, name) for name in _SURE_NAMES))
    return [name for name in named if 0.5 < is_blank(table[name]).mean() < 1]


def _guess(export: Export, name: str, dataset: Dataset) -> str:
    table = export.table
    names = [x for x in table.columns if x not in earlier_output(table).values()]
    candidates = export.label_columns or names
    usual = [found for x in _USUAL_NAMES if (found := match_column(candidates, x))]
    paired = {} if export.label_columns else pair_columns(table[names], rows_of(dataset, set()))
    rest = [x for x in candidates if x not in paired.values()]
    new = [x for x in rest if not could_name_rows(x) and not is_counter(x)]
    new = [x for x in new if not _REMARKS.fullmatch(normal_name(x))] or new
    if match_column(new, "predicted_label") and not usual and len(names) > 2:
        raise ValueError(
            f"{name} has a predicted_label but no label_source, so given labels cannot be told "
            "from predictions. To use them all, add --label-column predicted_label."
        )
    if first := [x for x in usual if x in new] or (new if len(new) == 1 and export.tool else []):
        return str(first[0])
    # A column that the data has in full, such as "y" or "category", may just describe the rows.
    begun = _filled_in(table, dataset)
    if likely := [x for x in usual if not new or x in begun or x.lower() in _SURE_NAMES]:
        return likely[0]
    if len(new) == 1 and not usual:
        return str(new[0])
    if len(names) <= 2:
        return str(names[-1 if len(names) == 1 or not could_name_rows(names[-1]) else 0])
    if len(begun) == 1 and not new:
        return begun[0]
    listed = ", ".join(map(repr, ([*usual, *new] or candidates)[:_MOST_LISTED]))
    raise ValueError(
        f"Name the column of {name} that holds the labels, with --label-column: {listed}."
    )


def _added_columns(table: pd.DataFrame, dataset: Dataset) -> list[str]:
    """The columns with a usual name for labels that the data lacks, unless they are blank."""
    new = [name for name in table.columns if not match_column(dataset.table.columns, name)]
    named = filter(None, (match_column(new, name) for name in _USUAL_NAMES))
    return [name for name in named if not is_blank(table[name]).all()]


def _filled_in(table: pd.DataFrame, dataset: Dataset) -> list[str]:
    """The shared columns that are mostly blank in the data, as one of few labels is, but not here."""
    sample = dataset.table.iloc[:: max(1, len(dataset) // _SAMPLE)]
    shared = {name: match_column(sample.columns, name) for name in table.columns}
    return [
        name
        for name, own in shared.items()
        if own is not None and is_blank(sample[own]).mean() > 0.5
        if not is_blank(table[name]).all()
    ]
