"""From an edge list with named nodes to weights between rows."""

import numpy as np
import pandas as pd

from poissonlearn._typing import Array, Sparse
from poissonlearn.graph.core import Graph
from poissonlearn.io.networks.edges import read_edges
from poissonlearn.io.tables.values import texts_of
from poissonlearn.workflow.identity import locate, require_located
from poissonlearn.workflow.options import Reading


def read_network(options: Reading) -> tuple[Array, Sparse]:
    """The nodes in order of first appearance, and their weights."""
    ends, nodes, weights = _numbered_edges(options)
    return nodes.to_numpy(object), Graph.from_edges(ends, weights, nodes=len(nodes)).weights


def link_rows(
    table: pd.DataFrame, id_column: str | None, options: Reading
) -> tuple[str | None, Sparse]:
    """The column that the edges name, and the weights between the table's rows."""
    ends, nodes, weights = _numbered_edges(options)
    candidates = [id_column] if id_column else [x for x in table.columns[:8] if _is_key(table[x])]
    found = {name: locate(nodes, table[name]) for name in candidates}
    if id_column is None:
        found[None] = locate(nodes, pd.Series(np.arange(len(table))))
    best = max(found, key=lambda name: np.count_nonzero(found[name] >= 0))
    place = f"the column {best!r}" if best else "the row numbers"
    require_located(found[best], nodes, options.edges, f"{place} (--id-column chooses another)")
    return best, Graph.from_edges(found[best][ends], weights, nodes=len(table)).weights


def _is_key(column: pd.Series) -> bool:
    is_nested = isinstance(column.iloc[0], list | dict | np.ndarray)
    return not is_nested and column.nunique() > 0.9 * len(column)


def _numbered_edges(options: Reading) -> tuple[Array, pd.Series, Array | None]:
    assert options.edges is not None
    pairs, weights = read_edges(options.edges, options.encoding, options.verbatim)
    names = np.column_stack([texts_of(pairs.iloc[:, j]).to_numpy(object) for j in (0, 1)])
    for edge in np.flatnonzero((names == "").any(axis=1))[:1]:
        raise ValueError(f"Edge {edge + 1} of {options.edges} lacks a node.")
    ends, nodes = pd.factorize(names.ravel())
    return ends.reshape(-1, 2), pd.Series(nodes), weights
