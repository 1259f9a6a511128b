"""The base class of the encoders, which turn rows into the features that a graph is built on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from poissonlearn._parameters import check_parameters, estimator
from poissonlearn._typing import Array, Seed
from poissonlearn.numerics.context import computing


@estimator
class Encoder(TransformerMixin, BaseEstimator, ABC):
    """The parameters and methods that all the encoders share. No encoder looks at labels.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int or None, default=-1
        The number of threads; -1 is all cores. torch keeps its own setting.
    verbose : bool, default=False
        Show progress on standard error.

    Attributes
    ----------
    n_features_out_ : int
    """

    random_state: Seed = 0
    n_jobs: int | None = -1
    verbose: bool = False

    @abstractmethod
    def _check(self, X: Any) -> Any:
        """X in the form that the other two methods take."""

    @abstractmethod
    def _fit(self, X: Any) -> int:
        """Learn what is needed, and return the number of features."""

    @abstractmethod
    def _transform(self, X: Any) -> Array:
        """The features of these rows."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the encoding from X."""
        check_parameters(self)
        with self._computing():
            self.n_features_out_ = self._fit(self._check(X))
        return self

    def transform(self, X: Any) -> Array:
        """The features, of shape (n_samples, n_features_out_)."""
        check_is_fitted(self, "n_features_out_")
        with self._computing():
            return self._transform(self._check(X))

    @contextmanager
    def _computing(self) -> Iterator[None]:
        """scikit-learn's ``transform_output`` is for our own result, not for the steps within."""
        with computing(self.n_jobs, self.verbose), config_context(transform_output="default"):
            yield

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names embedding_0, embedding_1 and so on."""
        check_is_fitted(self, "n_features_out_")
        return np.array([f"embedding_{j}" for j in range(self.n_features_out_)], object)


def unit_rows(features: Array) -> Array:
    """Each row scaled to length 1, in float32. A row of zeros stays as it is."""
    lengths = np.linalg.norm(features, axis=1, keepdims=True)
    return (features / np.maximum(lengths, 1e-12)).astype(np.float32, copy=False)
