"""Fit a treatment to each column of a table, by the user's choices and else by `roles`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from poissonlearn.encoders.tables import cells, roles
from poissonlearn.encoders.tables.categories import Category
from poissonlearn.encoders.tables.cells import Table
from poissonlearn.encoders.tables.embeddings import Coordinates, Vectors
from poissonlearn.encoders.tables.images import Images
from poissonlearn.encoders.tables.roles import KINDS, Role
from poissonlearn.encoders.tables.scalars import Date, Number
from poissonlearn.encoders.tables.texts import Text
from poissonlearn.encoders.tables.treatment import Ignored, Treatment
from poissonlearn.io.tables import find_columns
from poissonlearn.io.tables.numbers import DECIMAL_MARKS, decimal_mark
from poissonlearn.io.tables.values import present_texts, texts_of

_CELLS_SEARCHED_FOR_DECIMAL = 500  # nearly any cell with a fraction shows the mark


@dataclass(frozen=True)
class Planner:
    """The fields are the parameters of `TableEncoder`."""

    kinds: Mapping[str, str]
    text_encoder: Any
    image_encoder: Any
    decimal: str
    date_order: str

    def treatments(self, table: Table) -> list[Treatment]:
        """In the order of the table. Each column is in exactly one."""
        position = {name: j for j, name in enumerate(table)}
        return sorted(self._fit_all(table), key=lambda treatment: position[treatment.columns[0]])

    def _fit_all(self, table: Table) -> Iterator[Treatment]:
        decimals, chosen = self._decimal_marks(table), self._chosen_roles(table)
        indices = dict.fromkeys(roles.stored_indices(table), roles.AN_INDEX)
        role_of = {
            name: chosen.get(name)
            or indices.get(name)
            or roles.guess_role(name, column, decimals[name])
            for name, column in table.items()
        }
        if all(role.kind == "ignore" for role in role_of.values()):  # short texts are all there is
            role_of |= {
                x: Role("text") for x, role in role_of.items() if role == roles.ALL_DIFFERENT
            }

        numeric = {x: table[x] for x in table if role_of[x].kind == "number" and x not in chosen}
        groups = roles.embedding_groups(numeric, decimals)
        chosen_coordinates = [
            name
            for name, role in chosen.items()
            if role.kind == "embedding" and not roles.holds_vectors(table[name])
        ]
        for names in filter(None, [*groups, chosen_coordinates]):
            if len(names) == 1 and cells.vector_lengths(table[names[0]]):
                continue  # vectors of many lengths, which `Vectors` will report
            yield Coordinates.fit(names, table, decimals[names[0]])
            for name in names:
                del role_of[name]

        for name, role in role_of.items():
            yield self._fit_one(name, table[name], role, decimals[name])

    def _fit_one(self, name: str, column: pd.Series, role: Role, decimal: str) -> Treatment:
        match role.kind:
            case "number":
                return Number.fit(name, column, decimal)
            case "date":
                return Date.fit(name, column, self._day_first(column))
            case "category":
                return Category.fit(name, column)
            case "text":
                return Text.fit(name, column, self.text_encoder)
            case "image":
                return Images.fit(name, column, self.image_encoder)
            case "embedding":
                return Vectors.fit(name, column)
            case _:
                return Ignored(columns=[name], note=role.reason)

    def _chosen_roles(self, table: Table) -> dict[str, Role]:
        for kind in self.kinds.values():
            if kind not in KINDS:
                raise ValueError(
                    f"A column's kind must be one of {', '.join(KINDS)}, not {kind!r}."
                )
        names = find_columns(table, map(str, self.kinds))
        kinds = zip(names, self.kinds.values(), strict=True)
        return {name: Role(kind, "as asked") for name, kind in kinds}

    def _decimal_marks(self, table: Table) -> dict[str, str]:
        """A column that does not show its own mark takes that of the others."""
        if self.decimal != "auto":
            return dict.fromkeys(table, self.decimal)
        shown = {name: _shown_decimal_mark(column) for name, column in table.items()}
        usual = max(DECIMAL_MARKS, key=list(shown.values()).count)
        return {name: mark or usual for name, mark in shown.items()}

    def _day_first(self, column: pd.Series) -> bool:
        if self.date_order != "auto":
            return self.date_order == "day-first"
        texts = present_texts(column)
        if (day_first := cells.day_comes_first(texts)) is None:
            raise ValueError(
                f"Dates such as {texts.iloc[0]!r} in the column {column.name!r} may start with the "
                "day or with the month. Set date_order (--date-order) to day-first or month-first."
            )
        return day_first


def _shown_decimal_mark(column: pd.Series) -> str | None:
    if column.dtype.kind not in "OU":
        return None
    sample = cells.sample_of(column).iloc[:_CELLS_SEARCHED_FOR_DECIMAL]
    if sample.empty or cells.is_nested(sample.iloc[0]):
        return None
    return decimal_mark(texts_of(sample))
