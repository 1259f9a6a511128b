"""What every reader of networks returns, and the one way from a table of edges to it."""

from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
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
    # macOS writes an accent apart from its letter. That is the same name, in its first spelling.
    same, _ = pd.factorize(np.array([normalize("NFC", node) for node in nodes], object))
    nodes = nodes[np.unique(same, return_index=True)[1]]
    _warn_of_near_names(nodes, path)
    return pd.DataFrame({NODE: nodes}), same[ends].reshape(-1, 2)


def _warn_of_near_names(nodes: Array, path: Path) -> None:
    """Case may matter, as in hashed ids, so the nodes stay apart."""
    seen: dict[str, str] = {}
    for node in nodes:
        other = seen.setdefault(normalize("NFKC", node).casefold().rstrip("."), node)
        if other != node:
            warn(f"{path} has the nodes {other!r} and {node!r}. If they are one, spell them alike.")
            return
