import logging
import os
import signal
from pathlib import Path

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import poissonlearn as pl
from poissonlearn.distributed import assembly
from poissonlearn.distributed.graph import SpreadGraph
from poissonlearn.distributed.neighbors import find_neighbors
from poissonlearn.distributed.operator import SpreadOperator
from poissonlearn.distributed.placement import Placement
from poissonlearn.distributed.tasks import gather, shared
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::ResourceWarning")
X, CLASSES, Y = truth.blobs(1500, per_class=3, spread=1.0)


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(2, **options) as workers:
        yield workers


@pytest.fixture(autouse=True)
def client(cluster):
    with Client(cluster) as client:
        yield client


def spread_labels(X, y, model=None, n_blocks=3):
    spread = dask.array.from_array(X, (400, 2))
    return pl.label_distributed(spread, y, model, n_blocks=n_blocks).compute()


def test_a_product_over_the_blocks_is_the_dense_product():
    shards = [shared(X[:200]), shared(X[200:500])]
    placement = Placement.learn(shards, (500, 5), 4, "euclidean", np.random.default_rng(0))
    blocks = placement.distribute(shards, [0, 200])
    graph = SpreadGraph.from_neighbors(*find_neighbors(blocks, placement, 10, exact=True))
    rows = [block[2] for block in gather(blocks)]
    u = np.random.default_rng(0).random((500, 3), np.float32)
    product = SpreadOperator(graph).from_zero(
        [(0, 0, 1), (1, 0, 0)], [shared(u[own]) for own in rows]
    )
    W = truth.paper_weights(X[:500], 10)
    expected = W @ u / W.sum(axis=1)[:, None]
    np.testing.assert_allclose(np.vstack(gather(product)), expected[np.hstack(rows)], atol=1e-5)
    assert all(len(piece.halo) < 500 - len(piece.ids) for piece in gather(graph.pieces))


@pytest.mark.parametrize(
    "model",
    [
        pl.PoissonLearning(class_prior=[1, 2, 3]),
        pl.PoissonLearning(search="approximate", metric="cosine"),
        pl.PoissonMBO(class_prior=[4, 3, 3], n_outer=3, n_size_steps=20, size_step=2.0),
    ],
)
def test_the_labels_are_those_of_one_machine(model):
    result = spread_labels(X, Y, model)
    model.fit(X, Y)
    assert np.mean(result["predicted_label"] == model.transduction_) > 0.99
    assert np.median(abs(result["confidence"] - model.confidence_)) < 0.02


def test_components_and_copies():
    data = np.vstack([X[:300], X[:300] + 100, X[:100] - 100, X[:100] + 200, X[[0] * 40]])
    y = np.r_[Y[:300], np.where(Y[:300] > 0, Y[:300] + 1, -1), 0, np.full(239, -1)]
    result, expected = spread_labels(data, y, n_blocks=4), pl.PoissonLearning().fit_predict(data, y)
    assert np.mean(result["predicted_label"].cat.codes == expected) > 0.99
    assert result["label_source"].value_counts().to_dict() == {
        "predicted": 724,
        "unknown": 100,
        "given": 16,
    }


def test_a_frame_keeps_its_index():
    table = pd.DataFrame(X, index=np.arange(1500) * 2).assign(y=np.array(["a", "b", "c", None])[Y])
    frame = dask.dataframe.from_pandas(table, npartitions=3)
    result = pl.label_distributed(frame.drop(columns="y"), frame["y"]).compute()
    assert result.index.equals(table.index)
    assert np.mean(result["predicted_label"].cat.codes == CLASSES) > 0.9


def test_other_methods_are_refused():
    with pytest.raises(ValueError, match="PoissonClassifier cannot run on a cluster"):
        spread_labels(X, Y, pl.PoissonClassifier())


def test_a_worker_is_killed_in_the_middle(client, monkeypatch):
    solve = assembly.poisson_learning

    def kill_and_solve(*arguments):
        os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
        return solve(*arguments)

    monkeypatch.setattr(assembly, "poisson_learning", kill_and_solve)
    result = spread_labels(X, dict(enumerate(Y[:9].tolist())))
    assert np.mean(result["predicted_label"] == pl.PoissonLearning().fit_predict(X, Y)) > 0.99


@pytest.mark.parametrize(
    "labels", [["--label-column", "y"], ["--labels", "l.csv", "--ignore", "y"]]
)
def test_the_command(run, cluster, labels):
    table = pd.DataFrame({"id": [f"r{i}" for i in range(1500)], "vector": list(X), "y": Y})
    table[:9][["id", "y"]].to_csv("l.csv", index=False)
    Path("shards").mkdir()
    for number, start in enumerate(range(0, 1500, 125)):
        table[start : start + 125].to_parquet(f"shards/part.{number}.parquet", index=False)
    words = "label", "shards", *labels, "--scheduler", cluster.scheduler_address
    run(*words, "-o", "out")
    written = pd.read_parquet("out").set_index("id").loc[table["id"]]
    alone = run.table(*words[:-2], "--method", "poisson")
    assert (
        np.mean(written["predicted_label"].to_numpy(int) == alone["predicted_label"].astype(int))
        > 0.99
    )
    assert "holds other files" in run.error(*words, "-o", ".")


def test_trials_on_the_cluster(run, cluster):
    np.savez("a.npz", X=X, y=CLASSES)
    words = ["evaluate", "a.npz", "--methods", "poisson", "--rates", "1", "--trials", "4"]
    assert run(*words, "--scheduler", cluster.scheduler_address) == run(*words)
