"""The data sets on which the default method is fitted and scored, and the labels of each trial.

A suite is a folder with a subfolder for each kind of data. A file in it is one of:

    tables/x.csv.gz    a table with the column ``label``
    text/x.csv.gz      the same, with one other column, which holds the texts
    networks/x.npz     ``y``, ``edges``, and perhaps features as the CSR parts ``X_data`` and so on
    any other/x.npz    ``y`` and the dense features ``X``

The second file of each kind, and every third after it, is held out: nothing is chosen on those.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import DATASETS, Dataset
from scipy import sparse
from sklearn import datasets

import poissonlearn as pl

RATES = ("1", "5", "20", "random")  # labels per class; "random" is ten per class, from any rows
_BUNDLED = ("iris", "wine", "breast_cancer")


@dataclass
class Case:
    """A fully labelled data set, as a user would have it."""

    name: str
    kind: str
    is_held_out: bool
    load: Callable[[], tuple[Any, np.ndarray]]  # the data, and its classes or -1

    @cached_property
    def _loaded(self) -> tuple[Any, np.ndarray]:
        return self.load()

    @property
    def data(self) -> Any:
        return self._loaded[0]

    @property
    def y(self) -> np.ndarray:
        return self._loaded[1]

    @property
    def n_classes(self) -> int:
        return int(self.y.max()) + 1

    @cached_property
    def graph(self) -> pl.Graph:
        return pl.prepare(self.data, n_jobs=1)

    def afresh(self) -> "Case":
        """A copy that has not made its graph yet."""
        return replace(self)

    def draw(self, rate: str, seed: int) -> np.ndarray:
        """The rows that one trial labels. Every class has one, and keeps half of its rows."""
        rng = np.random.default_rng([seed, *rate.encode()])
        shuffled = rng.permutation(np.flatnonzero(self.y >= 0))
        classes = pd.Series(self.y[shuffled])
        place_in_class = classes.groupby(classes).cumcount().to_numpy()
        if rate != "random":
            most = np.minimum(int(rate), np.bincount(classes) // 2)
            return shuffled[place_in_class < most[classes]]
        others = rng.permutation(shuffled[place_in_class > 0])
        n_others = min(9 * self.n_classes, len(shuffled) // 3)
        return np.append(shuffled[place_in_class == 0], others[:n_others])

    def labels(self, rows: np.ndarray) -> np.ndarray:
        given = np.full(len(self.y), -1)
        given[rows] = self.y[rows]
        return given

    def to_score(self, rows: np.ndarray) -> np.ndarray:
        """A mask of the rows whose class is known, but was not given."""
        return self.labels(rows) != self.y


def suite_cases(folder: Path) -> list[Case]:
    return [
        Case(path.name.split(".")[0], kind.name, place % 3 == 1, partial(_read, path))
        for kind in sorted(filter(Path.is_dir, folder.iterdir()))
        for place, path in enumerate(sorted(kind.iterdir()))
    ]


def further_cases(folder: Path) -> list[Case]:
    """What the fit sees beside the suite: the full-size sets, and small ones from scikit-learn."""
    loaders = {name: partial(_read_full_size, folder, name) for name in DATASETS}
    loaders |= {name: partial(_read_bundled, name) for name in _BUNDLED}
    loaders["moons"] = partial(datasets.make_moons, 600, noise=0.08, random_state=0)
    loaders["rings"] = partial(datasets.make_circles, 600, noise=0.05, factor=0.5, random_state=0)
    return [Case(name, "further", False, load) for name, load in loaders.items()]


def _read(path: Path) -> tuple[Any, np.ndarray]:
    if path.suffix == ".npz":
        with np.load(path) as file:
            y = file["y"].astype(int)
            return (_network(file) if "edges" in file else file["X"].astype(np.float32)), y
    holds_texts = path.parent.name == "text"
    frame = pd.read_csv(path, keep_default_na=not holds_texts)
    y, _ = pd.factorize(frame.pop("label").astype(str), sort=True)
    return (list(frame.squeeze(axis=1).astype(str)) if holds_texts else frame), y


def _network(file: Any) -> pl.Graph:
    n, (tails, heads) = len(file["y"]), file["edges"].T
    links, features = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n)), None
    if "X_data" in file:
        parts = file["X_data"].astype(np.float32), file["X_indices"], file["X_indptr"]
        features = sparse.csr_array(parts, shape=tuple(file["X_shape"]))
    return pl.Graph(links + links.T, features=features)


def _read_full_size(folder: Path, name: str) -> tuple[Any, np.ndarray]:
    data = Dataset.load(folder, name)
    return (data.graph() if data.X is None else data.X), data.y


def _read_bundled(name: str) -> tuple[Any, np.ndarray]:
    frame, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    return frame, y.to_numpy()
