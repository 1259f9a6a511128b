"""Read one source of labels, whatever its form, into lines with labels and the cells beside them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._warnings import warn
from poissonlearn.io import arrays
from poissonlearn.io.streams import read_text, suffix_of
from poissonlearn.io.tables import match_column, read_table
from poissonlearn.workflow.account import Fate
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.earlier import earlier_output, label_column_of
from poissonlearn.workflow.identity import Ids
from poissonlearn.workflow.identity.cells import is_blank
from poissonlearn.workflow.identity.columns import could_name_rows, pair_columns
from poissonlearn.workflow.identity.data import rows_of
from poissonlearn.workflow.labels import exports
from poissonlearn.workflow.labels.cells import labels_in
from poissonlearn.workflow.labels.outputs import given_in_output, typed_in_output
from poissonlearn.workflow.options import Labelling

_LABEL_NAMES = ("label", "labels", "class", "y", "target", "category", "choice", "cats")
_FASTTEXT = re.compile(r"(?:^|(?<=\s))__label__(\S+)")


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
    column = _label_column(export, name, dataset, options.label_column)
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


def read_labels_file(path: Path, dataset: Dataset, options: Labelling) -> pd.DataFrame:
    if arrays.is_array_file(path):
        return _read_vectors(path, len(dataset), options.label_column or "label")
    reading = dataset.options
    if suffix_of(path) == ".h5ad":
        from poissonlearn.io.h5ad import read_h5ad

        return read_h5ad(path).obs.rename_axis(dataset.id_column or "obs_names").reset_index()
    if suffix_of(path) == ".txt" and "__label__" in (text := read_text(path, reading.encoding)):
        lines = [line for line in text.splitlines() if line.strip()]
        # doccano writes its comments after the text.
        texts = [_FASTTEXT.sub("", line).partition(" __comment__")[0].strip() for line in lines]
        return pd.DataFrame({"text": texts, "label": [_FASTTEXT.findall(line) for line in lines]})
    # A file without a key has a line for each row, and perhaps for the data's blank rows too.
    n_with_blanks = len(dataset) if dataset.row_numbers is None else dataset.row_numbers[-1] + 1
    for n_lines in dict.fromkeys([int(n_with_blanks), len(dataset)]):
        table = read_table(path, reading.encoding, None, reading.verbatim, n_lines=n_lines)
        if len(table) != len(dataset) and table.index[-1] + 1 == n_lines:
            return table.reindex(range(n_lines))
        if len(table) == n_lines or table.shape[1] > 1:
            break
    # Beside a name and a label that R or pandas has numbered, its own row numbers say nothing.
    is_numbered = [*table.columns] in (["column_1", "V1", "V2"], ["column_1", "0", "1"])
    return table.iloc[:, 1:] if is_numbered else table


def _read_vectors(path: Path, n_rows: int, name: str) -> pd.DataFrame:
    found = {key: x for key, x in arrays.read_arrays(path).items() if x.shape[1:] in ((), (1,))}
    vectors = {key: np.ravel(x) for key, x in found.items() if x.size == n_rows}
    if not vectors:
        raise ValueError(f"{path} must hold a vector with an entry for each of {n_rows:,} rows.")
    return pd.DataFrame(vectors).rename(columns={"X": name})


def _read(
    table: pd.DataFrame,
    name: str,
    column: str | None,
    options: Labelling,
    complete: bool,
    n_rows: int,
) -> Source:
    source, earlier = Source(name, table[[]], {}, column), earlier_output(table)
    if earlier:
        given = given_in_output(table, name)
        if options.unlabelled:
            given = given.iloc[labels_in(given, options.unlabelled, False).labels.index]
        source.parts["the rows marked 'given'"] = given
    if column is None or column in earlier.values():
        return source
    if match_column([column], "predicted_label"):
        warn(f"{name} has no label_source, so all of its {column!r} count as given labels.")
    found = labels_in(table[column], options.unlabelled, not complete, n_rows)
    labels = typed_in_output(table, column, found.labels, name) if earlier else found.labels
    source.parts[f"the column {column!r}"] = labels
    source.unusable[Fate.SEVERAL_CLASSES] = found.several.map(lambda x: ", ".join(map(str, x)))
    return source


def _set_aside(source: Source, declined: np.ndarray) -> None:
    """Take out the lines that the person rejected or skipped in the tool."""
    for title, labels in source.parts.items() if len(declined) else ():
        is_declined = labels.index.isin(declined)
        source.unusable[Fate.REJECTED] = labels[is_declined]
        source.parts[title] = labels[~is_declined]


def _label_column(
    export: exports.Export, name: str, dataset: Dataset, wanted: str | None
) -> str | None:
    """The column of a labels file that holds the labels. An earlier output needs none."""
    table, earlier = export.table, earlier_output(export.table)
    names = [x for x in table.columns if x not in earlier.values()]
    if wanted and (found := match_column(table.columns, wanted)):
        return found
    if earlier:
        found = label_column_of(table)
        if (
            found is None and "predicted_label" in earlier
        ):  # a column may have been added to type in
            new = [x for x in names if not match_column(dataset.table.columns, x)]
            return next(filter(None, (match_column(new, x) for x in _LABEL_NAMES)), None)
        if found is not None:
            return found
    if len(export.label_columns) == 1:
        return export.label_columns[0]

    candidates = export.label_columns or names
    # A column that the data has in full, such as "category", describes the rows.
    usual = [found for x in _LABEL_NAMES if (found := match_column(candidates, x))]
    paired = {} if export.label_columns else pair_columns(table[names], rows_of(dataset, set()))
    new = [x for x in candidates if x not in paired.values() and not could_name_rows(x)]
    if match_column(new, "predicted_label") and not usual and len(names) > 2:
        raise ValueError(
            f"{name} has a predicted_label but no label_source, so given labels cannot be told "
            "from predictions. To use them all, add --label-column predicted_label."
        )
    for choice in (
        [x for x in usual if x in new],
        new if len(new) == 1 and export.tool else [],
        usual,
    ):
        if choice:
            return str(choice[0])
    if len(new) == 1:
        return str(new[0])
    if len(names) <= 2:
        return str(names[-1 if len(names) == 1 or not could_name_rows(names[-1]) else 0])
    if len(unfinished := _filled_in(table, paired, dataset)) == 1:
        return unfinished[0]
    listed = ", ".join(map(repr, (new or candidates)[:12]))
    raise ValueError(
        f"Name the column of {name} that holds the labels, with --label-column: {listed}."
    )


def _filled_in(table: pd.DataFrame, paired: dict[str, str], dataset: Dataset) -> list[str]:
    """The shared columns that are mostly blank in the data, as a column of few labels is."""
    step = max(1, len(dataset) // 1000)
    return [
        theirs
        for own, theirs in paired.items()
        if is_blank(dataset.table[own].iloc[::step]).mean() > 0.5
        and not is_blank(table[theirs]).all()
    ]
