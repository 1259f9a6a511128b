import gzip
import warnings
from contextlib import suppress
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import poissonlearn as pl
from poissonlearn.io.arrays import read_arrays
from poissonlearn.io.networks.edges import read_edges
from poissonlearn.io.tables import read_table, write_table

ROWS = [
    ["id", "town", "size"],
    ["007", "Köln", "1"],
    ["008", "Nîmes", ""],
    ["009", "NA", "3"],
    ["010", "x", "4"],
]
TEXT = "".join(",".join(row) + "\n" for row in ROWS)
AWKWARD = [
    "007",
    "12345678901234567890",
    "NA",
    "=1+1",
    "-5",
    "@x",
    'a "b", c',
    "two\nlines",
    "1e3",
    " x ",
]


def rows_in(path):
    table = read_table(path)
    return [list(table.columns), *table.to_numpy().tolist()]


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(TEXT.replace(",", separator).encode() for separator in ";\t|"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        TEXT.replace("Nîmes,", "Nîmes").encode(),
        TEXT.replace("009", "id,town,size\n009").encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_saved_forms_that_need_no_comment(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    assert rows_in(tmp_path / "a.csv") == ROWS


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (TEXT.encode("cp1252"), "read as cp1252"),
        (f"Towns, 2024\n\n{TEXT}".replace("Towns, 2024", "Towns,,").encode(), "starts at row 3"),
        (f"{TEXT}Total,,8\n".encode(), "holds totals"),
    ],
)
def test_saved_forms_that_get_a_note(tmp_path, content, note):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.warns(UserWarning, match=note):
        assert rows_in(tmp_path / "a.csv") == ROWS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\nx,y\nx,y\nx,y,z\n", "Row 4 .* has 3 cells"),
        (b'a,b\nx,"y\nx,y\n', "Row 2 .* never closed"),
        ("a,b\né,ü\nñ,ø\n".encode() + b"x,\xe9\n", "line 4 has a byte"),
        (b"PK\x03\x04", "zip archive"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "damaged"),
    ],
)
def test_broken_files_are_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_table(tmp_path / "a.csv")


@pytest.mark.filterwarnings("ignore:.*apostrophe")
@pytest.mark.parametrize("ending", ["csv", "tsv.gz", "xlsx", "parquet", "jsonl", "jsonl.gz"])
def test_cells_come_out_as_they_went_in(tmp_path, ending):
    write_table(pd.DataFrame({"key": "k", "cell": AWKWARD}), tmp_path / f"a.{ending}")
    assert read_table(tmp_path / f"a.{ending}")["cell"].tolist() == AWKWARD


def test_typed_cells_keep_their_values(tmp_path):
    columns = {
        "big": [2**62 + 1, None],
        "small": pa.array([0.1, 1], pa.float32()),
        "v": [[1, 2], [3]],
    }
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    for name in ("b.parquet", "b.csv", "b.xlsx"):
        write_table(read_table(tmp_path / "a.parquet"), tmp_path / name)
    assert parquet.read_table(tmp_path / "b.parquet").equals(
        parquet.read_table(tmp_path / "a.parquet")
    )
    assert (tmp_path / "b.csv").read_text() == f'big,small,v\n{2**62 + 1},0.1,"[1, 2]"\n,1.0,[3]\n'
    assert rows_in(tmp_path / "b.xlsx")[1] == [str(2**62 + 1), 0.1, "[1, 2]"]


def test_formulas_stay_text(tmp_path):
    table = pd.DataFrame({"=head": ["=1+1", "-5", "+cmd", "-"]})
    with pytest.warns(UserWarning, match="3 cells"):
        write_table(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == ["'=head", "'=1+1", "-5", "'+cmd", "-"]
    write_table(table, tmp_path / "a.csv", verbatim=True)
    assert "'" not in (tmp_path / "a.csv").read_text()
    write_table(table, tmp_path / "a.xlsx")
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]} == {
        "s"
    }


def test_a_workbook_behind_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Cover"
    sheet = book.create_sheet("Data")
    for row in (["id", "when"], [7, datetime(2020, 1, 2)]):
        sheet.append(row)
    sheet["A2"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match="'Data' was read"):
        assert rows_in(tmp_path / "a.xlsx")[1] == ["007", datetime(2020, 1, 2)]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.xlsx").write_text("old")
    with pytest.raises(ValueError, match="Row 2 has a cell"):
        write_table(pd.DataFrame({"a": ["x" * 40_000]}), tmp_path / "a.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_arrays_are_never_unpickled_nor_believed(tmp_path):
    np.savez(tmp_path / "a.npz", X=np.array([{}]))
    np.save(tmp_path / "a.npy", np.array([{}]))
    (tmp_path / "a.mtx").write_text(
        f"%%MatrixMarket matrix coordinate real general\n9 9 {10**13}\n"
    )
    for name, cause in ("a.npz", "pickle"), ("a.npy", "pickle"), ("a.mtx", "GB of memory"):
        with pytest.raises(ValueError, match=cause):
            read_arrays(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("a,b\nb,c\n", None),
        ("# a comment\na b\nb  c\n", None),
        ("Target,Source,Kind\nb,a,x\nc,b,y\n", None),
        ("a\tb\t2\nb\tc\t0.5\n", [2, 0.5]),
        ("one;other;weight\na;b;2\nb;c;0,5\n", [2, 0.5]),
    ],
)
def test_edge_lists(tmp_path, text, weights):
    (tmp_path / "edges.txt").write_text(text)
    ends, found = read_edges(tmp_path / "edges.txt", None, verbatim=False)
    assert ends.to_numpy().tolist() == [["a", "b"], ["b", "c"]]
    np.testing.assert_equal(found, weights)


PIECES = [
    *",;\t\"'\n\r =-+.[]{}:#%/e019aé",
    "\ufeff",
    "NA",
    "1e999",
    "2024-01-02",
    "13/01/2024",
    "sep=",
    "null",
]
soup = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)


@given(st.lists(soup, min_size=1, max_size=5))
def test_any_text_survives_csv(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    with warnings.catch_warnings(action="ignore"):
        write_table(pd.DataFrame({"key": "k", "cell": texts, "end": "z"}), path)
    assert read_table(path)["cell"].tolist() == texts


@given(
    st.one_of(soup.map(str.encode), st.binary(max_size=60)),
    st.sampled_from(["csv", "jsonl", "edges", "npz"]),
)
def test_any_file_is_read_or_refused_by_name(tmp_path_factory, content, ending):
    path = tmp_path_factory.getbasetemp() / f"any.{ending}"
    path.write_bytes(content)
    readers = {"edges": lambda path: read_edges(path, None, False)[0], "npz": read_arrays}
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome = len(readers.get(ending, read_table)(path))
        except ValueError as error:
            outcome = str(path) in str(error)
    assert outcome


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=2, max_size=8))
def test_any_column_gives_finite_features(column):
    table = pd.DataFrame({"any": column, "x": np.sqrt(np.arange(len(column)))})
    with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(Refusal):
        assert np.isfinite(encode(table)).all()


class Refusal(Exception):
    pass


def encode(table):
    try:
        return pl.TableEncoder().fit_transform(table)
    except ValueError as error:
        raise Refusal if "column 'any'" in str(error) else error from None


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (",u,v,w\n", "{i},{a},{b},{w}\n"),
        (",0,1,weight\n", "{i},{a},{b},{w}\n"),
        ('"","weight","to","from"\n', '"{i}",{w},{b},{a}\n'),
        ("weight,source,target\n", "{w},{a},{b}\n"),
        ("", "{a} {b} {{'kind': 'x', 'weight': {w}}}\r\n"),
        ("", "{a} {b} {{'weight': np.float64({w})}}\n"),
    ],
)
def test_edge_lists_as_pandas_r_and_networkx_write_them(tmp_path, header, line):
    edges = [(i, i + 10, i + 11, i + 0.5) for i in range(8)]
    text = header + "".join(line.format(i=i, a=a, b=b, w=w) for i, a, b, w in edges)
    (tmp_path / "e.csv").write_text(text, newline="")
    ends, weights = read_edges(tmp_path / "e.csv", None, verbatim=False)
    np.testing.assert_array_equal(np.c_[ends.astype(int), weights], np.array(edges)[:, 1:])


def test_a_first_edge_that_may_be_a_header(tmp_path):
    (tmp_path / "e.csv").write_text("person,friend\nann,bo\nbo,cy\ncy,ann\n")
    with pytest.warns(UserWarning, match="'person' to 'friend'.*header"):
        assert len(read_edges(tmp_path / "e.csv", None, verbatim=False)[0]) == 4
