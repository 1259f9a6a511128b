"""Refuse at once what cannot fit, rather than be killed later."""

import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from poissonlearn._typing import Array

_LARGEST_SHARE = 0.2
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def total_memory() -> int:
    """The bytes of memory in this machine or container, where the system tells."""
    limits = [sys.maxsize]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str = "") -> None:
    if n_bytes > total_memory():
        raise ValueError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, but this machine has "
            f"{total_memory() / 1e9:,.1f} GB. {remedy}".strip()
        )


def table_of_zeros(shape: tuple[int, int], dtype: Any, by_column: bool = False) -> Array:
    """An array that lives in a nameless temporary file if it would take much of the memory."""
    n_bytes = shape[0] * shape[1] * np.dtype(dtype).itemsize
    if n_bytes <= total_memory() * _LARGEST_SHARE:
        return np.zeros(shape, dtype)
    folder = tempfile.gettempdir()
    if 4 * n_bytes > shutil.disk_usage(folder).free:  # one fit makes three such arrays
        raise ValueError(
            f"The scores of {shape[0]:,} rows in {shape[1]:,} classes need {4 * n_bytes / 1e9:,.0f} GB "
            f"in {folder}. Set TMPDIR to a folder with that much room."
        )
    with tempfile.TemporaryFile() as file:
        return np.asarray(
            np.memmap(file, dtype, "w+", shape=shape, order="F" if by_column else "C")
        )
