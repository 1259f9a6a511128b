"""A small file may stand for a huge table. It is refused before that is built."""

import bz2
import json
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import poissonlearn as pl
from poissonlearn import _memory
from poissonlearn.io.networks import read_network
from poissonlearn.io.tables import read_table

MEMORY = 20_000_000


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr(_memory, "total_memory", lambda: MEMORY)


def write_far_cells(path):
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 1, "a")
    book.active["XFD400"] = "x"
    book.save(path)


def write_repeats(path):
    texts = pa.DictionaryArray.from_arrays(np.zeros(20_000, "i4"), ["x" * 10_000])
    parquet.write_table(pa.table({"text": texts}), path, store_schema=False)


WRITERS = {
    "a.xlsx": write_far_cells,
    "a.parquet": write_repeats,
    "a.jsonl": lambda x: x.write_text("\n".join(json.dumps({i: 1}) for i in range(3000))),
    "a.csv": lambda x: x.write_text("x," * 3000 + "x\n" + "1\n" * 3000),
    "a.csv.bz2": lambda x: x.write_bytes(bz2.compress(b"1,2\n" * 250_000) * 30),
    "a.arrow": lambda x: feather.write_feather(pa.table({"x": np.zeros(5_000_000)}), x),
    "a.net": lambda x: x.write_text("*Vertices 1000000\n"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_would_not_fit(tmp_path, name):
    WRITERS[name](tmp_path / name)
    reader = read_network if name == "a.net" else read_table
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="of memory"):
            reader(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < MEMORY
    finally:
        tracemalloc.stop()


def test_features_and_nodes_that_would_not_fit():
    table = pd.DataFrame({"c": pd.Categorical(np.arange(60_000) % 100)})
    with pytest.raises(ValueError, match="60,000 rows as 100 features"):
        pl.TableEncoder().fit_transform(table)
    with pytest.raises(ValueError, match="list them in nodes"):
        pl.Graph.from_edges([(0, 10**9)])
