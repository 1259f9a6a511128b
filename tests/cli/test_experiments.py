from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits

import poissonlearn as pl
from tests import truth
from tests.files import idx_bytes


def test_evaluate_gives_what_the_library_gives(run):
    X, y, _ = truth.blobs(120)
    np.savez("a.npz", X=X, y=y)
    words = "evaluate a.npz --methods poisson laplace --rates 1,3 --trials 4 -o a.csv -o a.png"
    shown = run(*words.split(), "--checkpoint", "trials.jsonl")
    expected = pl.evaluate(X, y, ["poisson", "laplace"], [1, 3], n_trials=4).summary()
    np.testing.assert_allclose(pd.read_csv("a.csv")["mean"], expected["mean"], atol=1e-3)
    assert f"{expected['mean'][0]:.1f} ({expected['std'][0]:.1f})" in shown
    assert len(pl.load("trials.jsonl").trials) == 16
    assert "is an input" in run.error("evaluate", "a.npz", "--checkpoint", "a.npz")


def test_reproduce_from_raw_images(run):
    digits = load_digits()
    for part, rows in ("train", slice(400)), ("t10k", slice(400, 500)):
        Path(f"{part}-images-idx3-ubyte").write_bytes(
            idx_bytes((digits.images[rows] * 15).astype("u1"))
        )
        Path(f"{part}-labels-idx1-ubyte").write_bytes(idx_bytes(digits.target[rows].astype("u1")))
    words = [
        "reproduce",
        "mnist",
        "--images",
        ".",
        "--epochs",
        "20",
        "--methods",
        "poisson",
        "--rates",
        "5",
        "--trials",
        "2",
        "-o",
        "out",
    ]
    shown = run(*words)
    assert "95.3" in shown.partition("poisson (paper)")[2]
    assert pd.read_csv("out/table.csv")["mean"][0] > 60
    assert Path("out/sensitivity.png").exists()
    assert run(*words) == shown
    assert "Training" not in run.messages
