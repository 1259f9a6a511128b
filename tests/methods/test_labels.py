import numpy as np
import pandas as pd
import polars
import pytest

import poissonlearn as pl

X = [[0], [100], [99]]
ISLAND = pl.Graph.from_edges([(0, 1)], nodes=3)


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (["a", "b", -1], ["a", "b"]),
        (np.array(["a", "b", -1], object), ["a", "b"]),
        (np.array(["a", "b", -1]), ["a", "b"]),
        *((["a", "b", gap], ["a", "b"]) for gap in (None, np.nan, pd.NA, pd.NaT, "", -1.0)),
        (pd.Categorical(["a", "b", None], categories=["z", "b", "a"]), ["a", "b"]),
        (pd.Series([3, 7, None], dtype="category"), [3, 7]),
        (pd.Series([3, 2**60 + 1, None], dtype="Int64"), [3, 2**60 + 1]),
        (pd.Series(["a", "b", None], dtype="string"), ["a", "b"]),
        (pd.Series([False, True, None], dtype="boolean"), [False, True]),
        (polars.Series([3, 7, None]), [3, 7]),
        (polars.Series(["a", "b", None]), ["a", "b"]),
        ([False, True, None], [False, True]),
        ([0, 5, -1], [0, 5]),
        ([-2, 5, None], [-2, 5]),
        (np.array([0, 5, np.nan]), [0.0, 5.0]),
    ],
)
def test_classes_keep_their_type(y, classes):
    model = pl.PoissonLearning().fit(X, y)
    assert repr(model.classes_.tolist()) == repr(classes)
    assert repr(model.transduction_.tolist()) == repr([*classes, classes[1]])


@pytest.mark.parametrize(
    ("y", "expected"), [(["a", "b", ""], None), ([False, True, None], None), ([4, 5, None], -1)]
)
def test_the_mark_of_an_unreached_row(y, expected):
    with pytest.warns(pl.UnreachedWarning):
        assert pl.PoissonLearning().fit_predict(ISLAND, y).tolist() == [*y[:2], expected]


@pytest.mark.parametrize(
    ("y", "error", "message"),
    [
        ([-1, -1, -1], ValueError, "No row is labelled"),
        (["a", "a", None], ValueError, "one class, 'a'"),
        ([-1, 1, 1], ValueError, r"-1 means unlabelled.*recode"),
        ([0, 1], ValueError, "2 entries but the data has 3 rows"),
        ([0.5, 1, -1], ValueError, "continuous"),
        (["a", 1, -1], TypeError, "int and str"),
    ],
)
def test_bad_labels(y, error, message):
    with pytest.raises(error, match=message):
        pl.PoissonLearning().fit(X, y)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({0: 1, 5: 1, 7: 1}, "class 7, but no row has that label"),
        ({0: 1}, "no share for the class 5"),
        ([1, 2, 3], "3 entries"),
        ([1, 0], "positive, but is 0.0 for 5"),
        ([np.nan, 1], "positive"),
    ],
)
def test_bad_priors(prior, message):
    with pytest.raises(ValueError, match=message):
        pl.PoissonLearning(class_prior=prior).fit(X, [0, 5, -1])


@pytest.mark.parametrize(
    "prior", [[1, 3], {5: 75, 0: 25}, pd.Series([5, 5, 5, 0]).value_counts(), pd.Series([1, 3])]
)
def test_forms_of_prior(prior):
    found, expected = (
        pl.PoissonLearning(class_prior=b).fit(X, [0, 5, -1]) for b in (prior, [0.25, 0.75])
    )
    np.testing.assert_allclose(found.scores_, expected.scores_)
