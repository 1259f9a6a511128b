"""The formats of graph libraries, which also list the nodes and their attributes.

NetworkX parses most of them. Each parser here returns a graph whose keys are the file's own ids.
"""

import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from poissonlearn.io.networks.network import NODE, Network
from poissonlearn.io.networks.pajek import parse_pajek
from poissonlearn.io.networks.weights import choose_weights
from poissonlearn.io.tables.names import distinct_names
from poissonlearn.io.tables.text.lines import split_lines


def network_of_graph(graph: Any, path: Path, weight: str | None, named_by: list[str]) -> Network:
    """The nodes are named by the first attribute in ``named_by`` that tells them all apart."""
    if not len(graph):
        raise ValueError(f"{path} has no nodes.")
    ids = pd.Series([str(node) for node in graph], dtype=object)
    attributes = _table_of([data for _, data in graph.nodes(data=True)])
    key = next((x for x in named_by if x in attributes and _are_names(attributes[x])), None)
    names = ids if key is None else attributes.pop(key).map(str)
    # GEXF repeats each id as a label.
    kept = {x: column for x, column in attributes.items() if not column.map(str).equals(names)}
    columns = zip(distinct_names([NODE, *kept], path), [names, *kept.values()], strict=True)
    nodes = pd.DataFrame(dict(columns))

    row_of = {node: row for row, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(row_of[tail], row_of[head]) for tail, head, _ in edges], int).reshape(-1, 2)
    return Network(nodes, ends, *choose_weights(_table_of([x for *_, x in edges]), path, weight))


def _table_of(records: list[dict[Any, Any]]) -> pd.DataFrame:
    """Nested attributes are left out: they say how to draw the graph."""
    items = (item for record in records for item in record.items())
    names = dict.fromkeys(name for name, x in items if not isinstance(x, dict | None))
    columns = {str(name): [record.get(name) for record in records] for name in names}
    return pd.DataFrame(columns, index=range(len(records)), dtype=object)


def _are_names(column: pd.Series) -> bool:
    return bool(column.notna().all() and column.map(str).is_unique and (column != "").all())


def _parse_gml(text: str) -> tuple[Any, list[str]]:
    # NetworkX refuses a repeated edge, which many published files have, unless it is announced.
    text = re.sub(r"(?m)^\s*multigraph\s+\d", "", text)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return nx.parse_gml(text, label=None), ["label", "name"]


def _parse_graphml(text: str) -> tuple[Any, list[str]]:
    graph = nx.read_graphml(io.StringIO(text), force_multigraph=True)
    for _, attributes in graph.nodes(data=True):
        attributes |= graph.graph.get("node_default", {}) | attributes
    for *_, attributes in graph.edges(data=True):
        attributes |= graph.graph.get("edge_default", {}) | attributes
    # igraph and yEd make up the ids n0, n1 and so on, and keep the user's names beside them.
    has_made_up_ids = all(node == f"n{row}" for row, node in enumerate(graph))
    return graph, ["name", "label"] if has_made_up_ids else []


def _parse_gexf(text: str) -> tuple[Any, list[str]]:
    # The nodes and edges of all versions are alike, but NetworkX knows only some by name.
    text = re.sub(r'xmlns="[^"]*gexf[^"]*"', 'xmlns="http://www.gexf.net/1.2draft"', text, count=1)
    return nx.read_gexf(io.StringIO(text)), []


def _parse_node_link(text: str) -> tuple[Any, list[str]]:
    """As NetworkX's node_link_data and D3 have it. A node without an id is known by its position."""
    content, graph = json.loads(text), nx.MultiGraph()
    for position, node in enumerate(content["nodes"]):
        graph.add_nodes_from([(_hashable(node.pop("id", position)), node)])
    has_positions = list(graph) == list(range(len(graph))) and '"id"' not in text
    for edge in content["edges" if "edges" in content else "links"]:
        tail, head = _hashable(edge.pop("source")), _hashable(edge.pop("target"))
        graph.add_edges_from([(tail, head, None, edge)])
    return graph, ["name"] if has_positions else []


def _hashable(node: Any) -> Any:
    return tuple(map(_hashable, node)) if isinstance(node, list) else node


def _parse_adjacency_list(text: str) -> tuple[Any, list[str]]:
    lines = [line for line in split_lines(text) if line.strip()]
    if re.search(r"(?m)^\S+ \{.*\}\r?$", text):  # a line for each neighbour, with its attributes
        return nx.parse_multiline_adjlist(iter(lines)), []
    return nx.parse_adjlist(lines), []


def _parse_lgl(text: str) -> tuple[Any, list[str]]:
    """After "# node" come its neighbours, each on a line and perhaps with a weight."""
    graph, tail = nx.Graph(), None
    for first, *rest in filter(None, map(str.split, split_lines(text))):
        if first == "#":
            graph.add_node(tail := rest[0])
        else:
            graph.add_edge(tail, first, **({"weight": rest[0]} if rest else {}))
    return graph, []


# By the format's name: a function from the text to the graph, and the attributes that may name nodes.
PARSERS: dict[str, Callable[[str], tuple[Any, list[str]]]] = {
    "GML": _parse_gml,
    "GraphML": _parse_graphml,
    "GEXF": _parse_gexf,
    "Pajek": lambda text: (parse_pajek(text), ["name"]),
    "node-link JSON": _parse_node_link,
    "an adjacency list": _parse_adjacency_list,
    "LGL": _parse_lgl,
}
