"""Ordinary slips get a hint, and correct input gets none."""

import pandas as pd
import pytest

from poissonlearn.workflow.classes import Given

LABEL = ("label", "a.csv", "--label-column", "species")


def test_sorting_the_data_after_suggest(run, few):
    few = few.drop(columns="id")
    few.to_csv("a.csv", index=False)
    run("suggest", *LABEL[1:], "-n", "5", "-o", "next.csv")
    pd.read_csv("next.csv").assign(species="Adelie").to_csv(
        "next.csv", index=False, sep=";", decimal=","
    )
    before = run.table(*LABEL, "--labels", "next.csv")
    few.sort_values("bill_depth_mm").to_csv("a.csv", index=False)
    after = run.table(*LABEL, "--labels", "next.csv")
    given = [sorted(x[x["label_source"] == "given"].values.tolist()) for x in (before, after)]
    assert given[0] == given[1]
    assert len(given[0]) == 11


def test_a_word_for_no_label_and_a_misspelt_label(run, few):
    few.loc[10, "species"] = "Adeile"
    few.replace({"species": {"": "todo"}}).to_csv("a.csv", index=False)
    run.table(*LABEL)
    assert "If 'todo' means no label" in run.messages
    run.table(*LABEL, "--unlabelled", "todo")
    assert "means no label" not in run.messages
    assert "'Adeile' and 'Adelie' are two classes" in run.messages


@pytest.mark.parametrize(
    ("labels", "n_pairs"),
    [
        (["Gentoo", "Gento"], 1),
        (["Gentoo", "Gentoi"], 1),
        (["horse", "house"] * 2, 0),
        (["type a", "type b", "class_1", "class_2", "male", "female", 10001, 10002], 0),
    ],
)
def test_which_spellings_are_near(labels, n_pairs):
    assert len(Given.of(pd.Series(labels), len(labels)).near_spellings()) == n_pairs
