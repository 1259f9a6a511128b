"""The default encoder for tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.base import clone

from poissonlearn._parameters import choice, estimator
from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.tables import cells, columns
from poissonlearn.encoders.tables.columns import Plan
from poissonlearn.encoders.tables.roles import KINDS, Role, embedding_runs, guess_role, sample_of
from poissonlearn.encoders.text.tfidf import TfidfEncoder
from poissonlearn.io.grid import distinct_names
from poissonlearn.io.tables import find_column
from poissonlearn.numerics.context import generator, sample_rows

_SAMPLE = 1000
_FAR = 4  # standard deviations
_NEIGHBORS = 10
_STEP_PER_RADIUS = 0.6
_SMALLEST_STEP = 0.1
_LEAST_BLOCK_VARIANCE = 8


@estimator
class TableEncoder(Encoder):
    """Features from a table of numbers, categories, dates, texts and embeddings.

    Numbers and dates are scaled, categories are one-hot, and missing cells are filled. Ids and
    constant columns are left out. An embedding keeps its shape.

    A discrete column would cut the graph into islands, one for each value. So each is scaled down
    until a step to its next value is shorter than the usual distance to a row's neighbours.

    Parameters
    ----------
    kinds : mapping, optional
        From a column's name to "number", "category", "date", "text", "embedding" or "ignore". Other
        columns are recognised by their cells.
    text_encoder : encoder, optional
        By default a `TfidfEncoder`.
    decimal : {"auto", ".", ","}, default="auto"
        The decimal mark of numbers that are given as text.
    date_order : {"auto", "day-first", "month-first"}, default="auto"
        How to read 01/02/2024. "auto" raises an error if no date in the column tells.

    Examples
    --------
    >>> table = pd.DataFrame({"id": ["a1", "a2", "a3"], "mass": ["1,5", "2,25", ""], "sex": [*"ffm"]})
    >>> TableEncoder().fit(table).summary()
      column      kind                                      note
    0     id    ignore                                     an id
    1   mass    number  scaled, 1 missing filled with the median
    2    sex  category                                  2 values
    """

    kinds: Mapping[str, str] | None = None
    text_encoder: Any = None
    decimal: str = choice("auto", ".", ",")
    date_order: str = choice("auto", "day-first", "month-first")

    def summary(self) -> pd.DataFrame:
        """What was done with each column."""
        rows = [
            (" to ".join(dict.fromkeys([x["columns"][0], x["columns"][-1]])), x["kind"], x["note"])
            for x in self.plans_
        ]
        return pd.DataFrame(rows, columns=["column", "kind", "note"])

    def _check(self, X: Any) -> pd.DataFrame:
        table = X.to_pandas() if hasattr(X, "to_pandas") else pd.DataFrame(X, copy=False)
        if table.empty:
            raise ValueError("The table has no rows, or no columns besides its labels and ids.")
        names = distinct_names(list(table.columns), Path("The table"))
        return pd.DataFrame(
            dict(zip(names, (x for _, x in table.items()), strict=True)), copy=False
        )

    def _fit(self, X: pd.DataFrame) -> int:
        order = {name: position for position, name in enumerate(X.columns)}
        self.plans_ = sorted(self._plan(X), key=lambda plan: order[plan["columns"][0]])
        used = self._used_plans()
        if not used:
            reasons = ", ".join(f"{x['columns'][0]!r} ({x['note']})" for x in self.plans_[:8])
            raise ValueError(f"No column can tell the rows apart. These were left out: {reasons}.")
        sample = X.iloc[sample_rows(len(X), _SAMPLE, generator(self.random_state))]
        blocks = [columns.encode(plan, sample) for plan in used]
        for plan, weight in zip(used, _balance(used, blocks), strict=True):
            plan["weight"] = weight
        return sum(block.shape[1] for block in blocks)

    def _transform(self, X: pd.DataFrame) -> Array:
        blocks = []
        for plan in self._used_plans():
            own = {name: X[find_column(X.columns, name)] for name in plan["columns"]}
            block = columns.encode(plan, pd.DataFrame(own, copy=False))
            if plan["kind"] == "number" and np.median(np.abs(block)) > _FAR:
                warn(
                    f"Most values of the column {plan['columns'][0]!r} are far from those it was "
                    f"fitted on, which lie around {plan['center']:.4g}. Are they in the same unit?"
                )
            blocks.append(block if plan["weight"] == 1 else block * plan["weight"])
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def _used_plans(self) -> list[Plan]:
        return [plan for plan in self.plans_ if plan["kind"] != "ignore"]

    def _plan(self, X: pd.DataFrame) -> Iterator[Plan]:
        marks = self._decimal_marks(X)
        chosen = self._chosen_roles(X)
        roles = {x: chosen.get(x) or guess_role(x, X[x], marks[x]) for x in X.columns}
        if all(role.kind == "ignore" for role in roles.values()):  # short texts are all there is
            roles |= {x: Role("text") for x in roles if roles[x].reason == "nearly all different"}

        sample = X.iloc[:: max(1, len(X) // _SAMPLE)]
        numbers = [x for x in roles if roles[x].kind == "number" and x not in chosen]
        parsed = pd.DataFrame({x: cells.parse_numbers(sample[x], marks[x]) for x in numbers})
        spread_out = [
            x for x in chosen
            if chosen[x].kind == "embedding" and guess_role(x, X[x], marks[x]).kind != "embedding"
        ]  # fmt: skip
        for names in filter(None, [*embedding_runs(parsed), spread_out]):
            yield columns.plan_embedding(X, names, marks[names[0]])
            roles = {name: role for name, role in roles.items() if name not in names}

        for name, role in roles.items():
            if role.kind == "number":
                yield columns.plan_scalar(name, X[name], "number", marks[name])
            elif role.kind == "date":
                yield columns.plan_scalar(name, X[name], "date", self._day_first(X[name]))
            elif role.kind == "category":
                yield columns.plan_category(name, X[name])
            elif role.kind == "embedding":
                yield columns.plan_embedding(X, [name], marks[name])
            elif role.kind == "text":
                yield self._plan_text(name, X[name])
            else:
                yield columns.ignored(name, role.reason)

    def _chosen_roles(self, X: pd.DataFrame) -> dict[str, Role]:
        for kind in set((self.kinds or {}).values()) - set(KINDS):
            raise ValueError(f"A column's kind must be one of {', '.join(KINDS)}, not {kind!r}.")
        kinds = (self.kinds or {}).items()
        return {find_column(X.columns, str(name)): Role(kind, "as asked") for name, kind in kinds}

    def _decimal_marks(self, X: pd.DataFrame) -> dict[str, str]:
        """A column that does not show its own mark takes that of the others."""
        if self.decimal != "auto":
            return dict.fromkeys(X.columns, self.decimal)
        textual = (x for x in X.columns if X[x].dtype.kind in "OU" and len(sample_of(X[x])))
        shown = {
            x: cells.decimal_mark(cells.texts_of(sample[:500]))
            for x in textual
            if not isinstance((sample := sample_of(X[x])).iloc[0], list | dict | bytes | np.ndarray)
        }
        usual = max(".,", key=list(shown.values()).count)
        return {name: shown.get(name) or usual for name in X.columns}

    def _day_first(self, column: pd.Series) -> bool:
        if self.date_order != "auto":
            return self.date_order == "day-first"
        texts = cells.present(cells.texts_of(column))
        if (day_first := cells.day_comes_first(texts)) is None:
            raise ValueError(
                f"Dates such as {texts.iloc[0]!r} in the column {column.name!r} may start with the "
                "day or with the month. Set date_order (--date-order) to day-first or month-first."
            )
        return day_first

    def _plan_text(self, name: str, column: pd.Series) -> Plan:
        default = TfidfEncoder(random_state=self.random_state, n_jobs=self.n_jobs)
        encoder = clone(self.text_encoder or default).fit(cells.texts_of(column))
        note = f"encoded by {type(encoder).__name__}"
        return {"kind": "text", "columns": [name], "encoder": encoder, "note": note}


def _balance(plans: list[Plan], blocks: list[Array]) -> list[float]:
    """The factor for each block of features."""
    if len(plans) == 1:
        return [1.0]
    steps = np.array([plan.get("step", 0.0) for plan in plans])
    weights = np.ones(len(plans))
    for j in np.flatnonzero(steps == 0):  # a text or embedding counts as much as all plain columns
        wanted = min(blocks[j].shape[1], max(_LEAST_BLOCK_VARIANCE, int(np.count_nonzero(steps))))
        weights[j] = np.sqrt(wanted / (blocks[j].var(axis=0, dtype=float).sum() or wanted))

    # The radius shrinks with the steps, so the two are settled together.
    factors = np.ones(len(plans))
    for _ in range(4):
        points = np.hstack([x * w for x, w in zip(blocks, weights * factors, strict=True)])
        rank = min(_NEIGHBORS, len(points) // 4 + 1, len(points) - 1)
        radius = np.median(np.partition(cdist(points[:200], points), rank, axis=1)[:, rank])
        longest = max(_STEP_PER_RADIUS * float(radius), _SMALLEST_STEP)
        factors = longest / np.maximum(steps, longest)
    return (weights * factors).tolist()
