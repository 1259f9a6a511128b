"""Choose what to compare cells by. The command and `prepare` both ask here, so they agree.

The user's own analysis comes first: the neighbour graph that they computed, and the embedding that
they computed it from. Only where there is neither do we start from the expression matrix.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn.encoders.cells.encoder import CellEncoder
from poissonlearn.io.h5ad import matrices_of, matrix_in

# Where scvi-tools, Harmony, Scanorama and Seurat put an embedding without batch effects.
_CORRECTED = ("X_scVI", "X_scvi", "X_scANVI", "X_pca_harmony", "X_harmony", "X_scanorama")
_N_COMPONENTS = 50  # scanpy's default, and the number of genes up to which it runs no PCA
_MIN_GENES_TO_NORMALIZE = 10  # the sum of fewer columns is no measure of sequencing depth
_LARGEST_LOGARITHM = 30  # no logarithm of a count comes near this
_PROBED_CELLS = 500
# Subsetting cells cuts edges. With less than this share of n_neighbors left, a graph falls apart.
_MIN_NEIGHBORS_LEFT = 0.5


@dataclass(frozen=True)
class Representation:
    """At least one of the encoder and the weights is given."""

    encoder: CellEncoder | None  # not fitted; ``encoder.fit_transform(cells)`` gives the features
    weights: Any  # the user's neighbour graph, or None
    notes: list[str]


@dataclass(frozen=True)
class _StoredGraph:
    name: str  # in obsp
    parameters: Mapping[str, Any]  # as scanpy's ``neighbors`` records them

    @property
    def source(self) -> str | None:
        """The matrix that it was computed from, if the user named one."""
        source = self.parameters.get("use_rep")
        if source is None and self.parameters.get("n_pcs") == 0:
            return "X"
        return source if isinstance(source, str) else None

    @property
    def stands_alone(self) -> bool:
        """Whether it holds what no embedding has: BBKNN's correction, or muon's joint modalities."""
        return "bbknn" in self.parameters or isinstance(self.parameters.get("use_rep"), Mapping)

    @property
    def is_corrected(self) -> bool:
        return self.stands_alone or self.source not in (None, "X", "X_pca")


def represent_cells(cells: Any, key: str | None = None) -> Representation:
    """What to compare the cells of an AnnData object by: ``key``, or else the best that it has."""
    matrices = matrices_of(cells)
    if key in matrices and key is not None:
        return _by_features(cells, key)
    if key in cells.obsp and key is not None:
        return _by_graph(cells, key)
    graph = _best_graph(cells)
    if key is not None or not (matrices or graph):
        choices = ", ".join([*matrices, *cells.obsp])
        raise ValueError(f"The cells have no {key or 'features'}; --key takes {choices}.")

    default = next((name for name in (*_CORRECTED, "X_pca", "X") if name in matrices), None)
    if graph is None or (graph.source is None and default in _CORRECTED and not graph.stands_alone):
        return _by_features(cells, default or next(iter(matrices)))
    source = graph.source or default
    if graph.stands_alone or source is None or source not in matrices:
        return _by_graph(cells, graph.name)

    found = _by_features(cells, source, graph.parameters.get("n_pcs"))
    if _has_lost_edges(cells.obsp[graph.name], graph.parameters):
        note = f"obsp[{graph.name!r}] lost most of its edges to subsetting, so it is not used."
        return Representation(found.encoder, None, [*found.notes, note])
    note = f"They are linked by your neighbour graph, obsp[{graph.name!r}]."
    return Representation(found.encoder, cells.obsp[graph.name], [*found.notes, note])


def _best_graph(cells: Any) -> _StoredGraph | None:
    """A batch-corrected graph if there is one, and otherwise scanpy's default one."""
    graphs = []
    for key in dict.fromkeys(["neighbors", *cells.uns]):
        record = cells.uns.get(key, {})
        if isinstance(record, Mapping):
            name = record.get("connectivities_key", "connectivities" if key == "neighbors" else "")
            if name in cells.obsp and "coord_type" not in record.get("params", {}):  # not spatial
                graphs.append(_StoredGraph(name, record.get("params", {})))
    return max(graphs, key=lambda graph: graph.is_corrected, default=None)


def _has_lost_edges(weights: Any, parameters: Mapping[str, Any]) -> bool:
    degrees = np.diff(sparse.csr_array(weights).indptr)
    n_neighbors = np.ravel(parameters.get("n_neighbors", 1))[0]  # R writes it as an array
    return bool(np.median(degrees) < _MIN_NEIGHBORS_LEFT * n_neighbors)


def _by_graph(cells: Any, name: str) -> Representation:
    if name.endswith("distances"):
        raise ValueError(
            f"obsp[{name!r}] holds distances, but a graph's weights are similarities. Use "
            f"{name.replace('distances', 'connectivities')!r}."
        )
    note = f"The cells are compared by your neighbour graph, obsp[{name!r}]; --key chooses another."
    return Representation(None, cells.obsp[name], [note])


def _by_features(cells: Any, key: str, n_pcs: Any = None) -> Representation:
    matrix = matrix_in(cells, key)
    n_columns = matrix.shape[1]
    n_pcs = int(np.ravel(n_pcs or 0)[0])
    if key in cells.obsm:
        encoder = CellEncoder(key=key, n_components=min(n_pcs or n_columns, n_columns))
        place = f"obsm[{key!r}]"
        if encoder.n_components < n_columns:
            place = f"the first {n_pcs} columns of {place}"
    else:
        normalize, reduce = _holds_counts(matrix), n_columns > _N_COMPONENTS
        n_components = (n_pcs or _N_COMPONENTS) if reduce else n_columns
        encoder = CellEncoder(
            key=key, n_components=n_components, normalize=normalize, reduce=reduce
        )
        place = "X" if key == "X" else f"layers[{key!r}]"
        if normalize:
            place = f"the raw counts in {place}, normalised by each cell's total, log-transformed"
        if reduce:
            place += f"{' and' if normalize else ','} reduced by a PCA"
    note = f"The cells are compared by {place}; --key chooses another."
    return Representation(encoder, None, [note])


def _holds_counts(matrix: Any) -> bool:
    """Whole numbers; or, as aligners that share out reads give, many zeros and some large values."""
    sample = matrix[:: max(1, matrix.shape[0] // _PROBED_CELLS)]
    values = sample.data if sparse.issparse(sample) else sample[sample != 0]
    if matrix.shape[1] < _MIN_GENES_TO_NORMALIZE or not values.size or not values.min() >= 0:
        return False
    is_mostly_zeros = 2 * values.size < np.prod(sample.shape)
    return bool((values % 1 == 0).all() or (is_mostly_zeros and values.max() > _LARGEST_LOGARITHM))
