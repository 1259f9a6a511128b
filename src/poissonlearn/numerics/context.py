"""The threads, progress display and random numbers with which a public entry point computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from sklearn.utils import check_random_state

from poissonlearn import _progress
from poissonlearn._typing import Array, Seed
from poissonlearn.numerics import threads


@contextmanager
def computing(n_jobs: int | None, verbose: bool = False) -> Iterator[None]:
    """Set the thread count and progress display, and shield our arithmetic from ``np.seterr``."""
    with (
        threads.using(n_jobs),
        _progress.showing(verbose),
        np.errstate(all="warn", under="ignore"),
    ):
        yield


def generator(seed: Seed) -> np.random.Generator:
    """A NumPy generator from anything that scikit-learn or NumPy accepts as a seed."""
    if seed is None or isinstance(seed, np.random.RandomState):
        seed = int(check_random_state(seed).randint(2**31 - 1))
    return np.random.default_rng(seed)


def sample_rows(n_rows: int, most: int, rng: np.random.Generator) -> Array:
    """Distinct rows at random, in order; all of them if there are at most ``most``."""
    return np.sort(rng.choice(n_rows, min(n_rows, most), replace=False))
