"""Parquet files, and folders of them as Spark, Dask, DuckDB, polars and pandas write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from poissonlearn._memory import require_memory
from poissonlearn.io.streams import reading
from poissonlearn.io.tables import arrow
from poissonlearn.io.tables.values import plain_rows

PARQUET_SUFFIXES = (".parquet", ".pq", ".parq")
_BATCH_BYTES = 1 << 25  # decoding a batch of lists takes several times its own size
_ROW_GROUP_BYTES = 1 << 24
_PROBED_ROWS = 256  # decoded first, to learn the size of a row
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")  # in a folder's name; the second is DuckDB's
_REMEDY = "Spread it over a cluster with --scheduler."


@dataclass(frozen=True)
class Shard:
    path: Path
    partition: dict[str, pa.Scalar] = field(default_factory=dict)  # the cells that all rows share

    def read(self) -> pd.DataFrame:
        return read_shards([self], self.path)


def shards_in(folder: Path) -> list[Path]:
    """The Parquet files in a folder and in its partitions, with part.2 before part.10."""
    return files_in(folder, PARQUET_SUFFIXES)


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files with these endings, also in subfolders named like ``year=2024``."""
    found = []
    for path in sorted(folder.glob("[!._]*"), key=lambda path: (len(path.name), path.name)):
        if not path.is_dir():
            found += [path] if path.name.endswith(suffixes) else []
        elif "=" in path.name:
            found += files_in(path, suffixes)
    return found


def partition_of(shard: Path, folder: Path) -> dict[str, str | None]:
    """The cells that all the rows of a shard share, which only its folders' names hold."""
    pairs = (part.split("=", 1) for part in shard.relative_to(folder).parent.parts)
    return {unquote(name): None if cell in _NO_VALUE else unquote(cell) for name, cell in pairs}


def read_parquet(path: Path) -> pd.DataFrame:
    return read_shards(shards_of(path) if path.is_dir() else [Shard(path)], path)


def shards_of(folder: Path) -> list[Shard]:
    """Each Parquet file of a folder, with its partition. A column has one type in all of them."""
    _require_no_history(folder)
    paths = shards_in(folder)
    partitions = [partition_of(path, folder) for path in paths]
    names = dict.fromkeys(name for partition in partitions for name in partition)
    columns = {name: _typed([partition.get(name) for partition in partitions]) for name in names}
    return [
        Shard(path, {name: column[row] for name, column in columns.items()})
        for row, path in enumerate(paths)
    ]


def read_shards(shards: list[Shard], name: Path) -> pd.DataFrame:
    """The rows of these files, with the columns of their partitions last."""
    arrow.register_pandas_types()
    sizes = [_decoded_size(shard.path) for shard in shards]
    require_memory(sum(sizes), f"Reading {name}", _REMEDY)
    parts, n_bytes = [], 0
    for shard, size in zip(shards, sizes, strict=True):
        with reading(shard.path, "Parquet"), parquet.ParquetFile(shard.path) as file:
            batches = []
            for batch in _batches(file, size):  # later rows may be larger than the probed ones
                n_bytes += batch.get_total_buffer_size()
                require_memory(n_bytes, f"Reading {shard.path}", _REMEDY)
                batches.append(batch)
            part = pa.Table.from_batches(batches, file.schema_arrow)
        for column, cell in shard.partition.items():
            if column not in part.column_names:  # polars stores it in the file as well
                part = part.append_column(column, pa.repeat(cell, len(part)))
        parts.append(part)
    with reading(name, "one table"):
        table = pa.concat_tables(parts, promote_options="permissive") if parts[1:] else parts[0]
    if not table.num_rows:
        raise ValueError(f"{name} has no rows.")
    return arrow.frame_of(table, name)


def _typed(cells: list[str | None]) -> pa.Array:
    """Integers, if that changes no cell's spelling."""
    texts = pa.array(cells, pa.string())
    are_integers = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", x) for x in cells if x is not None)
    return texts.cast(pa.int64()) if are_integers else texts


def _require_no_history(folder: Path) -> None:
    """Refuse a Delta table that has a history: its folder still holds the rows of old versions."""
    for entry in folder.glob("_delta_log/*.*"):
        if "checkpoint" in entry.name or b'{"remove":' in entry.read_bytes():
            raise ValueError(
                f"{folder} is a Delta table whose files include deleted rows. Export its current "
                "version as Parquet."
            )


def stored_index(path: Path) -> list[str]:
    """The columns of a Parquet file or folder in which pandas or Dask stored a frame's index."""
    shards = shards_in(path) if path.is_dir() else [path]
    if not shards or shards[0].suffix.lower() not in PARQUET_SUFFIXES:
        return []
    return arrow.index_columns(parquet.read_schema(shards[0]))


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    columns = {name: _arrow(column) for name, column in table.items()}
    written = pa.table(columns)
    rows_per_group = max(1, _ROW_GROUP_BYTES * len(table) // (1 + written.nbytes))
    # A dictionary helps text, but only slows down measurements, which seldom repeat.
    text = [name for name, column in columns.items() if not _is_numeric(column.type)]
    parquet.write_table(written, path, rows_per_group, use_dictionary=text)


def _decoded_size(shard: Path) -> int:
    """An estimate from the first rows. The sizes that the file states count a repeated text once."""
    with reading(shard, "Parquet"), parquet.ParquetFile(shard) as file:
        n_rows = file.metadata.num_rows
        first = next(file.iter_batches(_PROBED_ROWS), None) if n_rows else None
        return first.get_total_buffer_size() * n_rows // len(first) if first else 0


def _batches(file: parquet.ParquetFile, n_bytes: int) -> Iterator[pa.RecordBatch]:
    if file.metadata.num_rows:
        yield from file.iter_batches(
            1 + _BATCH_BYTES * file.metadata.num_rows // max(n_bytes, _BATCH_BYTES)
        )


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_nested(kind))


def _arrow(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # cells of mixed types, or integers beyond 64 bits
        cells = plain_rows(column.to_frame(), nested_as_text=True)
        return pa.array([None if cell is None else str(cell) for (cell,) in cells], pa.string())
    return array.dictionary_decode() if isinstance(column.dtype, pd.CategoricalDtype) else array
