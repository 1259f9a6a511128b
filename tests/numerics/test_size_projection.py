import numpy as np
import pytest

from poissonlearn.numerics.sizes.projection import project_to_sizes
from tests import truth


@pytest.mark.parametrize("seed", range(24))
def test_looking_only_near_the_boundaries_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    k = [2, 3, 10, 40][seed % 4]
    scores = rng.normal(size=(700, k)) + [-3, 0, 3][seed % 3]  # negative, mixed, positive
    shares, step = rng.dirichlet(np.full(k, 5)), rng.choice([0.5, 10])
    labels, weights = project_to_sizes(scores, shares, 30, step, (0.3, 2))
    expected = truth.size_projection(scores, shares, 30, step, (0.3, 2))
    np.testing.assert_array_equal(labels, expected[0])
    np.testing.assert_allclose(weights, expected[1])


def test_a_row_of_zeros_gets_no_class():
    scores = np.array([[0.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    assert project_to_sizes(scores, np.full(3, 1 / 3), 5, 1, (0.5, 2))[0].tolist() == [-1, 0, 1]
