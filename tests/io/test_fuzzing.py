"""Whatever a file holds, it is read, or refused with its name. Nothing else may be raised."""

import json
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import poissonlearn as pl
from poissonlearn.io.arrays import read_arrays
from poissonlearn.io.networks import read_network
from poissonlearn.io.tables import read_table, write_table
from poissonlearn.io.tables.values import plain_rows
from tests.written import ARCHIVE

PIECES = [
    *",;\t\"'\n\r =-+.[]{}:#%/e019aé中",
    *("\ufeff", "NA", "1e999", "2024-01-02", "13/01/2024", "sep=", "null", "_x000D_", "1,234"),
    *("V1", "source", "target", "weight", " {'weight': ", "*Vertices 2\n", "*Edges\n", "*Matrix\n"),
]
soup = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)
cell = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)
grid = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)),
    st.lists(
        st.lists(st.one_of(st.sampled_from("012ab"), cell), min_size=1, max_size=4), max_size=6
    ),
    st.sampled_from(",; \t"),
)
json_value = st.recursive(
    st.one_of(st.none(), st.integers(0, 2), st.sampled_from("ab")),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.dictionaries(st.sampled_from(["columns", "data", "nodes", "links", "id", "0"]), inner),
    ),
    max_leaves=12,
)
content = st.one_of(
    st.one_of(soup, grid, json_value.map(json.dumps)).map(str.encode), st.binary(max_size=60)
)
with zipfile.ZipFile(ARCHIVE) as archive:
    SAMPLES = {
        name: archive.read(name)
        for name in archive.namelist()
        if name.count("/") == 1 and not name.endswith("/")
    }


def read_or_refuse(reader, path, content):
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        try:
            found = reader(path)
        except ValueError as error:
            assert str(path) in str(error)  # noqa: PT017
            return
    if reader is read_table:
        assert len(list(plain_rows(found))) == len(found) > 0
    elif reader is read_network:
        assert found.nodes["node"].is_unique
        assert found.ends.max(initial=0) < len(found.nodes)
        assert found.weights is None or (found.weights >= 0).sum() == len(found.ends)


@pytest.mark.parametrize(
    ("reader", "endings"),
    [
        (read_table, ["csv", "txt", "json", "jsonl", "csv.zip"]),
        (read_network, ["txt", "json", "net", "lgl", "adjlist", "gml"]),
        (read_arrays, ["npz"]),
    ],
)
@given(content=content, data=st.data())
def test_any_file(tmp_path_factory, reader, endings, content, data):
    path = tmp_path_factory.getbasetemp() / f"any.{data.draw(st.sampled_from(endings))}"
    read_or_refuse(reader, path, content)


@pytest.mark.parametrize(("reader", "folder"), [(read_table, "tables"), (read_network, "networks")])
@given(data=st.data())
def test_any_damage_to_a_real_file(tmp_path_factory, reader, folder, data):
    name = data.draw(st.sampled_from([name for name in SAMPLES if name.startswith(folder)]))
    damaged = bytearray(SAMPLES[name])
    start, length = data.draw(st.integers(0, len(damaged))), data.draw(st.integers(0, 40))
    damaged[start : start + length] = data.draw(
        st.one_of(cell.map(str.encode), st.binary(max_size=4))
    )
    read_or_refuse(reader, tmp_path_factory.getbasetemp() / name.replace("/", "-"), damaged)


@given(st.lists(soup, min_size=1, max_size=5), st.sampled_from(["csv", "jsonl", "xlsx"]))
def test_any_text_survives_a_round_trip(tmp_path_factory, texts, ending):
    path = tmp_path_factory.getbasetemp() / f"round.{ending}"
    with warnings.catch_warnings(action="ignore"):
        write_table(pd.DataFrame({"key": "k", "cell": texts, "end": "z"}), path)
    assert [cell or "" for cell in read_table(path)["cell"]] == texts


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
