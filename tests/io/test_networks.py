"""Networks as people, R and the public collections write them. `test_other_tools` has libraries'."""

from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

import poissonlearn as pl
from poissonlearn.io.networks import read_network

PATH = [("a", "b"), ("b", "c"), ("c", "d")]


@pytest.fixture
def read(tmp_path):
    def read(text, name="edges.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8", newline="")
        return read_network(tmp_path / name, **options)

    return read


def pairs_of(network):
    return [tuple(pair) for pair in network.nodes["node"].to_numpy(object)[network.ends]]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("a,b\nb,c\nc,d\n", None),
        ("# a comment\na b\nb  c\n# another\nc d\n", None),
        ("Target,Source,Kind\nb,a,x\nc,b,y\nd,c,x\n", None),
        ("a\tb\t2\nb\tc\t0.5\nc\td\t\n", [2, 0.5, 1]),
        ("a b 2,5\nb c 0,5\nc d 1,5\n", [2.5, 0.5, 1.5]),
        ("one;other;weight\na;b;2\nb;c;0,5\nc;d;1\n", [2, 0.5, 1]),
        ("a b {}\r\nb c {'kind': 'x, y', 'weight': np.float64(0.5)}\r\nc d {}\r\n", [1, 0.5, 1]),
        # pandas
        (",0,1,weight\n0,a,b,2\n1,b,c,3\n2,c,d,4\n", [2, 3, 4]),
        ("0,1,2\na,b,2\nb,c,3\nc,d,4\n", [2, 3, 4]),
        # R's write.csv and write.table
        ('"V1","V2"\n"a","b"\n"b","c"\n"c","d"\n', None),
        ('"","weight","to","from"\n"1",2,"b","a"\n"2",3,"c","b"\n"3",4,"d","c"\n', [2, 3, 4]),
        ('"V1" "V2" "V3"\n"1" "a" "b" 2\n"2" "b" "c" 3\n"3" "c" "d" 4\n', [2, 3, 4]),
        ("V1\tV2\n1\ta\tb\n2\tb\tc\n3\tc\td\n", None),
        # SNAP and KONECT
        ("# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\na\tb\nb\tc\nc\td\n", None),
        (
            "% sym weighted\n% 3 4 4\na b 2 1082040961\nb c 3 1082155839\nc d 4 1082414391\n",
            [2, 3, 4],
        ),
    ],
)
def test_edge_lists(read, text, weights):
    network = read(text)
    assert pairs_of(network) == PATH
    np.testing.assert_equal(network.weights, weights)


def test_names_that_are_nearly_alike(read):
    assert read("é,b\ne\u0301,c\n").nodes["node"].tolist() == ["é", "b", "c"]
    with pytest.warns(UserWarning, match="'ash' and 'Ash'"):
        assert len(read("ash,b\nAsh,c\n").nodes) == 4


def test_nodes_that_look_like_a_header_stay_nodes(read):
    assert len(read("V1,V2\nV3,V4\nV4,V5\n").ends) == 3
    assert len(read("0 1\n2 3\n3 4\n").ends) == 3
    with pytest.warns(UserWarning, match="'person' to 'friend'.*header"):
        assert len(read("person,friend\nann,bo\nbo,cy\ncy,ann\n").ends) == 4


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("source,target,hours\na,b,1\nb,c,50\n", "hours"),
        ("a b {'hours': 1}\nb c {'hours': 50}\n", "hours"),
        ("# FromNodeId ToNodeId Sign\na b 1\nb c 50\n", "Sign"),
        ("a b 1082040961\nb c 1082155839\n", "column_3"),
    ],
)
def test_an_unused_column_is_named_and_can_be_chosen(read, text, column):
    with pytest.warns(UserWarning, match=f"'{column}' is not used. --edge-weight"):
        assert read(text).weights is None
    assert read(text, weight="none").weights is None
    assert read(text, weight=column).weights[1] in (50, 1082155839)


@pytest.mark.parametrize(
    ("separator", "cells", "expected", "is_guess"),
    [
        ("\t", ["1,234", "0,5"], [1.234, 0.5], False),
        ("\t", ["1,234", "0.5"], [1234, 0.5], False),
        ("\t", ["1,234", "2,500"], [1.234, 2.5], False),
        ("\t", ["1,234", "5000"], [1.234, 5000], False),
        ("\t", ["1,234\t0,5", "987\t2,25"], [1.234, 987], False),
        ("\t", ["1,234\t0.5", "2\t2.25"], [1234, 2], False),
        (";", ["1,234", "2"], [1.234, 2], False),
        ("\t", ["1,234", "2"], [1.234, 2], True),
        (",", ['"1,234"', "987"], [1234, 987], True),
        (";", ["1.234", "987"], [1234, 987], True),
        (",", ["1.234", "987"], [1.234, 987], False),
    ],
)
def test_the_rest_of_the_file_decides_what_1_234_is(
    read, recwarn, separator, cells, expected, is_guess
):
    lines = [separator.join([*pair, cell]) for pair, cell in zip(PATH, cells, strict=False)]
    assert read("\n".join(lines)).weights.tolist() == expected
    assert ["was read as" in str(x.message) for x in recwarn] == [True] * is_guess


@pytest.mark.parametrize(
    "text",
    [
        'Creator "x"\ngraph [ directed 1 node [ id 7 label "a" ] node [ id 8 label "b" ]\n'
        'node [ id 9 label "Zoë" ] edge [ source 7 target 8 value 2 ] edge [ source 7 target 8 ] ]',
        '% a comment\n*Vertices 3\n1 "a" 0.1 0.2 ic Red\n2 "b"\n3 "Zoë"\n*Arcs\n1 2 2\n*Edgeslist\n1 2',
        "*Vertices 3\n1 a\n2 b\n3 Zoë\n*Matrix\n0 2 0\n0 0 0\n0 0 0",
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "Zoë"}],'
        ' "links": [{"source": 0, "target": 1, "value": 2}]}',
        '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes><node id="a"/><node id="b"/>'
        '<node id="Zoë"/></nodes><edges><edge source="a" target="b" weight="2"/></edges></graph></gexf>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" '
        'attr.name="weight" attr.type="double"><default>2</default></key><graph><node id="a"/>'
        '<node id="b"/><node id="Zoë"/><edge source="a" target="b"/></graph></graphml>',
        '"","a","b","Zoë"\n"a",0,2,0\n"b",0,0,0\n"Zoë",0,0,0\n',
    ],
)
def test_the_content_tells_the_format_and_a_lone_node_is_kept(read, text):
    network = read(text)
    assert network.nodes.to_dict("list") == {"node": ["a", "b", "Zoë"]}
    assert set(pairs_of(network)) == {("a", "b")}
    assert network.weights.max() == 2


def test_pajek_vertices_without_a_line_or_with_one_name_stay_apart(read):
    network = read("*Vertices 3\r1 Lee\r2 Lee\r*Edges\r1 3\r")
    assert network.nodes.to_dict("list") == {"node": [*"123"], "name": ["Lee", "Lee", "3"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph G {\n a -- b;\n}\n", "DOT format"),
        ("*Vertices 2\n*Edges\n1 3\n", "mentions number 3"),
        ("*Vertices 999999999999\n", "GB of memory"),
        ("target,weight\na,1\nb,2\n", "needs two columns of nodes"),
        ("New York Boston {}\n", "not two nodes"),
        ("a b -1\nb c 1\n", "--edge-weight none"),
    ],
)
def test_what_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_matrices_and_arrays_of_pairs_link_the_rows_of_the_data(run):
    pairs = np.array([(0, 2), (2, 4), (1, 3), (3, 5)])
    weights = sparse.coo_array((np.ones(4), pairs.T), shape=(6, 6))
    scipy.io.mmwrite("w.mtx", weights)
    np.savetxt("w.txt", (weights + weights.T).toarray())
    np.save("w.npy", pairs.T)
    book = openpyxl.Workbook()
    for pair in pairs.tolist():
        book.active.append(pair)
    book.save("w.xlsx")
    Path("a.csv").write_text("label,id\nx,a\ny,b\n,c\n,d\n,e\n,f\n")
    for name in ("w.mtx", "w.txt", "w.npy", "w.xlsx"):
        out = run.table(
            "label", "a.csv", "--edges", name, "--label-column", "label", "--ignore", "id"
        )
        assert "".join(out["predicted_label"]) == "xyxyxy"


@pytest.mark.parametrize(
    "labels",
    [
        "0\t1\n3\t2\n",
        "# node department\n0 1\n3 2\n",
        '"x"\n"0" 1\n"3" 2\n',
        '"","x"\n"0",1\n"3",2\n',
        '"V1" "V2"\n"1" 0 1\n"2" 3 2\n',
        '"","V1","V2"\n"1",0,1\n"2",3,2\n',
    ],
)
def test_labels_as_snap_and_r_write_them(run, labels):
    Path("edges.txt").write_text("2 3\n0 1\n1 2\n")
    Path("labels.txt").write_text(labels)
    out = run.table("label", "--edges", "edges.txt", "--labels", "labels.txt").set_index("node")
    assert out["predicted_label"][out["label_source"] == "given"].to_dict() == {"0": "1", "3": "2"}


def test_labels_from_an_attribute_of_the_nodes(run):
    nodes = 'node [ id 0 side "x" ] node [ id 1 ] node [ id 2 ] node [ id 3 side "y" ]'
    Path("a.gml").write_text(
        f"graph [ {nodes} edge [ source 0 target 1 ] edge [ source 2 target 3 ] ]"
    )
    for words in (["a.gml"], ["--edges", "a.gml"]):
        out = run.table("label", *words, "--label-column", "side")
        assert "".join(out["predicted_label"]) == "xxyy"


def test_an_attribute_that_may_be_the_class_is_no_feature(run):
    club = nx.karate_club_graph()
    nx.set_node_attributes(club, {node: np.sin(node).item() for node in club}, "height")
    nx.write_graphml(club, "a.graphml")
    Path("labels.csv").write_text("node,label\n0,x\n33,y\n")
    assert "club" in run.table("label", "a.graphml", "--labels", "labels.csv")
    assert "height number" in run.messages
    assert "club category" not in run.messages
    run.table("label", "a.graphml", "--labels", "labels.csv", "--use", "club")
    assert "club category" in run.messages


@pytest.mark.parametrize("n_features", [1, 4, 300])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cityblock"])
def test_distances_are_refused_and_their_kernels_are_not(metric, n_features):
    X = np.random.default_rng(0).normal(size=(90, n_features)) + np.arange(90)[:, None] % 3
    distances = cdist(X, X, metric)
    with pytest.raises(ValueError, match="are distances"):
        pl.Graph(distances)
    pl.Graph(distances + np.eye(90))
    scaled = distances / distances.mean()
    for similarities in (np.exp(-scaled), 1 / (1 + scaled), 1.01 * scaled.max() - scaled):
        assert pl.Graph(similarities * (1 - np.eye(90))).n_edges == 90 * 89 / 2


def test_distances_to_neighbours_get_a_warning():
    X = np.random.default_rng(0).normal(size=(90, 4))
    graph = kneighbors_graph(X, 8, mode="distance")
    with pytest.warns(UserWarning, match="from_neighbors takes distances"):
        pl.Graph(graph)
    graph.data = np.exp(-graph.data)
    with pytest.warns(UserWarning, match=r"W.T\) / 2.$"):
        pl.Graph(graph)
