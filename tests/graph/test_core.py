import copy

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

import poissonlearn as pl
from tests import truth

CLEAN = np.array([[0, 1, 1, 0], [1, 0, 0, 0], [1, 0, 0, 1], [0, 0, 1, 0]], float)


def untidy_forms():
    rows, columns = CLEAN.nonzero()
    yield sparse.coo_array((np.full(12, 0.5), (np.tile(rows, 2), np.tile(columns, 2))))
    yield sparse.csr_array(
        ([1, 0.5, 0, 0.5, 1, 1, 1, 1], [2, 1, 3, 1, 0, 3, 0, 2], [0, 4, 5, 7, 8])
    )
    wide = sparse.csr_array(CLEAN)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    yield wide
    for form in (sparse.csc_matrix, sparse.lil_array, sparse.dok_array, sparse.dia_array, np.array):
        yield form(CLEAN + 3 * np.eye(4))
    for dtype in (bool, np.uint8, np.int64, np.float32):
        yield sparse.csr_matrix(CLEAN.astype(dtype))
    yield sparse.csr_matrix(CLEAN).todense()
    yield CLEAN.astype(np.float16)


@pytest.mark.parametrize("matrix", list(untidy_forms()))
def test_untidy_matrices_become_the_clean_one_and_are_left_alone(matrix):
    before = copy.deepcopy(matrix)
    weights = pl.Graph(matrix).weights
    np.testing.assert_array_equal(weights.toarray(), CLEAN)
    assert (weights.nnz, weights.format, weights.dtype) == (6, "csr", np.float64)
    weights.data[:] = 9
    for part in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(matrix, part, 0), getattr(before, part, 0))


def test_a_directed_matrix_is_made_symmetric_with_a_warning():
    directed = kneighbors_graph(truth.blobs(50)[0], 3)
    with pytest.warns(UserWarning, match="not symmetric") as caught:
        graph = pl.Graph(directed)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(graph.weights.toarray(), (directed + directed.T).toarray() / 2)


def test_rounding_is_not_worth_a_warning():
    weights = pl.Graph(CLEAN + 1e-12 * np.triu(CLEAN)).weights
    assert (weights != weights.T).nnz == 0


@pytest.mark.parametrize(
    ("value", "word"), [(-1, "negative"), (np.nan, "NaN"), (np.inf, "infinite")]
)
def test_bad_weights_are_named(value, word):
    bad = CLEAN.copy()
    bad[2, 3] = value
    with pytest.raises(ValueError, match=f"row 2, column 3 is {word}"):
        pl.Graph(bad)


@pytest.mark.parametrize("shape", [(3, 4), (3,), (0, 0)])
def test_a_matrix_must_be_square(shape):
    with pytest.raises(ValueError, match="square"):
        pl.Graph(np.ones(shape))


def test_edges_count_once_with_their_largest_weight():
    graph = pl.Graph.from_edges([(0, 1), (1, 0), (1, 2), (2, 2)], [1, 3, 2, 5], nodes=4)
    assert graph.weights.toarray().tolist() == [[0, 3, 0, 0], [3, 0, 2, 0], [0, 2, 0, 0], [0] * 4]
    assert graph.n_components == 2


def test_named_nodes_follow_the_given_order():
    graph = pl.Graph.from_edges(np.array([[70, 90]]), nodes=[90, 80, 70])
    assert graph.degrees.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edges": [(0, -1)]}, "node -1"),
        ({"edges": [(0, 5)], "nodes": 3}, "node 5"),
        ({"edges": [(0, 10**12)]}, "list them in nodes"),
        ({"edges": [("a", "b")], "nodes": ["a"]}, "'b', which is not in nodes"),
        ({"edges": [("a", "b")], "nodes": "aab"}, "'a' more than once"),
        ({"edges": [("a", None)]}, "missing node"),
        ({"edges": [(0, 1, 2)]}, "shape"),
        ({"edges": [(0, 1)], "weights": [-1]}, "Edge 0"),
        ({"edges": [(0, 1)], "features": [[1.0]]}, "2 nodes, but features has 1"),
    ],
)
def test_bad_edges_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pl.Graph.from_edges(**arguments)


def test_neighbours_with_the_row_itself_and_padding():
    X = truth.blobs(80)[0]
    distances, indices = NearestNeighbors(n_neighbors=6).fit(X).kneighbors(X)
    indices = np.pad(indices, [(0, 0), (0, 1)], constant_values=-1)
    distances = np.pad(distances, [(0, 0), (0, 1)], constant_values=np.inf)
    found = pl.Graph.from_neighbors(indices, distances).weights.toarray()
    np.testing.assert_allclose(found, truth.paper_weights(X, 5), atol=1e-12)


def test_networkx():
    network = nx.les_miserables_graph()
    graph = pl.Graph.from_networkx(network)
    assert dict(zip(graph.nodes, graph.degrees, strict=True)) == dict(
        network.degree(weight="weight")
    )
