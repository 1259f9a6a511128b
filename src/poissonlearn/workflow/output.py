"""The user's rows with our three columns, and where they may be written."""

from pathlib import Path

import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.fitting.prediction import COLUMNS, Prediction
from poissonlearn.io import h5ad, tables
from poissonlearn.io.atomic import check_writable
from poissonlearn.workflow.dataset import Dataset


def earlier_output(table: pd.DataFrame) -> dict[str, str]:
    """Our columns that the table has from an earlier run, with their names there."""
    found = {ours: name for ours in COLUMNS if (name := tables.match_column(table.columns, ours))}
    return found if "label_source" in found or len(found) > 1 else {}


def labelled_table(table: pd.DataFrame, prediction: Prediction) -> pd.DataFrame:
    earlier = earlier_output(table).values()
    columns = {}
    for name, column in table.items():
        if name in COLUMNS and name not in earlier:
            warn(f"The data's own column {name!r} is written as 'original_{name}'.")
            columns[f"original_{name}"] = column
        elif name not in earlier:
            columns[name] = column
    return pd.DataFrame(columns | prediction.columns(), copy=False)


def rows_to_label(dataset: Dataset, rows: Array, label_columns: frozenset[str]) -> pd.DataFrame:
    """These rows with their numbers and an empty label column, in the form that --labels reads."""
    table = dataset.table.iloc[rows].drop(columns=[*earlier_output(dataset.table).values()])
    if not tables.match_column(table.columns, "row"):
        table.insert(0, "row", rows)
    name = min(label_columns - set(COLUMNS), default="label")
    return table.assign(**{name: None}).reset_index(drop=True)


def check_destinations(
    outputs: list[Path | None], inputs: list[Path | None], overwrite: bool | None
) -> None:
    """Refuse, before any work, what cannot or must not be written. None: there is no --overwrite."""
    files = [path for path in outputs if path and path != tables.STANDARD_OUTPUT]
    existing = [path for path in inputs if path and path.exists()]
    if len({path.resolve() for path in files}) < len(files):
        raise ValueError("Two of the outputs have the same name.")
    for file in files:
        check_writable(file)
        if not overwrite and file.exists() and any(map(file.samefile, existing)):
            hint = "" if overwrite is None else ", or add --overwrite"
            raise ValueError(f"{file} is an input. Choose another name{hint}.")


def check_output(path: Path, dataset: Dataset) -> None:
    if path.suffix.lower() != ".h5ad":
        tables.check_table_path(path, (len(dataset), dataset.table.shape[1] + len(COLUMNS)))
    elif dataset.cells is None:
        raise ValueError(f"Cannot write {path}: only .h5ad data can be written as .h5ad.")
    else:
        check_writable(path)


def write_labels(dataset: Dataset, prediction: Prediction, path: Path) -> None:
    table = labelled_table(dataset.table, prediction)
    if path.suffix.lower() == ".h5ad":
        h5ad.write_h5ad(dataset.cells, table.iloc[:, 1:], path, dataset.path)
    else:
        tables.write_table(table, path, dataset.options.verbatim)
