"""How the time of the ``label`` command grows with the number of a table's columns."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from typer.testing import CliRunner

from poissonlearn.cli.app import app

N_ROWS = 100
WIDTHS = (400, 4000)
TABLES = (
    ("numbers", "csv"),
    ("numbers", "parquet"),
    ("one embedding", "csv"),
    ("categories", "csv"),
)


def make_table(kind: str, n_columns: int) -> pd.DataFrame:
    rng, shape = np.random.default_rng(0), (N_ROWS, n_columns)
    cells = rng.choice([*"abc"], shape) if kind == "categories" else rng.normal(size=shape).round(3)
    names = [f"gene{j}" if kind == "one embedding" else f"c{j}x" for j in range(n_columns)]
    return pd.DataFrame(cells, columns=names).assign(label=["a", "b", *[None] * (N_ROWS - 2)])


def seconds(kind: str, ending: str, n_columns: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, f"data.{ending}")
        getattr(make_table(kind, n_columns), f"to_{ending}")(data, index=False)
        words = ["label", data, "--label-column", "label", "-o", data.with_stem("out")]
        start = time.process_time()
        result = CliRunner().invoke(app, [*map(os.fspath, words), "--no-cache", "--jobs", "1"])
        assert result.exit_code == 0, result.output
        return time.process_time() - start


def rows() -> Iterator[list[str]]:
    for kind, ending in TABLES:
        seconds(kind, ending, WIDTHS[0] // 2)  # for the imports and the compiled kernels
        narrow, wide = (seconds(kind, ending, width) for width in WIDTHS)
        yield [kind, ending, f"{narrow:.1f}", f"{wide:.1f}", f"{wide / narrow:.1f}"]


if __name__ == "__main__":
    print_table(("Columns", "Format", *(f"{x:,} columns" for x in WIDTHS), "Ratio"), rows())
