"""Pajek's .net files.

NetworkX's own parser needs a line for every vertex, which Pajek and igraph leave out. It also merges
vertices that have the same name, and skips lists of neighbours without a word.
"""

import re
from collections.abc import Iterator
from typing import Any

import networkx as nx

from poissonlearn._memory import require_memory
from poissonlearn.io.tables.grid import Row
from poissonlearn.io.tables.numbers import is_bare_number
from poissonlearn.io.tables.text.lines import split_at_spaces

_BYTES_PER_VERTEX = 1000  # in a NetworkX graph, and in the table of nodes
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_DRAWING = re.compile(r"[xy]_fact|s_size|[ibl]c|bw|l[ar]|l?phi|[rq]|fos|font")


def parse_pajek(text: str) -> nx.MultiGraph:
    """The nodes are the vertices' numbers, from 1."""
    graph = nx.MultiGraph()
    for (keyword, *arguments), rows in _sections(text):
        match keyword.lower():
            case "*network" if len(graph):
                raise ValueError("it holds several networks")
            case "*vertices" if not len(graph):
                _add_vertices(graph, int(arguments[0]), rows)
            case "*edges" | "*arcs":
                for tail, head, *rest in rows:
                    has_weight = rest and is_bare_number(rest[0])
                    _add_edge(graph, tail, head, {"weight": rest[0]} if has_weight else {})
            case "*edgeslist" | "*arcslist":
                for tail, head in ((row[0], head) for row in rows for head in row[1:]):
                    _add_edge(graph, tail, head, {})
            case "*matrix":
                first_column = len(graph) - len(rows[0]) + 1  # a two-mode matrix is not square
                for tail, row in enumerate(rows, 1):
                    for head, weight in enumerate(row, first_column):
                        if float(weight):
                            _add_edge(graph, tail, head, {"weight": weight})
    return graph


def _sections(text: str) -> Iterator[tuple[Row, list[Row]]]:
    """Each line that starts with a star, and the lines below it, all split into words."""
    for section in re.split(r"(?m)^[ \t]*(?=\*)", text)[1:]:
        title, *rows = (row for row in split_at_spaces(section) if row and row[0][:1] != "%")
        yield title, rows


def _add_vertices(graph: nx.MultiGraph, n_vertices: int, rows: list[Row]) -> None:
    require_memory(_BYTES_PER_VERTEX * n_vertices, f"A network of {n_vertices:,} vertices")
    graph.add_nodes_from((number, {"name": str(number)}) for number in range(1, n_vertices + 1))
    for number, *words in rows:
        rest = words[1:]
        while rest and (is_bare_number(rest[0]) or rest[0] in _SHAPES):  # where and how it is drawn
            del rest[0]
        pairs = zip(rest[::2], rest[1::2], strict=False)
        attributes = {key: value for key, value in pairs if not _DRAWING.fullmatch(key)}
        graph.nodes[_vertex(graph, number)].update(attributes, name=words[0] if words else number)


def _add_edge(graph: nx.MultiGraph, tail: Any, head: Any, attributes: dict[str, str]) -> None:
    graph.add_edge(_vertex(graph, tail), _vertex(graph, head), **attributes)


def _vertex(graph: nx.MultiGraph, number: Any) -> int:
    if int(number) not in graph:
        raise ValueError(f"it has {len(graph):,} vertices, but mentions number {number}")
    return int(number)
