"""What every reader of networks returns, and the one way from a table of edges to it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.io.tables.values import texts_of

NODE = "node"  # the column of the nodes' names


@dataclass(frozen=True)
class Network:
    nodes: pd.DataFrame  # the column `NODE`, and then the nodes' attributes
    ends: Array  # for each edge, two rows of ``nodes``
    weights: Array | None
    notes: list[str] = field(default_factory=list)
    is_positional: bool = False  # whether the names are only the positions in a matrix


def number_ends(pairs: pd.DataFrame, path: Path) -> tuple[pd.DataFrame, Array]:
    """The nodes that two columns name, in order of first appearance, and each pair as their rows."""
    names = np.column_stack([texts_of(pairs.iloc[:, j]).to_numpy(object) for j in (0, 1)])
    for edge in np.flatnonzero((names == "").any(axis=1))[:1]:
        raise ValueError(f"Edge {edge + 1} of {path} lacks a node.")
    ends, nodes = pd.factorize(names.ravel())
    return pd.DataFrame({NODE: nodes}), ends.reshape(-1, 2)
