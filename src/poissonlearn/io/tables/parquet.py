"""Parquet files, and folders of them. Columns keep their Arrow types."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from poissonlearn._memory import require_memory
from poissonlearn.io.streams import reading
from poissonlearn.io.tables.values import plain_rows

_BATCH_VALUES = 1 << 22


def shards_in(folder: Path) -> list[Path]:
    """The Parquet files in a folder, with part.2 before part.10."""
    found = (path for path in folder.glob("*.parquet") if not path.name.startswith((".", "_")))
    return sorted(found, key=lambda path: (len(path.name), path.name))


def read_parquet(path: Path) -> pd.DataFrame:
    parts = []
    with reading(path, "Parquet"):
        shards = shards_in(path) if path.is_dir() else [path]
        n_values = sum(_count_values(parquet.read_metadata(shard)) for shard in shards)
        require_memory(
            8 * n_values, f"Reading {path}", "Spread it over a cluster with --scheduler."
        )
        for shard in shards:
            with parquet.ParquetFile(shard) as file:
                # In batches, since decoding a column of lists takes several times its own size.
                size = _BATCH_VALUES * file.metadata.num_rows // (1 + _count_values(file.metadata))
                parts.append(pa.Table.from_batches(file.iter_batches(size + 1), file.schema_arrow))
        table = pa.concat_tables(parts, promote_options="permissive")
        if not table.num_rows:
            raise ValueError(f"{path} has no rows.")
        return table.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    columns = {name: _arrow(column) for name, column in table.items()}
    arrow = pa.table(columns)
    rows_per_group = max(1, 4 * _BATCH_VALUES * len(table) // (1 + arrow.nbytes))
    # A dictionary helps text, but only slows down measurements, which seldom repeat.
    text = [name for name, column in columns.items() if not _is_numeric(column.type)]
    parquet.write_table(arrow, path, rows_per_group, use_dictionary=text)


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_nested(kind))


def _count_values(metadata: parquet.FileMetaData) -> int:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(j).num_values for group in groups for j in range(group.num_columns))


def _arrow(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # cells of mixed types, or integers beyond 64 bits
        cells = plain_rows(column.to_frame(), nested_as_text=True)
        return pa.array([None if cell is None else str(cell) for (cell,) in cells], pa.string())
    plain = isinstance(column.dtype, pd.CategoricalDtype)
    return array.dictionary_decode() if plain else array
