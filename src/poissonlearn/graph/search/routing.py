"""Cut space into k-means cells, and find the cells nearest to a point."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.nearest import Cells
from poissonlearn.numerics.kmeans import lloyd, move_centers, nearest_centers

_ROWS_PER_CELL = 256
_FEW_CELLS = 1000  # up to which a point is compared with every centre
_ROUNDS = 6
_GROUPS_FOR_HOME = 4
# The shares of true neighbours to lose in cells and in groups. They stay under 1% for few cells and
# 2% for many, by about three standard errors of the sample.
_LOST_OF_FEW, _LOST_OF_MANY = (0.006, 0), (0.012, 0.002)


def count_cells(n_rows: int) -> int:
    return max(1, min(int(2 * np.sqrt(n_rows)), n_rows // 32), n_rows // _ROWS_PER_CELL)


def training_size(n_cells: int) -> int:
    return n_cells * (48 if n_cells <= _FEW_CELLS else 24)


@dataclass(frozen=True)
class Probing:
    """How widely a query looks."""

    n_cells: int
    n_groups: int
    recall: float = 1.0

    @classmethod
    def for_ranks(cls, ranks: Array) -> Self:
        """Wide enough for nearly all of a sample's true neighbours; see `Router.ranks`."""
        losses = _LOST_OF_MANY if ranks[..., 1].any() else _LOST_OF_FEW
        n_cells, n_groups = (
            int(np.quantile(ranks[..., level], 1 - lost, method="higher")) + 1
            for level, lost in enumerate(losses)
        )
        return cls(n_cells, n_groups, float((ranks < [n_cells, n_groups]).all(axis=-1).mean()))


class Router:
    """The centres of the cells. Many are themselves put in groups, so that the cost stays linear."""

    def __init__(self, centers: Array, group_centers: Array) -> None:
        group_of = nearest_centers(centers, group_centers)[0]
        order = np.argsort(group_of, kind="stable")  # nearby cells get nearby numbers
        self.centers, self._group_of = centers[order], group_of[order]
        self._group_centers = group_centers
        self._groups = Cells.single(group_centers)
        self._cells = Cells.of(self.centers, self._group_of, len(group_centers))

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        return Router, (self.centers, self._group_centers)  # the tiles depend on the processor

    @classmethod
    def train(cls, sample: Array, n_cells: int, rng: np.random.Generator) -> Self:
        centers = sample[rng.choice(len(sample), n_cells, replace=False)]
        n_groups = 1 if n_cells <= _FEW_CELLS else int(1.5 * np.sqrt(n_cells))
        group_centers = lloyd(centers, centers[:n_groups], _ROUNDS)
        for _ in range(_ROUNDS if n_groups == 1 else _ROUNDS // 2):
            router = cls(centers, group_centers)
            parts = threads.slices(len(sample), 8192)
            homes = threads.run(router.homes, [sample[part] for part in parts])
            centers = move_centers(sample, np.concatenate(homes), router.centers)
        return cls(centers, group_centers)

    def homes(self, points: Array) -> Array:
        return self.probes(points, Probing(1, _GROUPS_FOR_HOME))[:, 0]

    def probes(self, queries: Array, probing: Probing) -> Array:
        """The cells in which each query looks, nearest first."""
        is_flat = 2 * probing.n_groups > len(self._group_centers)
        groups = None if is_flat else self._groups.search(queries, probing.n_groups)[0]
        return self._cells.search_fully(queries, probing.n_cells, groups)[0]

    def ranks(self, queries: Array, cells: Array) -> Array:
        """For ``cells[i, j]``: how many cells, and how many groups, are nearer to query i."""

        def rank(centers: Array, homes: Array) -> Array:
            squares = cdist(queries, centers, "sqeuclidean")
            to_homes = np.take_along_axis(squares, homes, axis=1)
            return np.array(list(map(np.searchsorted, np.sort(squares, axis=1), to_homes)))

        return np.dstack(
            [rank(self.centers, cells), rank(self._group_centers, self._group_of[cells])]
        )
