"""How the labels lie in the components of a graph.

The theory needs a connected graph, so each component is treated on its own. One without labels is
unreached, one with labels of a single class gets that class, and each other one is a `Contest`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.fitting.labels import UNLABELLED

_FITTING_ROUNDS = 100  # a fixed number, since there is no convergence if the prior cannot be met
_CRAMPED = 0.5  # a class whose components hold less than this much of its quota needs more room


class Contest(NamedTuple):
    """A component with labels of several classes."""

    component: int
    members: Array  # which of all the labels lie in it
    classes: Array  # those that may appear in it
    labels: Array  # the members' positions in ``classes``
    prior: Array | None  # the shares of ``classes`` in it


class Census:
    """Counts the labels of each class in each component.

    Label j has the class ``codes[j]`` and lies in the component ``homes[j]``. Component c has
    ``sizes[c]`` nodes.
    """

    def __init__(self, homes: Array, codes: Array, sizes: Array) -> None:
        self._codes, self._sizes = codes, sizes
        self._labelled, self._home = np.unique(homes, return_inverse=True)
        # counts[c, j] is the number of labels of class j in the c-th component that has any.
        self._counts = np.zeros((len(self._labelled), codes.max() + 1), np.int32)
        np.add.at(self._counts, (self._home, codes), 1)
        self._is_contested = np.count_nonzero(self._counts, axis=1) > 1

    def only_classes(self) -> Array:
        """For each component, the class of all its labels, if there is just one."""
        only, settled = np.full(len(self._sizes), UNLABELLED), ~self._is_contested
        only[self._labelled[settled]] = self._counts[settled].argmax(axis=1)
        return only

    def contests(self, prior: Array | None, fill_quotas: bool = False) -> Iterator[Contest]:
        """The components that need a solver, each with its part of ``prior``.

        With ``fill_quotas``, a class whose own components are too small for its share may also
        appear in the largest one, though it has no label there.
        """
        priors = None if prior is None else self._share_out(prior, fill_quotas)
        by_home = np.split(np.argsort(self._home, kind="stable"), self._counts.sum(axis=1).cumsum())
        for c in np.flatnonzero(self._is_contested):
            classes = np.flatnonzero(self._counts[c] if priors is None else priors[c])
            labels = classes.searchsorted(self._codes[by_home[c]])
            own_prior = None if priors is None else priors[c, classes]
            yield Contest(self._labelled[c], by_home[c], classes, labels, own_prior)

    def _share_out(self, prior: Array, fill_quotas: bool) -> Array:
        """The class shares within each component that come closest to ``prior`` over all of them.

        This is iterative proportional fitting, with a class allowed only where it has a label.
        """
        counts, sizes = self._counts, self._sizes[self._labelled]
        if len(counts) == 1:
            return prior[None]
        allowed = counts > 0
        if fill_quotas and self._is_contested[sizes.argmax()]:
            allowed[sizes.argmax()] |= sizes @ allowed < prior * sizes.sum() * _CRAMPED
        rows = allowed * prior
        for _ in range(_FITTING_ROUNDS):
            rows *= (sizes / rows.sum(axis=1))[:, None]
            rows *= prior * sizes.sum() / rows.sum(axis=0)
        shares = rows / rows.sum(axis=1, keepdims=True)
        # A class whose quota is used up elsewhere still has its labelled rows.
        shares = np.maximum(shares, np.maximum(counts, allowed) / sizes[:, None])
        return shares / shares.sum(axis=1, keepdims=True)
