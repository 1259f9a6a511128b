import json
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import poissonlearn as pl
from poissonlearn.registry import METHODS
from tests import truth

X, _, Y = truth.blobs(60, per_class=3)
NAMES = np.array(["a", "b", "ç", None])[Y]


@pytest.fixture
def again(tmp_path):
    def save_and_load(obj):
        pl.save(obj, tmp_path / "a.plz")
        return pl.load(tmp_path / "a.plz")

    return save_and_load


@pytest.mark.filterwarnings("ignore:.*missed the class sizes")
@pytest.mark.parametrize("name", METHODS)
def test_models(again, name):
    model = pl.make_method(name, class_prior={"a": 1, "b": 1, "ç": 1}).fit(X, NAMES)
    loaded = again(model)
    assert (type(loaded), loaded.get_params()) == (type(model), model.get_params())
    assert vars(loaded).keys() == vars(model).keys()
    np.testing.assert_array_equal(loaded.transduction_, model.transduction_)
    np.testing.assert_array_equal(loaded.predict_proba(X + 0.1), model.predict_proba(X + 0.1))


@pytest.mark.parametrize(
    "graph",
    [
        pl.knn_graph(X, 5, metric="cosine"),
        pl.knn_graph(np.vstack([X[:40], X[[0] * 20]])),
        pl.knn_graph(sparse.random_array((60, 200), density=0.1, random_state=0)),
        pl.radius_graph(X, 4.0),
        pl.Graph.from_edges([(f"n{i}", f"n{i + 1}") for i in range(59)]),
        pl.Graph(truth.path(60), features=X),
    ],
)
def test_graphs(again, graph):
    loaded = again(graph)
    assert list(loaded.nodes) == list(graph.nodes)
    for model in (pl.PoissonClassifier(), pl.NearestLabel()):
        np.testing.assert_array_equal(model.fit(loaded, Y).scores_, model.fit(graph, Y).scores_)


@pytest.mark.parametrize(
    "encoder", [pl.GradientEncoder(), pl.VAE(n_epochs=1), pl.AET(n_epochs=1, n_channels=2)]
)
def test_picture_encoders(again, encoder):
    images = load_digits().images[:40]
    features = encoder.fit_transform(images)
    np.testing.assert_array_equal(again(encoder).transform(images), features)


@pytest.mark.parametrize("name", ["$type", "type", "fitted", "dict", "array"])
def test_names_of_columns_classes_and_nodes_are_only_data(again, name):
    table = pd.DataFrame({name: X[:, 0], "other": X[:, 1]})
    model = pl.PoissonLearning(class_prior={name: 1, "b": 1, "c": 1})
    pipeline = make_pipeline(pl.TableEncoder(kinds={name: "number"}), model)
    pipeline.fit(table, np.array([name, "b", "c", None])[Y])
    loaded = again(pipeline)
    assert (loaded[0].kinds, loaded[1].class_prior) == (pipeline[0].kinds, model.class_prior)
    np.testing.assert_array_equal(loaded.predict(table), pipeline.predict(table))
    assert again(pl.Graph.from_edges([(name, "graph")])).nodes == [name, "graph"]


def test_a_prior_given_as_a_series_keeps_its_meaning(again):
    for prior in (pd.Series([1, 2, 3]), pd.Series({"ç": 3, "a": 1, "b": 2})):
        model = pl.PoissonLearning(class_prior=prior)
        np.testing.assert_array_equal(
            again(model).fit(X, NAMES).scores_, model.fit(X, NAMES).scores_
        )


def test_an_encoder_whose_fit_failed_is_saved_as_unfitted(again):
    encoder = pl.TableEncoder(decimal=",")
    with pytest.raises(ValueError, match="No column"):
        encoder.fit(pd.DataFrame({"same": [1, 1]}))
    assert vars(again(encoder)) == vars(pl.TableEncoder(decimal=","))


def test_foreign_objects_are_refused(tmp_path):
    with pytest.raises(TypeError, match="StandardScaler"):
        pl.save(make_pipeline(StandardScaler(), pl.PoissonLearning()), tmp_path / "a.plz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "newer poissonlearn"),
        ({"version": 0}, "its version is 0"),
        ({"content": {"dict": [["$type", "os.system"]]}}, "damaged"),
        ({"version": 2, "content": {"dict": [["type", "os.system"]]}}, "cannot be of the type"),
    ],
)
def test_newer_and_forged_files(tmp_path, change, cause):
    manifest = {"format": "poissonlearn-object", "version": 1, "written_by": "9", "content": None}
    with zipfile.ZipFile(tmp_path / "a.plz", "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest | change))
    with pytest.raises(ValueError, match=cause):
        pl.load(tmp_path / "a.plz")


@given(st.floats(0, 0.999), st.integers(1, 255))
def test_a_damaged_byte_never_changes_a_graph_silently(tmp_path_factory, place, flip):
    path, W = tmp_path_factory.getbasetemp() / "damaged.plz", truth.path(9)
    pl.save(pl.Graph(W), path)
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] ^= flip
    path.write_bytes(content)
    with suppress(ValueError):
        np.testing.assert_array_equal(pl.load(path).weights.toarray(), W.toarray())
