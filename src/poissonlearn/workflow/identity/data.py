"""A data set as the side of a join that other tables refer to."""

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from poissonlearn.workflow.identity.tables import Rows

if TYPE_CHECKING:  # the data set's readers use this package
    from poissonlearn.workflow.dataset import Dataset

DIGEST = "(digest)"  # the column that stands for a row of an array


def rows_of(dataset: "Dataset", left_out: set[str] | frozenset[str]) -> Rows:
    """The rows without these columns, whose cells change as the labelling goes on."""
    table, id_column = dataset.table, dataset.id_column
    left_out = set(left_out) - {id_column}
    if id_column == "row" and not dataset.has_columns:  # an array's rows have only numbers
        left_out, id_column = left_out | {"row"}, None
    kept = {name: column for name, column in table.items() if name not in left_out}
    numbers = np.arange(len(table)) if dataset.row_numbers is None else dataset.row_numbers
    are_files = isinstance(dataset.pictures, list) and not dataset.has_columns and bool(id_column)
    return Rows(pd.DataFrame(kept, index=table.index, copy=False), numbers, id_column, are_files)


def with_digests(rows: Rows, dataset: "Dataset") -> Rows:
    """Rows that have no name and no cells are known by a digest of their numbers or pixels."""
    if rows.id_column is not None or dataset.has_columns:
        return rows
    content = dataset.arrays
    if content is None:  # the nodes of a network that has only numbers
        return Rows(rows.table.assign(node=rows.numbers), rows.numbers, "node")
    if sparse.issparse(content):
        matrix = sparse.csr_array(content).sorted_indices()
        parts = np.split(np.column_stack([matrix.indices, matrix.data]), matrix.indptr[1:-1])
        digests = [_digest(part) for part in parts]
    else:
        digests = [_digest(item) for item in content]
    return Rows(rows.table.assign(**{DIGEST: digests}), rows.numbers)


def _digest(item: Any) -> str:
    # In single precision, so that a copy in another type has the same digest.
    content = str(item).encode() if _is_path(item) else np.asarray(item, "<f4").tobytes()
    return "x" + hashlib.blake2b(content, digest_size=10).hexdigest()


def _is_path(item: Any) -> bool:
    return isinstance(item, str | bytes) or hasattr(item, "__fspath__")
