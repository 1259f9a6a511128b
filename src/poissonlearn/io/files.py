"""Read features and labels from CSV, .npy and .npz files, and write labelled rows."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.io.atomic import replacing


@dataclass(frozen=True)
class Data:
    table: pd.DataFrame  # the user's cells, as they will be written again
    features: Array


def read_data(path: Path, label_column: str | None) -> Data:
    if path.suffix == ".csv":
        table = _read_csv(path)
        return Data(table, table.drop(columns=label_column or [], errors="ignore").to_numpy(float))
    loaded = np.load(path, allow_pickle=False)
    arrays = {"X": loaded} if isinstance(loaded, np.ndarray) else loaded
    table = pd.DataFrame({"row": np.arange(len(arrays["X"]))})
    if label_column in arrays:
        table[label_column] = arrays[label_column]
    return Data(table, arrays["X"])


def read_labels(path: Path, n_rows: int) -> Array:
    """A vector with an entry for each row, or a table of row numbers and labels."""
    if path.suffix == ".npy":
        return np.load(path, allow_pickle=False)
    rows, given = _read_csv(path).to_numpy().T
    labels = np.full(n_rows, None)
    labels[rows.astype(int)] = given
    return labels


def write_table(table: pd.DataFrame, path: Path) -> None:
    if str(path) == "-":
        table.to_csv(sys.stdout, index=False)
        return
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False)


def _read_csv(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
