"""A person goes round the loop for days, and no label is lost, ignored or moved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.loop import answer, given_in, read

LABEL = ("label", "d.csv", "--label-column", "species")
OWN = {0: "Adelie", 10: "Adelie", 200: "Gentoo", 210: "Gentoo", 300: "Chinstrap", 310: "Chinstrap"}


@pytest.fixture
def data(run, few):
    """The penguins without ids, in d.csv."""
    table = few.drop(columns="id")
    table.to_csv("d.csv", index=False)
    return table


@pytest.fixture
def output(run, data):
    run(*LABEL, "-o", "a.csv")
    return read("a.csv")


@pytest.mark.parametrize("flags", [LABEL[2:], ()])
def test_rows_that_were_given_stay_given(run, data, flags):
    Path("more.csv").write_text("row,label\n5,Adelie\n250,Gentoo\n10,Gentoo\n")
    run(*LABEL, "--labels", "more.csv", "-o", "a.csv")
    run("label", "a.csv", *flags, "-o", "b.csv")
    assert given_in(read("b.csv")) == OWN | {5: "Adelie", 250: "Gentoo", 10: "Gentoo"}
    assert read("b.csv").equals(read("a.csv"))


@pytest.mark.parametrize("words", [("label", "a.csv", *LABEL[2:]), (*LABEL, "--labels", "a.csv")])
def test_a_corrected_prediction_counts(run, output, words):
    output.loc[50, ["predicted_label", "label_source"]] = "Gentoo", "Given "
    output.to_csv("a.csv", index=False)
    assert given_in(run.table(*words)) == OWN | {50: "Gentoo"}


@pytest.mark.parametrize("column", ["predicted_label", "species"])
def test_a_given_label_is_corrected_in_either_column(run, output, column):
    output.loc[10, column] = "Gentoo"
    output.to_csv("a.csv", index=False)
    assert given_in(run.table(*LABEL, "--labels", "a.csv")) == OWN | {10: "Gentoo"}
    assert "row 10 is 'Gentoo', not 'Adelie'" in run.messages


def test_all_labels_typed_into_an_output_count(run, output, penguins):
    typed = penguins["species"][3::17][:20]
    output.loc[typed.index, "species"] = typed
    output.to_csv("a.csv", index=False)
    assert given_in(run.table("label", "a.csv", *LABEL[2:])) == OWN | typed.to_dict()
    assert "Warning" not in run.messages


def test_a_column_pasted_from_the_predictions_gets_a_warning(run, output):
    output["species"] = output["predicted_label"]
    output.loc[1, "species"] = "Gentoo"
    output.to_csv("a.csv", index=False)
    assert given_in(run.table("label", "a.csv", *LABEL[2:])) == OWN | {1: "Gentoo"}
    assert "repeats 337 labels that were predicted" in run.messages


def test_answers_find_their_rows_after_one_is_added(run, data):
    answer("d.csv", {5: "Adelie", 250: "Gentoo"}, "species")
    added = data[:1].assign(species="", year="2010")
    pd.concat([added, data]).to_csv("d.csv", index=False)
    found = answer("d.csv", {0: "Chinstrap"}, "species")
    expected = {row + 1: name for row, name in (OWN | {5: "Adelie", 250: "Gentoo"}).items()}
    assert found == expected | {0: "Chinstrap"}
    assert given_in(run.table(*LABEL, "--labels", "d.csv.labels.jsonl")) == found


@pytest.mark.usefixtures("run")
def test_answers_find_their_images_after_one_is_added():
    Path("images").mkdir()
    for name in "bcd":
        Image.new("L", (8, 8), ord(name)).save(f"images/{name}.png")
    answer("images", {0: "dark", 2: "light"})
    Image.new("L", (8, 8)).save("images/a.png")
    assert answer("images", {}) == {1: "dark", 3: "light"}


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_a_sorted_output_is_matched_by_its_cells(run, data, ending):
    run(*LABEL, "-o", "a.csv")
    by_confidence = pd.read_csv("a.csv").sort_values("confidence")
    save = {"csv": "to_csv", "xlsx": "to_excel", "parquet": "to_parquet"}[ending]
    getattr(by_confidence, save)(f"sorted.{ending}", index=False)
    data.drop(columns="species").to_csv("d.csv", index=False)
    assert given_in(run.table("label", "d.csv", "--labels", f"sorted.{ending}")) == OWN
    assert "joined on the cells of 7 columns" in run.messages


def test_a_filled_in_suggestion_is_kept(run, data):
    suggest = ("suggest", *LABEL[1:], "-o", "next.csv")
    run(*suggest)
    run(*suggest, "-n", 5)
    assert not list(Path().glob("*kept*"))
    read("next.csv").assign(species="Adelie").to_csv("next.csv", index=False)
    typed = Path("next.csv").read_bytes()
    run(*suggest)
    assert "the old file is kept as next.kept-1.csv" in run.messages
    assert Path("next.kept-1.csv").read_bytes() == typed


def test_each_edited_output_is_kept(run, output):
    for number, name in enumerate(["Emperor", "King"], 1):
        output.assign(species=name).to_csv("a.csv", index=False)
        run(*LABEL, "-o", "a.csv")
        assert f"kept as a.kept-{number}.csv" in run.messages
    assert [read(f"a.kept-{n}.csv")["species"][0] for n in (1, 2)] == ["Emperor", "King"]
    assert read("a.csv").equals(output)


def test_a_file_with_nothing_filled_in_gets_a_warning(run, data):
    run("suggest", *LABEL[1:], "-o", "next.csv")
    assert given_in(run.table(*LABEL, "--labels", "next.csv")) == OWN
    assert "Warning: next.csv has no labels" in run.messages


def test_every_label_is_accounted_for(run, data):
    Path("one.csv").write_text("row,label\n0,Adelie\n1,Gentoo\n2,Adelie\n999,Gentoo\n")
    Path("two.csv").write_text("row;label\n1;Adelie\n")
    files = "--labels", "one.csv", "--labels", "two.csv"
    table = run.table(*LABEL, *files, "--unused-labels", "unused.csv")
    assert given_in(table) == OWN | {1: "Adelie", 2: "Adelie"}
    assert "the column 'species': 5 used, 1 repeated." in run.messages
    assert "row numbers, counted from 0: 2 used, 1 unmatched, 1 overruled." in run.messages
    assert read("unused.csv").values.tolist() == [
        ["one.csv", "999", "Gentoo", "unmatched"],
        ["one.csv", "row 1", "Gentoo", "overruled"],
    ]


def test_answers_take_their_place_in_the_order_of_the_files(run, data):
    answer("d.csv", {5: "Gentoo"}, "species")
    Path("fix.csv").write_text("row,label\n5,Adelie\n")
    answers, fix = ("--labels", "d.csv.labels.jsonl"), ("--labels", "fix.csv")
    assert given_in(run.table(*LABEL, *answers, *fix))[5] == "Adelie"
    assert given_in(run.table(*LABEL, *fix, *answers))[5] == "Gentoo"
    run.table(*LABEL)
    assert "The answers in d.csv.labels.jsonl are not used" in run.messages


def test_own_columns_with_our_names_survive_every_round(run, data):
    own = {"label_source": "expert", "confidence": "high", "original_confidence": "low"}
    data.assign(**own).to_csv("d.csv", index=False)
    run(*LABEL, "-o", "d.csv", "--overwrite")
    first = read("d.csv")
    assert first.iloc[0, 8:11].tolist() == list(own.values())
    for _ in range(2):
        run(*LABEL, "-o", "d.csv", "--overwrite")
    assert read("d.csv").equals(first)


def test_a_blank_row_does_not_shift_the_row_numbers(run, data, penguins):
    data = data.drop(columns="species")
    data.iloc[1] = ""
    data.to_csv("d.csv", index=False)
    Path("l.csv").write_text("row,label\n4,a\n200,b\n")
    table = run.table("label", "d.csv", "--labels", "l.csv")
    given = table[table["label_source"] == "given"]
    assert given[data.columns].values.tolist() == data.iloc[[4, 200]].values.tolist()

    suggested = run.table("suggest", "d.csv")
    rows = suggested["row"].astype(int)
    np.testing.assert_array_equal(suggested[data.columns], data.iloc[rows])


def test_an_output_never_joins_a_folder_of_shards(run, data):
    Path("shards").mkdir()
    data.to_parquet("shards/0.parquet")
    before = Path("shards/0.parquet").read_bytes()
    for name in ("0.parquet", "1.parquet"):
        words = "label", "shards", *LABEL[2:], "-o", f"shards/{name}", "--overwrite"
        assert "part of the input" in run.error(*words)
    assert [path.read_bytes() for path in Path("shards").iterdir()] == [before]


def test_pasted_predictions_stay_out_when_the_data_grows(run, output, data):
    added = data[100:200].assign(year="2012")
    pd.concat([output.assign(species=output["predicted_label"]), added]).to_csv(
        "a.csv", index=False
    )
    for _ in range(2):
        run("label", "a.csv", *LABEL[2:], "-o", "a.csv", "--overwrite")
        assert given_in(read("a.csv")) == OWN


def test_a_few_reviewed_rows_count_although_they_agree(run, output):
    reviewed = output[20:30].assign(species=output["predicted_label"])
    reviewed.to_csv("reviewed.csv", index=False)
    assert given_in(run.table(*LABEL, "--labels", "reviewed.csv")) == OWN | dict(
        reviewed["species"]
    )
    assert "They count as typed" in run.messages


def test_predict_keeps_the_given_rows_of_an_output(run, output):
    run(*LABEL, "-o", "-", "--save-model", "m.plz")
    output.loc[5, ["predicted_label", "label_source"]] = "Emperor", "given"
    output.to_csv("a.csv", index=False)
    assert given_in(run.table("predict", "m.plz", "a.csv")) == OWN | {5: "Emperor"}


def test_no_output_destroys_typed_labels(run, data):
    answer("d.csv", {5: "Adelie"}, "species")
    assert "holds answers" in run.error(*LABEL, "-o", "d.csv.labels.jsonl", "--overwrite")
    for name in ("one", "two"):
        Path(name).write_text("typed")
    run(*LABEL, "-o", "-", "--report", "one", "--save-model", "two")
    assert Path("one.kept-1").read_text() == Path("two.kept-1").read_text() == "typed"


def test_an_output_can_be_labelled_with_other_classes(run, output):
    output.assign(size=["small", "large", *[""] * 342]).to_csv("a.csv", index=False)
    table = run.table("label", "a.csv", "--label-column", "size")
    assert given_in(table) == {0: "small", 1: "large"}
    assert "6 labels are not used" in run.messages
