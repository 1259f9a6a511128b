"""Turn one column, or one embedding, into features.

What is learned about it is a plain dict, a "plan", so that it can be saved.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.tables import cells
from poissonlearn.encoders.tables.roles import sample_of
from poissonlearn.io.values import MISSING

Plan = dict[str, Any]
_MOST_CATEGORIES = 100


def plan_scalar(name: str, column: pd.Series, kind: str, notation: Any) -> Plan:
    """``notation`` is the decimal mark of a number, or whether a date starts with its day."""
    plan: Plan = {"kind": kind, "columns": [name], "notation": notation}
    values = _scalars(plan, column)
    known = values[~np.isnan(values)]
    if kind == "number" and (code := _code_for_missing(known)):
        plan["code"], known = code, known[known != code]
    levels = np.unique(known[:: max(1, len(known) // 100_000)])
    if not known.size or known.min() == known.max():
        return ignored(name, "constant" if known.size else f"no cell is a {kind}")
    peak = np.abs(known).max()  # against overflow
    spread = float((known / peak).std() * peak)
    gap = float(np.median(np.diff(levels))) if len(levels) > 1 else float(np.ptp(known))
    notes = ["scaled"]
    if "code" in plan:
        notes.append(f"{plan['code']:.12g} read as missing")
    if n_missing := len(values) - len(known):
        notes.append(f"{n_missing:,} missing filled with the median")
    if kind == "number" and not cells.is_typed_number(column):
        texts = cells.texts_of(sample_of(column))
        ambiguous = r".*\d,\d{3}" if notation == "." else r".*\d[.,]\d{3}"
        for cell in texts[texts.str.fullmatch(ambiguous)][:1]:
            (value,) = cells.parse_numbers(pd.Series([cell]), notation)
            notes.append(f"{cell} read as {value:.12g}")
    center = float(np.median(known))
    return plan | {"center": center, "unit": spread, "step": gap / spread, "note": ", ".join(notes)}


def plan_category(name: str, column: pd.Series) -> Plan:
    counts = _categories(column).value_counts()
    if len(counts) < 2:
        return ignored(name, "constant")
    counts = counts.drop("", errors="ignore").sort_index()
    levels = counts.sort_values(ascending=False, kind="stable")[:_MOST_CATEGORIES]
    note = f"{len(counts):,} values" + ", the commonest 100 kept" * (len(counts) > len(levels))
    if n_missing := len(column) - counts.sum():
        note += f", {n_missing:,} missing"
    plan = {"kind": "category", "columns": [name], "levels": levels.index.tolist(), "note": note}
    # With one value and blanks, as in a column of ticks, a blank is the other value.
    shares = levels.to_numpy(float) / counts.sum() * (len(counts) > 1)
    return plan | {"shares": shares, "step": 2.0}


def plan_embedding(table: pd.DataFrame, names: list[str], decimal: str) -> Plan:
    plan: Plan = {"kind": "embedding", "columns": names, "notation": decimal, "length": None}
    vectors = [cells.parse_vector(cell) for cell in sample_of(table[names[0]])[:200]]
    if len(names) == 1 and (lengths := [len(x) for x in vectors if x is not None]):
        plan["length"] = max(lengths, key=lengths.count)
    else:
        columns = (pd.Series(cells.parse_numbers(sample_of(table[x]), decimal)) for x in names)
        plan["center"] = np.nan_to_num([x.median() if x.count() else 0 for x in columns])
    return plan | {"note": f"{plan['length'] or len(names):,} numbers, not scaled one by one"}


def ignored(name: str, reason: str) -> Plan:
    return {"kind": "ignore", "columns": [name], "note": reason}


def encode(plan: Plan, table: pd.DataFrame) -> Array:
    """The features of a plan's columns. A number has the variance 1."""
    column = table[plan["columns"][0]]
    if plan["kind"] == "text":
        return plan["encoder"].transform(cells.texts_of(column))
    if plan["kind"] == "embedding":
        return _embedding(plan, table)
    if plan["kind"] == "category":
        texts = _categories(column)
        codes = pd.Index(plan["levels"], dtype=object).get_indexer(texts)
        features = (codes[:, None] == np.arange(len(plan["levels"]))).astype(np.float32)
        features[(texts == "").to_numpy(bool)] = plan["shares"]
        return features * np.float32(plan["step"] / np.sqrt(2))
    values = _scalars(plan, column, warn_of_faults=True)
    return np.nan_to_num(values / plan["unit"] - plan["center"] / plan["unit"])[:, None]


def _code_for_missing(known: Array) -> float | None:
    """A number such as -999 or 9999 that stands well apart from all the others."""
    for extreme in (known.min(), known.max()) if known.size else ():
        if (
            re.fullmatch(r"-?99+(\.9+)?", f"{extreme:.7g}")
            and (rest := known[known != extreme]).size
        ):
            low, high = rest.min(), rest.max()
            is_far = max(low - extreme, extreme - high) > 3 * (high - low)
            if low < high and (is_far or extreme < 0 <= low):
                return float(extreme)
    return None


def _categories(column: pd.Series) -> pd.Series:
    texts = cells.texts_of(column).str.lower().str.replace(r"\s+", " ", regex=True)
    texts = texts.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).str.normalize("NFKC")
    return texts.mask(texts.isin(MISSING), "")


def _scalars(plan: Plan, column: pd.Series, warn_of_faults: bool = False) -> Array:
    is_date = plan["kind"] == "date"
    values = (cells.parse_dates if is_date else cells.parse_numbers)(column, plan["notation"])
    if warn_of_faults and not cells.is_typed_number(column):
        faults = cells.present(cells.texts_of(column[np.isnan(values)]))
        if len(faults):
            warn(
                f"In the column {column.name!r}, {len(faults):,} cells such as "
                f"{faults.iloc[0][:40]!r} are no {'date' if is_date else 'number'}, and count as missing."
            )
    return np.where(values == plan["code"], np.nan, values) if "code" in plan else values


def _embedding(plan: Plan, table: pd.DataFrame) -> Array:
    if plan["length"]:
        return cells.parse_vectors(table[plan["columns"][0]], plan["length"])
    is_narrow = all(table[name].dtype.itemsize <= 4 for name in plan["columns"])
    features = np.empty((len(table), len(plan["columns"])), np.float32 if is_narrow else np.float64)
    for j, name in enumerate(plan["columns"]):
        values = _scalars(plan, table[name], warn_of_faults=True)
        features[:, j] = np.where(np.isnan(values), plan["center"][j], values)
    return features
