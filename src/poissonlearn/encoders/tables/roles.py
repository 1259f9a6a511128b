"""What each column of a table is."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poissonlearn.encoders.tables import cells
from poissonlearn.io.tables import normal_name

KINDS = ("number", "category", "date", "text", "embedding", "ignore")
_SAMPLE = 2000
_MOSTLY = 0.8
_ID_NAME = re.compile(
    r"(.*_)?(id|uuid|guid)|idx|index|key|row(_?(name|number|no)s?)?|unnamed:_\d+|#"
)
_EMBEDDING_NAME = re.compile(r"(x_)?(emb\w*|pca?|umap|t_?sne|dim\w*|latent|vec\w*|z|component)_?")
_LONG_RUN = 16


@dataclass(frozen=True)
class Role:
    kind: str
    reason: str = ""


def sample_of(column: pd.Series) -> pd.Series:
    """Some cells from all over a column, with those that are there however few they are."""
    column = column[column.notna()] if column.hasnans else column
    return column.iloc[:: max(1, len(column) // _SAMPLE)]


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(normal_name(name)) or re.search("[a-z](Id|ID)$", name))


def guess_role(name: str, column: pd.Series, decimal: str) -> Role:
    sample = sample_of(column)
    lengths = {len(x) for x in map(cells.parse_vector, sample[:200]) if x is not None}
    if 0 < len(lengths) <= 2:  # one odd vector is a fault to report, and many are no embedding
        return Role("embedding")
    if any(isinstance(cell, list | dict | bytes | np.ndarray) for cell in sample[:20]):
        return Role("ignore", "nested values")
    texts = cells.present(cells.texts_of(sample))
    if texts.nunique() < 2 and not cells.is_typed_number(column):
        texts = cells.present(cells.texts_of(column))
    if texts.empty:
        return Role("ignore", "empty")
    distinct = texts.nunique() / len(texts)
    if is_id_name(name) and distinct > 0.5:
        return Role("ignore", "an id")
    if isinstance(column.dtype, pd.CategoricalDtype) and distinct < 0.5:
        return Role("category")

    numbers = cells.parse_numbers(sample if cells.is_typed_number(column) else texts, decimal)
    if np.isfinite(numbers).mean() >= _MOSTLY:
        is_code = texts.str.fullmatch(r"0\d+|\d{16,}").any() and texts.str.isdigit().all()
        if is_code or is_id_name(name):
            return Role("ignore", "an id") if distinct > _MOSTLY else Role("category")
        steps = np.diff(cells.parse_numbers(column.iloc[:_SAMPLE], decimal))
        counts_rows = len(steps) > 10 and (steps > 0).all() and np.median(steps) == 1
        return Role("ignore", "a row number") if counts_rows else Role("number")
    if cells.looks_like_dates(texts):
        return Role("date")
    # Scripts without spaces have about two characters to a word.
    n_words = texts.str.count(r"\s+") + 1 + texts.str.count("[\u0e00-\u0eff\u3040-\u9fff]") / 2
    if n_words.mean() >= 3 and distinct > 0.2:
        return Role("text")
    if distinct > _MOSTLY and len(texts) > 10:
        return Role("ignore", "nearly all different")
    return Role("category")


def embedding_runs(numeric: pd.DataFrame) -> list[list[str]]:
    """The groups of columns that look like the coordinates of one vector, such as x0 to x29."""
    runs = defaultdict(list)
    for name in numeric.columns:
        if match := re.fullmatch(r"(.*?)\d+", normal_name(name)):
            runs[match[1]].append(name)

    def is_embedding(stem: str, names: list[str]) -> bool:
        if _EMBEDDING_NAME.fullmatch(stem):
            return len(names) > 1
        spreads = numeric[names].std()
        return len(names) >= _LONG_RUN and spreads.max() <= 5 * spreads.quantile(0.75)

    return [names for stem, names in runs.items() if is_embedding(stem, names)]
