import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from poissonlearn.numerics.kernels.csr import is_symmetric
from poissonlearn.numerics.kernels.ordering import traverse


@pytest.mark.parametrize("seed", range(10))
def test_components_and_sides_equal_those_of_networkx(seed):
    network = nx.gnm_random_graph(600, 150 + 80 * seed, seed=seed)
    order, bounds, side, bipartite = traverse(nx.to_scipy_sparse_array(network))
    components = [frozenset(part.tolist()) for part in np.split(order, bounds[1:-1])]
    assert set(components) == set(map(frozenset, nx.connected_components(network)))
    for nodes, two_sided in zip(components, bipartite, strict=True):
        piece = network.subgraph(nodes)
        assert (
            two_sided == nx.is_bipartite(piece) == all(side[a] != side[b] for a, b in piece.edges)
        )


def test_symmetry_of_random_small_matrices():
    rng = np.random.default_rng(0)
    for _ in range(500):
        dense = np.triu(rng.integers(3, size=(4, 4)), 1).astype(float)
        dense += dense.T
        dense[tuple(rng.choice(4, 2, replace=False))] = rng.integers(3)
        assert is_symmetric(sparse.csr_array(dense)) == (dense == dense.T).all()
