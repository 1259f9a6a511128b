"""A zip file of one JSON tree and the NumPy arrays that it refers to. Nothing is pickled.

In the tree, a JSON object has a single key, which says what it stands for: "array", "objects" (an
array of Python values), "csr", "tuple" or "dict". A dict is a list of pairs, so its keys are only
ever data, and need not be text. What the tree means is the business of `storage`.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from poissonlearn._memory import require_memory
from poissonlearn._version import __version__
from poissonlearn.io.arrays import checked_csr, read_member
from poissonlearn.io.atomic import check_writable, replacing
from poissonlearn.io.streams import reading

_MANIFEST = "manifest.json"


def write_archive(path: Path, name: str, version: int, content: Any) -> None:
    """Store nested lists, tuples and dicts of JSON values and dense or sparse arrays."""
    check_writable(path)
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        header = {"format": name, "version": version, "written_by": __version__}
        manifest = json.dumps(header | {"content": _pack(content, archive)})
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)


def read_archive(path: Path, name: str, newest: int) -> tuple[int, Any]:
    """The version and the content of a file of the format ``name``, up to the version ``newest``."""
    with reading(path, f"a {name} file"), zipfile.ZipFile(path) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()), f"Reading {path}")
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["format"] != name:
            raise ValueError(f"{path} is a {manifest['format']} file, not a {name} file.")
        version = manifest["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r}.")
        if version > newest:
            raise ValueError(
                f"{path} was written by a newer poissonlearn ({manifest['written_by']}); upgrade to "
                "open it."
            )
        return version, _unpack(manifest["content"], archive)


def _pack(value: Any, archive: zipfile.ZipFile) -> Any:
    def each(items: Any) -> list[Any]:
        return [_pack(item, archive) for item in items]

    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return {"objects": each(value)}
        name = f"{len(archive.filelist)}.npy"
        with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as file:
            np.lib.format.write_array(file, value, allow_pickle=False)
        return {"array": name}
    if sparse.issparse(value):
        return {"csr": each([value.data, value.indices, value.indptr, value.shape])}
    if isinstance(value, dict):
        return {"dict": [each(pair) for pair in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if isinstance(value, list):
        return each(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    plain = value.item() if isinstance(value, np.generic) else value
    if plain is None or isinstance(plain, str | int | float):
        return plain
    raise TypeError(f"A value of the type {type(value).__name__} cannot be saved: {value!r}.")


def _unpack(node: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(node, list):
        return [_unpack(item, archive) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "array":
        return read_member(archive, content)
    items = _unpack(content, archive)
    match kind:
        case "csr":
            data, indices, indptr, shape = items
            return checked_csr(sparse.csr_array((data, indices, indptr), shape=shape))
        case "objects":
            return np.fromiter(items, object, len(items))
        case "dict":
            return dict(items)
        case "tuple":
            return tuple(items)
    raise ValueError(f"it holds a value of the unknown kind {kind!r}.")
