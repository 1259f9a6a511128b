"""Files of numbers: .npy, .npz, IDX and Matrix Market."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.lib import format as npy
from scipy import sparse

from poissonlearn._memory import require_memory
from poissonlearn._typing import Array, Sparse
from poissonlearn.io.idx import read_idx
from poissonlearn.io.streams import reading, suffix_of

_IDX_NAME = re.compile(r"[-.]idx(\d(-\w+)?)?(\.gz)?$", re.IGNORECASE)
_BYTES_PER_ENTRY = 40  # of a Matrix Market file: its coordinates and value, and their CSR copy
_CSR_PARTS = ("data", "indices", "indptr", "shape")


def is_array_file(path: Path) -> bool:
    return suffix_of(path) in (".npy", ".npz", ".mtx") or bool(_IDX_NAME.search(path.name))


def read_arrays(path: Path) -> dict[str, Any]:
    """The dense and sparse arrays in a file, by name. A lone array is "X"."""
    suffix = suffix_of(path)
    if suffix == ".mtx":
        import scipy.io

        with reading(path, "a Matrix Market file"):
            n_rows, n_columns, n_entries, *_ = scipy.io.mminfo(path)
            n_bytes = _BYTES_PER_ENTRY * n_entries + 8 * (n_rows + n_columns)
            require_memory(n_bytes, f"Reading {path}")
            matrix = scipy.io.mmread(path)
            return {"X": sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix}
    if suffix not in (".npy", ".npz"):
        with reading(path, "an IDX file"):
            return {"X": read_idx(path)}
    with reading(path, "a NumPy file of numbers or text (pickled objects are never loaded)"):
        with path.open("rb") as file:  # is_zipfile looks near the end, where floats may mislead it
            is_archive = file.read(2) == b"PK"
        if not is_archive:
            return {"X": npy.open_memmap(path, mode="r")}
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(item.file_size for item in archive.infolist()), f"Reading {path}")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): read_member(archive, name) for name in names}
        if {"format", "data", "shape"} <= arrays.keys():  # scipy.sparse.save_npz
            return {"X": checked_csr(sparse.load_npz(path))}
        return _join_sparse_parts(arrays)


def read_member(archive: zipfile.ZipFile, name: str) -> Array:
    """An array in a zip file, unless its header claims more than the file holds."""
    with archive.open(name) as file:
        if npy.read_magic(file) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(file)
        claimed = 0 if dtype.hasobject else math.prod(shape) * dtype.itemsize
        if claimed > archive.getinfo(name).file_size:
            raise ValueError(f"the array {name} is cut short")
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
        file.read()  # the checksum is compared at the end
        return array


def checked_csr(matrix: Sparse) -> Sparse:
    """A CSR array whose indices lie within its shape, which SciPy does not check on loading."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return sparse.csr_array(matrix)


def _join_sparse_parts(arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Turn X_data, X_indices, X_indptr and X_shape into the CSR array X."""
    joined = dict(arrays)
    for stem in (name.removesuffix("_indptr") for name in arrays if name.endswith("_indptr")):
        if all(f"{stem}_{part}" in arrays for part in _CSR_PARTS):
            *parts, shape = (joined.pop(f"{stem}_{part}") for part in _CSR_PARTS)
            joined[stem] = checked_csr(sparse.csr_array(tuple(parts), shape=tuple(shape)))
    return joined
