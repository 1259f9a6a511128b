"""Stop an earlier output from standing in for data that it only names.

The output for a table holds the table. That for pictures, a network or cells holds the rows' names,
and `features` would take the spelling of those names for the data.
"""

from collections.abc import Iterable

from poissonlearn._warnings import warn
from poissonlearn.io.networks import NODE
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.results.earlier import earlier_output


def check_holds_data(dataset: Dataset, feature_columns: Iterable[str]) -> None:
    """Refuse an output that has only names to compare, and warn of one that may lack the data."""
    if dataset.weights is not None or not earlier_output(dataset.table):
        return
    path, columns = dataset.path, set(feature_columns)
    for name, companions, what, data in (
        ("file", {"folder"}, "pictures", "FOLDER"),
        (NODE, set(), "nodes", "--edges NETWORK"),
        ("obs_names", set(), "cells", "CELLS.h5ad"),
    ):
        if columns - companions == {name}:
            raise ValueError(
                f"{path} is an earlier output that holds only the names of the {what}. Give the "
                f"data again, and this file as the labels: {data} --labels {path}. To compare the "
                f"rows by the spelling of their names instead, add --text {name}."
            )
    if "obs_names" in columns:
        warn(
            f"{path} is an earlier output for cells, so they are compared only by its columns. To "
            f"compare them by their expression, give the data again: CELLS.h5ad --labels {path}."
        )
