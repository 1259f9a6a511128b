"""The IDX format of MNIST and its relatives."""

import gzip
import math
import struct
from pathlib import Path

import numpy as np

from poissonlearn._memory import require_memory
from poissonlearn._typing import Array

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def read_idx(path: Path) -> Array:
    """The array in an IDX file, which may be gzipped."""
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        magic = file.read(4)
        if len(magic) < 4 or magic[:2] != b"\0\0" or magic[2] not in _TYPES or not 0 < magic[3] < 5:
            raise ValueError(f"{path} is not an IDX file.")
        sizes = file.read(4 * magic[3])
        if len(sizes) < 4 * magic[3]:
            raise ValueError(f"{path} is cut short within its header.")
        shape, dtype = struct.unpack(f">{magic[3]}I", sizes), np.dtype(_TYPES[magic[2]])
        n_bytes = math.prod(shape) * dtype.itemsize
        require_memory(2 * n_bytes, f"The array of shape {shape} in {path}")
        content = file.read(n_bytes)
        if len(content) < n_bytes or file.read(1):
            raise ValueError(f"{path} is damaged: its size does not match its shape {shape}.")
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="))
