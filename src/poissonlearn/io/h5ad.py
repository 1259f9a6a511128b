"""AnnData files."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from poissonlearn._extras import import_extra
from poissonlearn._memory import require_memory
from poissonlearn.io.atomic import replacing
from poissonlearn.io.streams import reading

_EMBEDDINGS = ("X_scVI", "X_scvi", "X_pca_harmony", "X_pca")


def read_h5ad(path: Path) -> Any:
    anndata = import_extra("anndata", "anndata")
    require_memory(path.stat().st_size, f"Reading {path}")
    with reading(path, "an AnnData file"), warnings.catch_warnings(action="ignore"):
        return anndata.read_h5ad(path)


def choose_matrix(cells: Any, key: str | None, path: Path) -> tuple[str, Any, bool]:
    """Where the cells' similarity comes from, that matrix, and whether it is a graph."""
    places = {name: (f"obsp[{name!r}]", x, True) for name, x in cells.obsp.items()}
    places |= {name: (f"obsm[{name!r}]", x, False) for name, x in cells.obsm.items()}
    if cells.X is not None:
        places["X"] = ("X", cells.X, False)
    # What scanpy built its own neighbours from is what the user trusts.
    used = cells.uns.get("neighbors", {}).get("params", {}).get("use_rep")
    for name in [used, *_EMBEDDINGS, "connectivities", "X"] if key is None else [key]:
        if name in places:
            where, matrix, is_graph = places[name]
            is_table = isinstance(matrix, pd.DataFrame)
            return where, matrix.to_numpy() if is_table else matrix, is_graph
    raise ValueError(f"{path} has no {key or 'features'}; --key takes {', '.join(places)}.")


def write_h5ad(cells: Any, obs: pd.DataFrame, path: Path) -> None:
    """Write the cells with this table in place of their ``obs``."""
    cells.obs = obs.set_axis(cells.obs_names)
    # By default anndata turns text into categories, and refuses nullable text that it has read.
    with (
        replacing(path) as temporary,
        warnings.catch_warnings(action="ignore"),
        import_extra("anndata", "anndata").settings.override(allow_write_nullable_strings=True),
    ):
        cells.write_h5ad(temporary, convert_strings_to_categoricals=False)
