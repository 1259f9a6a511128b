"""The default encoder for text."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import task, track
from poissonlearn._typing import Array, Sparse
from poissonlearn.encoders.base import Encoder, unit_rows
from poissonlearn.numerics import threads
from poissonlearn.numerics.context import generator, sample_rows

_SAMPLE = 50_000
_LONGEST = 20_000  # characters of a text that count
_FRAGMENTS = {"analyzer": "char_wb", "ngram_range": (3, 5), "strip_accents": "unicode"}


def check_texts(X: Any) -> list[str]:
    """One string for each row; a missing text is empty."""
    cells = np.asarray(X, dtype=object)
    if cells.shape[1:] not in ((), (1,)) or not cells.ndim or not cells.size:
        raise ValueError("Give a list or column of texts.")
    return ["" if pd.isna(cell) else str(cell) for cell in cells.ravel()]


@estimator
class TfidfEncoder(Encoder):
    """TF-IDF weights of word fragments, reduced by a truncated SVD and scaled to length 1.

    Fragments of three to five letters need no stemmer, bear typing mistakes, and work in languages
    that put no spaces between words. X is a list or column of texts.

    Parameters
    ----------
    n_components : int, default=200
    max_terms : int, default=30000
        Only the most frequent fragments are kept.

    Examples
    --------
    >>> a, b, c = TfidfEncoder().fit_transform(["lost my card", "my card is lost", "exchange rate"])
    >>> bool(a @ b > 0.8 > a @ c)
    True
    """

    n_components: int = integer(200, at_least=1)
    max_terms: int = integer(30_000, at_least=1)

    def _check(self, X: Any) -> list[str]:
        return [text[:_LONGEST] for text in check_texts(X)]

    def _fit(self, X: list[str]) -> int:
        rng = generator(self.random_state)
        sample = [X[row] for row in sample_rows(len(X), _SAMPLE, rng)]
        if not any(text.strip() for text in sample):
            raise ValueError("All the texts are empty.")
        with task("Learning the vocabulary"):
            counter = CountVectorizer(max_features=self.max_terms, **_FRAGMENTS)
            counts = counter.fit_transform(sample)
            self.terms_ = counter.get_feature_names_out().tolist()
            self.idf_ = 1 + np.log((1 + len(sample)) / (1 + np.bincount(counts.indices)))
            rank, seed = min(self.n_components, *counts.shape), int(rng.integers(2**31))
            *_, self.components_ = randomized_svd(
                self._weigh(counts), rank, n_iter=3, random_state=seed
            )
        return rank

    def _transform(self, X: list[str]) -> Array:
        counter = CountVectorizer(vocabulary=self.terms_, **_FRAGMENTS)
        axes = np.ascontiguousarray(self.components_.T)
        parts = track(threads.slices(len(X), 4096), "Encoding the texts")
        return np.concatenate(
            [unit_rows(self._weigh(counter.transform(X[x])) @ axes) for x in parts]
        )

    def _weigh(self, counts: Sparse) -> Sparse:
        counts.data = ((1 + np.log(counts.data)) * self.idf_[counts.indices]).astype(np.float32)
        return normalize(counts, copy=False)
