"""The audit in the command's summary, which looks at a sample of a large data set."""

import numpy as np

import poissonlearn as pl
from poissonlearn.assist import auditing


def test_it_finds_a_wrong_label_under_its_own_row_number(monkeypatch):
    monkeypatch.setattr(auditing, "QUICK_ROWS", 150)
    truth = np.arange(900) // 300
    X = np.random.default_rng(0).normal(size=(900, 3)) + 6 * np.eye(3)[truth]
    codes = np.where(np.arange(900) % 60 == 0, truth, -1)
    codes[777] = 0
    table = auditing.quick_audit(pl.knn_graph(X), codes, n_jobs=1)
    assert sorted(table["row"]) == np.flatnonzero(codes >= 0).tolist()
    suspect = table[table["suspicion"] > auditing.SUSPECT]
    assert suspect[["row", "label", "rival"]].to_numpy().tolist() == [[777, 0, 2]]
