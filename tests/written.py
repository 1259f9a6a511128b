"""One small data set as other libraries write it by default, for `io/test_other_tools.py`.

``python tests/written.py`` makes data/written.zip again. It needs polars, duckdb, dask[dataframe],
datasets, scanpy, networkx, igraph and XlsxWriter, most of which the tests themselves do without.
"""

import contextlib
import datetime as dt
import json
import shutil
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

ARCHIVE = Path(__file__).parent / "data/written.zip"
ROWS = np.arange(24)
KINDS = ROWS % 3
CLASSES = np.array(["ant", "bee", "cat"])[KINDS].tolist()
POINTS = (np.sin(ROWS[:, None] ** 2 * [1, 2, 3]) + 9 * np.eye(3)[KINDS]).round(3)
TABLE = pd.DataFrame(
    {
        "id": [f"r{row}" for row in ROWS],
        **dict(zip("uvw", POINTS.T, strict=True)),
        "site": np.where(KINDS == 0, "New York", "in/out"),
        "label": CLASSES[:6] + [None] * 18,
    }
)
EDGES = [(row, row + 3, 1 + row / 8) for row in range(21)] + [(0, 1, 0.5), (1, 2, 0.25)]


def write_polars():
    import polars as pl

    frame = pl.from_pandas(TABLE)
    frame.write_csv("tables/polars.csv")
    frame.write_json("tables/polars.json")
    frame.write_ndjson("tables/polars.ndjson")
    frame.write_excel("tables/polars.xlsx")
    frame.write_parquet("tables/polars-partitions", partition_by="site")
    frame = frame.with_columns(pl.col("site", "label").cast(pl.Categorical))
    frame.write_parquet("tables/polars.parquet")
    frame.write_ipc("tables/polars.arrow")
    frame.write_ipc_stream("tables/polars.arrows")


def write_duckdb():
    import duckdb

    database = duckdb.connect()
    database.register("t", TABLE)
    for ending in ("csv", "csv.zst", "json", "parquet"):
        database.sql(f"copy t to 'tables/duckdb.{ending}'")
    database.sql("copy t to 'tables/duckdb-csv-partitions' (partition_by (site))")
    database.sql("copy t to 'tables/duckdb-partitions' (format parquet, partition_by (label))")


def write_dask_and_pandas():
    import dask.dataframe as dd

    shuffled = TABLE.sample(frac=1, random_state=0)
    frame = dd.from_pandas(shuffled, npartitions=2, sort=False)
    frame.to_csv("tables/dask-csv")
    frame.to_csv("tables/dask-numbered/export-*.csv")
    frame.to_json("tables/dask-json")
    frame.to_parquet("tables/dask-partitions", partition_on=["site"])
    for ending in ("csv", "csv.zip", "csv.bz2", "csv.xz"):
        shuffled.to_csv(f"tables/pandas.{ending}")
    for orient in ("columns", "index", "split", "table"):
        shuffled.to_json(f"tables/pandas-{orient}.json", orient=orient)
    shuffled.rename_axis("place").to_parquet("tables/pandas.parquet")
    shuffled.rename_axis("place").to_feather("tables/pandas.feather")
    shuffled.set_index(["site", "id"]).sort_index().to_excel("tables/pandas-merged.xlsx")


def write_datasets():
    import datasets
    from PIL import Image

    rows = datasets.Dataset.from_pandas(TABLE)
    rows.to_json("tables/datasets.json")
    rows.to_parquet("tables/datasets-repository/data/train-00000-of-00001.parquet")
    datasets.DatasetDict(train=rows).save_to_disk("tables/datasets-on-disk")
    y, x = np.indices((16, 16))
    stripes = [np.sin([x, y, x + y][kind] + row / 24) for row, kind in enumerate(KINDS)]
    columns = {
        "image": [Image.fromarray(np.uint8(127 + 127 * pixels)) for pixels in stripes],
        "label": np.where(ROWS < 6, KINDS, -1),
    }
    features = datasets.Features(image=datasets.Image(), label=datasets.ClassLabel(3))
    datasets.Dataset.from_dict(columns, features).to_parquet("images.parquet")


def write_xlsxwriter():
    import xlsxwriter

    rows = [[*row, f"=B{n}*2", dt.date(2024, 1, 1)] for n, row in enumerate(_cells(), 4)]
    columns = [{"header": name} for name in (*TABLE, "twice", "day")]
    columns[0]["total_string"], columns[1]["total_function"] = "Totals", "sum"
    with xlsxwriter.Workbook("tables/xlsxwriter.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:H1", "A survey")
        sheet.add_table("A3:H28", {"data": rows, "columns": columns, "total_row": True})


def write_networkx():
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from((f"r{a}", f"r{b}", weight) for a, b, weight in EDGES)
    for ending in ("gml", "graphml", "gexf", "edgelist", "multiline_adjlist"):
        getattr(nx, f"write_{ending}")(graph, f"networks/networkx.{ending.replace('_', '.')}")
    nx.write_pajek(graph, "networks/networkx.net")
    nx.write_weighted_edgelist(graph, "networks/networkx.txt")
    nx.to_pandas_edgelist(graph).to_csv("networks/networkx.csv")
    nx.to_pandas_adjacency(graph).to_csv("networks/networkx-matrix.csv")
    Path("networks/networkx.json").write_text(json.dumps(nx.node_link_data(graph)))


def write_igraph():
    import igraph

    graph = igraph.Graph.TupleList([(f"r{a}", f"r{b}", w) for a, b, w in EDGES], weights=True)
    for ending in ("gml", "graphml", "graphmlz", "net", "ncol", "lgl"):
        graph.write(f"networks/igraph.{ending}")


def write_scanpy():
    import scanpy as sc
    from scipy import sparse

    rng = np.random.default_rng(0)
    means = rng.gamma(0.5, 4, (3, 60))[KINDS] * rng.lognormal(0, 0.7, (24, 1)) + 0.05
    counts = sparse.csr_matrix(rng.poisson(means), dtype=np.float32)
    cells = sc.AnnData(counts, TABLE.set_index("id")[["label"]].astype("category"))
    cells.write("counts.h5ad")
    sc.pp.normalize_total(cells)
    sc.pp.log1p(cells)
    sc.tl.pca(cells)
    sc.pp.neighbors(cells, n_neighbors=6, n_pcs=5)
    cells.write("analysed.h5ad")
    cells.obsm["X_scVI"] = POINTS
    sc.pp.neighbors(cells, n_neighbors=5, use_rep="X_scVI", key_added="corrected")
    cells.write("corrected.h5ad")


def _cells():
    return TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist()


if __name__ == "__main__":
    sys.argv = ["written.py"]  # NetworkX writes it into a file
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("tables/datasets-repository/data", "networks"):
            Path(name).mkdir(parents=True)
        for write in [x for name, x in dict(globals()).items() if name.startswith("write_")]:
            write()
        libraries = "polars duckdb dask pandas datasets XlsxWriter networkx igraph scanpy".split()  # noqa: SIM905
        Path("versions.txt").write_text("".join(f"{x} {metadata.version(x)}\n" for x in libraries))
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", folder)
