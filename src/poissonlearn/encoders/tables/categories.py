"""The treatment of a column with few distinct values: one-hot encoding."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.encoders.tables.cells import Table
from poissonlearn.encoders.tables.treatment import Encoded, Ignored
from poissonlearn.io.tables.values import MISSING, texts_of

_MAX_LEVELS = 100  # each is a dense feature, and the rarer ones link few rows
_STEP = 2.0  # between two levels: that of a number with two equally common values and variance 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Category(Encoded):
    """A feature for each level. A value that is no level has zeros."""

    kind = "category"
    levels: list[str]  # the commonest first
    fill: Array  # the indicators of a missing cell

    @classmethod
    def fit(cls, name: str, column: pd.Series) -> Self | Ignored:
        counts = _normalized(column).value_counts()
        if len(counts) < 2:
            return Ignored(columns=[name], note="constant")
        counts = counts.drop("", errors="ignore").sort_index()
        kept = counts.sort_values(ascending=False, kind="stable")[:_MAX_LEVELS]
        # A missing cell gets the mean row. But in a column of ticks, a blank is the other value.
        fill = kept.to_numpy(float) / counts.sum() if len(counts) > 1 else np.zeros(1)

        note = f"{len(counts):,} values"
        if len(counts) > len(kept):
            note += f", the commonest {len(kept)} kept"
        if n_missing := len(column) - counts.sum():
            note += f", {n_missing:,} missing"
        return cls(columns=[name], note=note, step=_STEP, levels=kept.index.tolist(), fill=fill)

    @property
    def n_features(self) -> int:
        return len(self.levels)

    def encode(self, table: Table) -> Array:
        texts = _normalized(table[self.columns[0]])
        codes = pd.Index(self.levels, dtype=object).get_indexer(texts)
        indicators = (codes[:, None] == np.arange(len(self.levels))).astype(np.float32)
        indicators[(texts == "").to_numpy(bool)] = self.fill
        return indicators * np.float32(self.step / np.sqrt(2))  # one-hot rows are sqrt(2) apart

    def missing(self, table: Table) -> Array:
        is_blank = (_normalized(table[self.columns[0]]) == "").to_numpy(bool)
        is_ticks = len(self.levels) == 1
        return (is_blank & (not is_ticks))[:, None]


def _normalized(column: pd.Series) -> pd.Series:
    """The cells regardless of case and spacing, with 7 for 7.0, and "" for a missing one."""
    texts = texts_of(column).str.lower().str.replace(r"\s+", " ", regex=True)
    texts = texts.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).str.normalize("NFKC")
    return texts.mask(texts.isin(MISSING), "")
