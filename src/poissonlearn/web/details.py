"""All that the page tells about one row."""

from typing import Any

import numpy as np

from poissonlearn.assist.explanation import explain
from poissonlearn.auto.views import own_graph
from poissonlearn.graph.core import Graph
from poissonlearn.web.cards import Card, Cards
from poissonlearn.web.solver import Solved

_NEIGHBORS = 6
_REASONS = 3


def describe_row(row: int, graph: Graph, solved: Solved, cards: Cards) -> dict[str, Any]:
    links = own_graph(graph).weights[[row]]
    nearest = links.indices[np.argsort(-links.data, kind="stable")[:_NEIGHBORS]].tolist()
    codes = solved.prediction.codes
    return {
        "card": cards.card(row, large=True),
        "guess": int(codes[row]),
        "confidence": float(solved.prediction.confidence[row]),
        "neighbors": [cards.card(other) | {"code": int(codes[other])} for other in nearest],
    }


def reasons(row: int, solved: Solved, cards: Cards) -> list[Card]:
    """The labelled rows with the most influence."""
    if solved.model is None:
        return []
    codes, strongest = solved.prediction.codes, explain(solved.model, row)[:_REASONS]
    return [
        cards.card(int(x.row)) | {"code": int(codes[x.row]), "share": float(x.share)}
        for x in strongest.itertuples()
    ]
