"""Refuse at once what cannot fit in memory, rather than be killed later."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from poissonlearn._typing import Array

_LARGEST_SHARE = 0.2  # of the memory, for one array of scores; a fit needs several, and the graph


@cache
def total_memory() -> int:
    """The bytes of memory in this machine, or the limit of this container or batch job."""
    import psutil

    return min([int(psutil.virtual_memory().total), *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[int]:
    """The memory limits of this process's Linux control groups, and of all the groups above them.

    A container sees its own group at the top. Slurm and systemd set the limit further down.
    """
    groups = {"/"}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):  # version 2, or version 1
                groups |= {group, *map(str, PurePosixPath(group).parents)}
    for group in groups:
        for file in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                yield int((root / f"sys/fs/cgroup/{file}").read_text())


def require_memory(n_bytes: float, what: str, remedy: str = "") -> None:
    """``what`` starts the error's sentence, as in "Reading a.csv"."""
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
