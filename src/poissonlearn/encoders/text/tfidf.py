"""The default encoder for text: latent semantic analysis of character n-grams. It needs no model."""

from typing import Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import task, track
from poissonlearn._typing import Array, Sparse
from poissonlearn.encoders.base import Encoder, unit_rows
from poissonlearn.encoders.text.inputs import check_texts
from poissonlearn.numerics import threads
from poissonlearn.numerics.context import generator, sample_rows

_FITTED_TEXTS = 50_000  # the vocabulary and the axes are learned on a sample, to bound the time
_MAX_CHARACTERS = 20_000  # the rest of a longer text is ignored, for the same reason
_BATCH_SIZE = 4096  # texts whose n-gram counts are in memory at once
_POWER_ITERATIONS = 3  # of the randomised SVD; distances need the subspace only roughly
_NGRAMS = {"analyzer": "char_wb", "ngram_range": (3, 5), "strip_accents": "unicode"}


@estimator
class TfidfEncoder(Encoder):
    """TF-IDF weights of character n-grams, reduced by a truncated SVD and scaled to length 1.

    N-grams of three to five letters need no stemmer, tolerate typing mistakes, and work in languages
    that put no spaces between words. X is a list or column of texts.

    Parameters
    ----------
    n_components : int, default=200
    max_terms : int, default=30000
        Only the most frequent n-grams are kept.

    Examples
    --------
    >>> a, b, c = TfidfEncoder().fit_transform(["lost my card", "my card is lost", "exchange rate"])
    >>> bool(a @ b > 0.8 > a @ c)
    True
    """

    n_components: int = integer(200, at_least=1)
    max_terms: int = integer(30_000, at_least=1)

    def _check(self, X: Any) -> list[str]:
        return [text[:_MAX_CHARACTERS] for text in check_texts(X)]

    def _fit(self, X: list[str]) -> int:
        rng = generator(self.random_state)
        sample = [X[row] for row in sample_rows(len(X), _FITTED_TEXTS, rng)]
        if not any(text.strip() for text in sample):
            raise ValueError("All the texts are empty.")
        with task("Learning the vocabulary"):
            counter = CountVectorizer(max_features=self.max_terms, **_NGRAMS)
            counts = counter.fit_transform(sample)
            self.terms_ = counter.get_feature_names_out().tolist()
            self.idf_ = 1 + np.log((1 + len(sample)) / (1 + np.bincount(counts.indices)))
            rank, seed = min(self.n_components, *counts.shape), int(rng.integers(2**31))
            *_, self.components_ = randomized_svd(
                self._tfidf(counts), rank, n_iter=_POWER_ITERATIONS, random_state=seed
            )
        return rank

    def _transform(self, X: list[str]) -> Array:
        counter = CountVectorizer(vocabulary=self.terms_, **_NGRAMS)
        axes = np.ascontiguousarray(self.components_.T)
        parts = track(threads.slices(len(X), _BATCH_SIZE), "Encoding the texts")
        return np.concatenate(
            [unit_rows(self._tfidf(counter.transform(X[part])) @ axes) for part in parts]
        )

    def _tfidf(self, counts: Sparse) -> Sparse:
        """``(1 + log count) * idf``, in rows of length 1. It overwrites ``counts``."""
        counts.data = ((1 + np.log(counts.data)) * self.idf_[counts.indices]).astype(np.float32)
        return normalize(counts, copy=False)
