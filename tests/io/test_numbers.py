"""Every reader takes a number as the table encoder does."""

import numpy as np
import pandas as pd
import pytest

from poissonlearn.io.networks import read_network
from poissonlearn.io.tables import read_table
from poissonlearn.io.tables.numbers import parse_numbers
from poissonlearn.workflow.identity.cells import differ


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1,234.5", "$12", "(3)", "45%", " 1e3 "], [1234.5, 12, -3, 45, 1000]),
        (["1.234,5", "0,25", "1.000", "\u22127"], [1234.5, 0.25, 1000, -7]),
        (["1\u202f234,50 €", "1'000", "n/a", "inf"], [1234.5, 1000, np.nan, np.nan]),
        (["1,23,456.5", "1,000,000"], [123456.5, 1e6]),
        (["12 kg", "3.5 kg", "4"], [12, 3.5, 4]),
        (["12 kg", "3 g"], [np.nan, np.nan]),
    ],
)
def test_numbers_as_people_write_them(texts, expected):
    np.testing.assert_array_equal(parse_numbers(pd.Series(texts)), expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,200", "3.5", ""], [1200, 3.5, 1]),
        (["1.200", "3,5", "1e-3"], [1200, 3.5, 0.001]),
        (["1.200", "3.500", "2.000"], [1.2, 3.5, 2]),
    ],
)
def test_the_weights_of_edges(cells, expected, tmp_path):
    rows = [f"n{j};n{j + 1};{cell}" for j, cell in enumerate(cells)]
    (tmp_path / "edges.csv").write_text("\n".join(["source;target;weight", *rows]))
    assert read_network(tmp_path / "edges.csv").weights.tolist() == expected


@pytest.mark.filterwarnings("ignore:.*has no header")
@pytest.mark.parametrize(
    ("first", "is_header"), [("75%;25%;50%", True), ("9 kg;2 kg;c", True), ("1.234,5;2,5;c", False)]
)
def test_a_first_row_is_data_only_if_its_numbers_are_bare(first, is_header, tmp_path):
    (tmp_path / "a.csv").write_text(f"{first}\n3;1;2\n6;5;4\n")
    assert len(read_table(tmp_path / "a.csv")) == 3 - is_header


def test_a_column_that_a_spreadsheet_reformatted_is_still_alike():
    original = pd.Series([1234.5, 0.125, 7, 1.234])
    for copy in (["1,234.50", "0.125", "007", "1.234"], ["1.234,5", "0,125", "7", "1,234"]):
        assert differ(pd.Series(copy), original).sum() == 0
    assert differ(original, original).sum() == 0
    assert differ(pd.Series(["1,234.50", "0.5", "seven", "1.234"]), original).mean() == 0.5
