"""Refuse at once what cannot fit, rather than be killed later."""

import os
import sys
from functools import cache
from pathlib import Path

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
