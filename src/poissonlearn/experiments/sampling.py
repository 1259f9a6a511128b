"""Choose the rows that each trial of `evaluate` labels. A rate is a number of labels per class."""

from typing import Any

import numpy as np

from poissonlearn._typing import Array

SAMPLINGS = ("balanced", "unbalanced", "random")


class Sampler:
    """Draws the labelled rows at random, or reads them from a given array of trials.

    A draw depends only on the seed and the trial, and a higher rate adds rows to a lower one. So
    methods and rates are compared on the same rows.
    """

    def __init__(self, codes: Array, classes: Array, sampling: str, seed: int, trials: Any) -> None:
        if sampling not in SAMPLINGS:
            raise ValueError(f"sampling must be one of {', '.join(SAMPLINGS)}, not {sampling!r}.")
        if trials is not None and sampling == "random":
            raise ValueError("A trials array lists rows class by class, so it cannot be 'random'.")
        self._codes, self._classes, self._sampling, self._seed = codes, classes, sampling, seed
        self._members = [np.flatnonzero(codes == c) for c in range(len(classes))]
        self._trials = None if trials is None else self._check_trials(np.asarray(trials))

    def check(self, n_trials: int, highest_rate: int) -> None:
        """Refuse, before any work, what cannot be drawn."""
        counts = self._counts(highest_rate)
        if self._trials is not None:
            available, _, per_class = self._trials.shape
            if n_trials > available or highest_rate > per_class:
                raise ValueError(
                    f"The trials array has {available} trials of up to {per_class} labels per "
                    f"class, but {n_trials} of up to {highest_rate} are asked for."
                )
        elif self._sampling != "random":
            sizes = map(len, self._members)
            for name, size, count in zip(self._classes.tolist(), sizes, counts, strict=True):
                if size < count:
                    raise ValueError(f"The class {name!r} has only {size} rows, not {count}.")
        if counts.sum() >= len(self._codes):
            raise ValueError(f"At {highest_rate} labels per class, no row is left to score.")

    def rows(self, trial: int, rate: int) -> Array:
        """The rows to label in this trial at this rate."""
        counts = self._counts(rate)
        rng = np.random.default_rng([self._seed, trial])
        if self._sampling == "random":
            order = rng.permutation(len(self._codes))
            other = np.argmax(self._codes[order] != self._codes[order[0]])
            order[1], order[other] = order[other], order[1]  # a method needs two classes
            return order[: counts.sum()]
        drawn = map(rng.permutation, self._members) if self._trials is None else self._trials[trial]
        return np.concatenate([rows[:count] for rows, count in zip(drawn, counts, strict=True)])

    def _counts(self, rate: int) -> Array:
        """The number of labels for each class."""
        counts = np.full(len(self._members), rate)
        if self._sampling == "unbalanced":
            counts[1::2] = 1
        return counts

    def _check_trials(self, trials: Array) -> Array:
        if trials.ndim != 3 or trials.dtype.kind not in "iu" or not trials.size:
            raise ValueError("trials must be row numbers in the shape (trials, classes, labels).")
        n, k = len(self._codes), len(self._classes)
        if trials.shape[1] != k or trials.min() < 0 or trials.max() >= n:
            raise ValueError(f"trials does not fit data with {n} rows and {k} classes.")
        return trials.astype(np.int64)
