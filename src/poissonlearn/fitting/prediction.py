"""A labelling as the three columns that are added to a table, on one machine or on a cluster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.fitting.labels import UNLABELLED

COLUMNS = ("predicted_label", "confidence", "label_source")
_SOURCES = ("given", "predicted", "unknown")
_CONFIDENCE_DECIMALS = 4  # more would only clutter a spreadsheet


@dataclass(frozen=True)
class Prediction:
    """Each row's class, as an index into ``classes`` or `UNLABELLED`, and how it came by it."""

    codes: Array
    confidence: Array
    is_given: Array
    classes: list[Any]

    @property
    def is_guessed(self) -> Array:
        """Which rows have a label from the model, and not from the user."""
        return ~self.is_given & (self.codes != UNLABELLED)

    def counts(self, rows: Array) -> Array:
        """The size of each class among these rows."""
        return np.bincount(self.codes[rows], minlength=len(self.classes))

    def columns(self) -> dict[str, Any]:
        """The values of `COLUMNS`, by name."""
        source = np.select([self.is_given, self.is_guessed], [0, 1], 2).astype(np.int8)
        values = (
            pd.Categorical.from_codes(self.codes, self.classes),
            self.confidence.astype(np.float64).round(_CONFIDENCE_DECIMALS),
            pd.Categorical.from_codes(source, _SOURCES),
        )
        return dict(zip(COLUMNS, values, strict=True))
