"""How a row is shown: as a picture, a text, or its fields."""

import base64
import io
from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.pictures.batches import Pictures
from poissonlearn.encoders.tables.encoder import TableEncoder
from poissonlearn.io.tables.values import plain_rows
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.earlier import earlier_output

Card = dict[str, Any]
# Pixels, characters of text, and fields.
_LARGE, _SMALL = (640, 5000, 40), (96, 160, 4)


class Cards:
    def __init__(self, dataset: Dataset, encoder: Encoder | None, hidden: frozenset[str]) -> None:
        self._dataset = dataset
        self._pictures = None if dataset.pictures is None else Pictures.check(dataset.pictures)
        treatments = encoder.treatments_ if isinstance(encoder, TableEncoder) else []
        kinds = {name: treatment.kind for treatment in treatments for name in treatment.columns}
        hidden |= {dataset.id_column or "", *earlier_output(dataset.table).values()}
        names = [name for name in dataset.table.columns if name not in hidden]
        self._texts = [name for name in names if kinds.get(name) == "text"]
        fields = (name for name in names if name not in self._texts)
        self._fields = sorted(fields, key=lambda name: kinds.get(name) == "embedding")

    def card(self, row: int, large: bool = False) -> Card:
        n_pixels, n_characters, n_fields = _LARGE if large else _SMALL
        card: Card = {"row": row, "name": self._dataset.name_of(row)}
        if self._pictures is not None:
            return card | {"image": self._image(self._pictures, row, n_pixels)}
        if self._texts:
            card["text"] = _cut("\n\n".join(self._cells(row, self._texts)), n_characters)
        names = self._fields[:n_fields]
        card["fields"] = [
            [x, _cut(cell, 80)] for x, cell in zip(names, self._cells(row, names), strict=True)
        ]
        if isinstance(matrix := self._dataset.matrix, np.ndarray) or sparse.issparse(matrix):
            values = sparse.coo_array(matrix[[row]].astype(float)).data[: min(n_fields, 8)]
            card["fields"].append(["values", " ".join(f"{x:.3g}" for x in values) + " …"])
        return card

    def _cells(self, row: int, names: list[str]) -> list[str]:
        if not names:
            return []
        (cells,) = plain_rows(self._dataset.table.iloc[[row]][names], nested_as_text=True)
        return ["" if cell is None else str(cell) for cell in cells]

    @staticmethod
    def _image(pictures: Pictures, row: int, n_pixels: int) -> str:
        """The picture itself, encoded anew, so that the server never hands out a file."""
        image = pictures.image(row, n_pixels).copy()
        image.thumbnail((n_pixels, n_pixels))
        kind, buffer = "png" if max(image.size) < 64 else "jpeg", io.BytesIO()
        image.save(buffer, kind, quality=85)
        return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
