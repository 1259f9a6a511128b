"""The encoder for single cells. `representation` chooses its parameters for an AnnData object."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.extmath import randomized_svd
from sklearn.utils.sparsefuncs import mean_variance_axis

from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import task
from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.base import Encoder
from poissonlearn.io.fingerprint import fingerprint
from poissonlearn.io.h5ad import is_anndata, matrices_of, matrix_in
from poissonlearn.numerics import threads
from poissonlearn.numerics.context import generator, sample_rows

_MAX_GENES = 2000  # the number of variable genes that Seurat and scanpy's tutorial keep
_FITTED_CELLS = 20_000  # the genes and axes are learned on a sample, to bound time and memory
_BATCH_VALUES = 1 << 24  # entries of the expression matrix that are copied at once
_MIN_SHARED_GENES = 0.5  # with a smaller share, new cells probably name their genes another way


@dataclass(frozen=True)
class _Cells:
    matrix: Any
    genes: pd.Index | None = None  # the names of the columns, if they are genes
    basis: str = ""  # a fingerprint of the axes of X_pca, where the object has kept them


@estimator
class CellEncoder(Encoder):
    """Features from one matrix of an AnnData object. New cells are read from the same place.

    Parameters
    ----------
    key : str, default="X"
        "X", or the name of an embedding in ``obsm`` or of a layer.
    n_components : int, default=50
        An embedding is cut to this many columns, and expression is reduced to as many.
    normalize : bool, default=False
        Scale each cell to the median total count, and take ``log(1 + x)``.
    reduce : bool, default=False
        Project the 2,000 most variable genes on their principal axes.
    """

    key: str = "X"
    n_components: int = integer(50, at_least=1)
    normalize: bool = False
    reduce: bool = False

    def _check(self, X: Any) -> _Cells:
        if not is_anndata(X):
            return _Cells(X if sparse.issparse(X) else np.asarray(X))
        if self.key not in matrices_of(X):
            raise ValueError(f"The model compares cells by {self.key!r}, which these cells lack.")
        if self.key not in X.obsm:
            return _Cells(matrix_in(X, self.key), genes=X.var_names.astype(str))
        has_axes = self.key == "X_pca" and "PCs" in X.varm
        basis = fingerprint(np.asarray(X.varm["PCs"])[:, 0]) if has_axes else ""
        return _Cells(matrix_in(X, self.key), basis=basis)

    def _fit(self, X: _Cells) -> int:
        self.basis_ = X.basis
        if not (self.normalize or self.reduce):
            return int(min(self.n_components, X.matrix.shape[1]))
        rng = generator(self.random_state)
        sample = _as_floats(X.matrix[sample_rows(X.matrix.shape[0], _FITTED_CELLS, rng)])
        totals = sample.sum(axis=1)
        self.total_ = float(np.median(totals[totals > 0])) if (totals > 0).any() else 1.0
        self.genes_ = [] if X.genes is None else X.genes.tolist()
        sample = self._normalized(sample)

        means, variances = mean_variance_axis(sample, axis=0)
        self.columns_ = np.sort(np.argsort(-variances, kind="stable")[:_MAX_GENES])
        self.mean_ = means[self.columns_]
        if not self.reduce:
            self.components_ = np.eye(len(self.columns_), dtype=np.float32)
            return len(self.columns_)
        with task("Finding the principal components"):
            centred = sample[:, self.columns_].toarray() - self.mean_
            rank, seed = min(self.n_components, *centred.shape), int(rng.integers(2**31))
            *_, self.components_ = randomized_svd(centred, rank, random_state=seed)
        return int(rank)

    def _transform(self, X: _Cells) -> Array:
        if self.basis_ and X.basis not in ("", self.basis_):
            raise ValueError(
                "The X_pca of these cells comes from another PCA than the model's, so the two cannot "
                "be compared. Map the cells with scanpy's ingest, or fit the model with --key X."
            )
        if not (self.normalize or self.reduce):
            return X.matrix[:, : self.n_features_out_]
        columns = self._columns_in(X)
        is_present = columns >= 0  # an absent gene counts as its mean, which adds nothing
        axes = self.components_[:, is_present].T
        offset = self.mean_[is_present] @ axes
        n_cells, n_genes = X.matrix.shape
        parts = threads.slices(n_cells, max(1, _BATCH_VALUES // n_genes))
        batches = (self._normalized(_as_floats(X.matrix[part])) for part in parts)
        return np.concatenate([batch[:, columns[is_present]] @ axes - offset for batch in batches])

    def _normalized(self, cells: sparse.csr_array) -> sparse.csr_array:
        """It overwrites ``cells``."""
        if self.normalize:
            if cells.nnz and cells.data.min() < 0:
                raise ValueError(f"The model takes raw counts, but {self.key} has negative values.")
            totals = cells.sum(axis=1)
            factors = self.total_ / np.where(totals > 0, totals, 1)
            cells.data = np.log1p(cells.data * np.repeat(factors, np.diff(cells.indptr)))
        return cells

    def _columns_in(self, X: _Cells) -> Array:
        """Where these cells have each of the chosen genes, or -1."""
        if X.genes is None or not self.genes_ or X.genes.tolist() == self.genes_:
            if X.matrix.shape[1] != (len(self.genes_) or X.matrix.shape[1]):
                raise ValueError(
                    f"The model knows {len(self.genes_):,} genes, but this matrix has "
                    f"{X.matrix.shape[1]:,} columns and no names for them."
                )
            return self.columns_
        position = {gene: column for column, gene in enumerate(X.genes)}
        wanted = [self.genes_[column] for column in self.columns_]
        absent = [gene for gene in wanted if gene not in position]
        if absent:
            fault = f"These cells lack {len(absent):,} of the model's genes, such as {absent[0]!r}."
            if len(absent) > (1 - _MIN_SHARED_GENES) * len(wanted):
                raise ValueError(f"{fault} Their var_names start with {X.genes[0]!r}.")
            warn(f"{fault} Those count as average.")
        return np.array([position.get(gene, -1) for gene in wanted])


def _as_floats(matrix: Any) -> sparse.csr_array:
    cells = sparse.csr_array(matrix.astype(np.float32))
    if not np.isfinite(cells.data).all():
        raise ValueError("The expression matrix contains NaN or infinity.")
    return cells
