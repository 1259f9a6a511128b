"""A few rounds of Lloyd's algorithm on the compiled search.

scikit-learn's KMeans runs on OpenMP, which hangs in a forked child, and its result varies with
the number of threads.
"""

import numpy as np
from scipy import sparse

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.nearest import Cells

_TASK_ROWS = 2048


def nearest_centers(points: Array, centers: Array) -> tuple[Array, Array]:
    """Each point's nearest centre and its squared distance from it."""
    cells = Cells.single(centers)
    found = threads.run(
        lambda rows: cells.search(points[rows], 1), threads.slices(len(points), _TASK_ROWS)
    )
    ids, squares = zip(*found, strict=True)
    return np.concatenate(ids)[:, 0], np.concatenate(squares)[:, 0]


def lloyd(points: Array, centers: Array, n_rounds: int, n_fixed: int = 0) -> Array:
    """Move all centres but the first ``n_fixed`` to the mean of their points, repeatedly."""
    centers = centers.astype(points.dtype)
    n = len(points)
    for _ in range(n_rounds):
        cluster, _ = nearest_centers(points, centers)
        members = sparse.csc_array(
            (np.ones(n, points.dtype), cluster, np.arange(n + 1)), shape=(len(centers), n)
        )
        sizes = np.bincount(cluster, minlength=len(centers))
        free = (sizes > 0) & (np.arange(len(centers)) >= n_fixed)
        centers[free] = (members @ points)[free] / sizes[free, None]
    return centers
