import numpy as np
import pytest
from sklearn.datasets import load_digits, make_moons
from sklearn.exceptions import ConvergenceWarning

import poissonlearn as pl
from tests import truth


def case(seed):
    """A graph, unequal label counts and an unequal prior."""
    rng = np.random.default_rng(seed)
    k = [2, 3, 5, 19][seed % 4]
    X, classes, y = truth.blobs(240, k, seed=seed, spread=1.3)
    extra = rng.choice(240, 4)
    y[extra] = classes[extra]
    return truth.paper_weights(X, 7), y, rng.dirichlet(np.full(k, 60))


@pytest.mark.parametrize("seed", range(8))
def test_algorithm_1_with_the_mixing_rule(seed):
    W, y, b = case(seed)
    model = pl.PoissonLearning(class_prior=b, min_steps=1).fit(pl.Graph(W), y)
    assert model.n_iter_ == truth.mixing_time(W, y, least=1)
    np.testing.assert_allclose(model.scores_, truth.algorithm_1(W, y, b, model.n_iter_), atol=1e-11)


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-11), ("float32", 1e-3)])
@pytest.mark.parametrize("T", [8, 9, 200])
def test_algorithm_1_with_a_fixed_step_count(precision, tolerance, T):
    W, y, b = case(1)
    model = pl.PoissonLearning(n_steps=T, class_prior=b, precision=precision).fit(pl.Graph(W), y)
    np.testing.assert_allclose(model.scores_, truth.algorithm_1(W, y, b, T), atol=tolerance)


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-9), ("float32", 1e-3)])
@pytest.mark.parametrize("seed", range(4))
def test_the_equation_equals_a_dense_solve(seed, precision, tolerance):
    W, y, b = case(seed)
    B, mean_label = truth.sources(y)
    u = np.linalg.pinv(truth.laplacian(W), hermitian=True, rtol=1e-10) @ B
    u -= np.average(u, axis=0, weights=W.sum(axis=1))
    model = pl.PoissonLearning(solver="equation", class_prior=b, precision=precision)
    np.testing.assert_allclose(
        model.fit(pl.Graph(W), y).scores_, u * b / mean_label, atol=tolerance
    )


def test_the_equation_on_a_path_is_a_straight_line():
    model = pl.PoissonLearning(solver="equation")
    model.fit(pl.Graph(truth.path(100)), truth.only(100, {0: 0, 99: 1}))
    np.testing.assert_allclose(model.scores_[:, 1], (np.arange(100) - 49.5) / 2, atol=1e-8)


def test_degree_weighted_sources_solve_their_equation():
    W, _, _ = case(1)
    y, d = truth.only(240, {0: 0, 1: 1, 2: 2}), W.sum(axis=1)[:3]
    u = pl.PoissonLearning(solver="equation", sources="degree").fit(pl.Graph(W), y).scores_
    expected = np.zeros((240, 3))
    expected[:3] = d[:, None] * (np.eye(3) - d / d.sum())
    np.testing.assert_allclose(truth.laplacian(W) @ u, expected, atol=1e-9)


def test_too_few_iterations_warn():
    W, y, _ = case(0)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        pl.PoissonLearning(solver="equation", max_iter=5).fit(pl.Graph(W), y)


@pytest.mark.filterwarnings("ignore:.*missed the class sizes")
@pytest.mark.parametrize("start", ["scores", "labels"])
@pytest.mark.parametrize("seed", range(4))
def test_algorithm_2(seed, start):
    W, y, b = case(seed)
    model = pl.PoissonMBO(class_prior=b, start=start, mu=1.5).fit(pl.Graph(W), y)
    T = truth.mixing_time(W, y)
    expected = truth.algorithm_2(W, y, b, T, mu=1.5, one_hot_start=start == "labels")
    np.testing.assert_array_equal(model.scores_, expected)


def test_mbo_says_when_it_misses_the_class_sizes():
    X, _, y = truth.blobs(300, 2)
    with pytest.warns(ConvergenceWarning, match="missed the class sizes"):
        pl.PoissonMBO(class_prior=[9, 1], s_min=0.99, s_max=1.01).fit(X, y)


def test_mbo_refuses_an_unstable_step():
    X, _, y = truth.blobs(60, 2)
    with pytest.raises(ValueError, match="unstable"):
        pl.PoissonMBO(dt=5).fit(X, y)


@pytest.mark.parametrize("shape", ["blobs", "moons"])
def test_the_fast_path_gives_the_labels_of_the_literal_one(shape):
    if shape == "blobs":
        X, _, y = truth.blobs(12_000, k=10, d=10)
    else:  # long and thin, so that faint tails decide
        X, classes = make_moons(30_000, noise=0.13, random_state=0)
        y = truth.only(len(X), {int(np.argmax(classes == c)): c for c in (0, 1)})
    graph = pl.knn_graph(X)
    fast, literal = (pl.PoissonLearning(precision=p).fit(graph, y) for p in ("auto", "float64"))
    assert abs(fast.n_iter_ - literal.n_iter_) <= 1
    assert np.mean(fast.transduction_ == literal.transduction_) >= 0.999


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_scale_of_the_weights_does_not_matter(scale):
    W, y, _ = case(1)
    model = pl.PoissonLearning(precision="float32")
    np.testing.assert_array_equal(
        model.fit_predict(pl.Graph(W * scale), y), model.fit_predict(pl.Graph(W), y)
    )


def test_more_labels_for_some_classes_do_no_harm():
    X, classes = load_digits(return_X_y=True)
    graph, rng, gains = pl.knn_graph(X), np.random.default_rng(0), []
    for _ in range(15):
        draws = np.array(
            [rng.choice(np.flatnonzero(classes == c), 5, replace=False) for c in range(10)]
        )
        rows = draws[:, 0], np.append(draws[:, 0], draws[::2, 1:])
        even, uneven = (
            pl.PoissonLearning().fit_predict(
                graph, truth.only(len(X), {r: classes[r] for r in chosen})
            )
            for chosen in rows
        )
        gains.append(np.mean(uneven == classes) - np.mean(even == classes))
    assert np.mean(gains) > 0
