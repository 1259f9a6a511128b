"""Write a file so that a failure or Ctrl-C leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MARK = "_poissonlearn"  # Parquet readers pass over names with an underscore


def check_writable(path: Path) -> None:
    """Refuse an output path now rather than after the work."""
    folder = path.resolve().parent
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file to write.")
    if not folder.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {folder} does not exist.")
    if not os.access(path if _is_stream(path) else folder, os.W_OK):
        raise ValueError(f"Cannot write {path}: the folder {folder} is read-only.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block succeeds."""
    if _is_stream(path):  # a pipe or device must not be replaced by a file
        yield path
        return
    path = path.resolve()  # write through a symbolic link
    # The ending is kept, since some writers choose their format by it.
    temporary = path.with_name(f".{secrets.token_hex(6)}.partial{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing_shards(path: Path) -> Iterator[Path]:
    """`replacing` for a folder. Only one that an earlier call wrote, or an empty one, gives way."""
    path = path.resolve()
    if path.name == "-" or path.is_file() or not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: give the name of a new folder, in one that exists.")
    if path.is_dir() and any(path.iterdir()):
        others = (x for x in path.iterdir() if x.suffix != ".parquet" and x.name != _MARK)
        if any(others) or not (path / _MARK).exists():
            raise ValueError(f"The folder {path} holds other files; choose a new one.")
    new, old = (path.with_name(f".{secrets.token_hex(6)}.partial") for _ in range(2))
    new.mkdir()
    try:
        yield new
        (new / _MARK).touch()
        if path.exists():
            path.rename(old)
        new.rename(path)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(new, ignore_errors=True)


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()
