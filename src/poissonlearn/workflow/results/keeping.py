"""Never write over a person's work: an output that was edited is kept under another name.

A receipt in the cache folder holds a digest of each file that a command wrote. Only a file that
still has that digest is replaced without a copy, so losing the receipts loses nothing.
"""

import filecmp
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from poissonlearn._warnings import warn
from poissonlearn.io.cache import cache_folder
from poissonlearn.io.fingerprint import file_fingerprint, fingerprint
from poissonlearn.io.tables import STANDARD_OUTPUT


@contextmanager
def keeping_edits(path: Path) -> Iterator[None]:
    """Around the writing of a file, or of a folder of shards."""
    if path == STANDARD_OUTPUT:
        yield
        return
    copy = keep_copy(path) if _has_content(path) and not _is_as_written(path) else None
    try:
        yield
    finally:
        if copy is not None and _are_same(copy, path):  # a failure, or the same result again
            shutil.rmtree(copy) if copy.is_dir() else copy.unlink()
        elif copy is not None:
            warn(f"{path} may have held your edits, so the old file is kept as {copy}.")
    if _has_content(path):
        with suppress(OSError):
            _receipt(path).parent.mkdir(parents=True, exist_ok=True)
            _receipt(path).write_text(_digest(path))


def keep_copy(path: Path) -> Path:
    """Copy out.csv to out.kept-1.csv, or to the first such name that is free."""
    ending = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    stem = path.name.removesuffix(ending)
    names = (path.with_name(f"{stem}.kept-{number}{ending}") for number in count(1))
    copy = next(name for name in names if not name.exists() and not name.is_symlink())
    (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy)
    return copy


def _has_content(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.is_file() and path.stat().st_size > 0


def _is_as_written(path: Path) -> bool:
    try:
        return _receipt(path).read_text() == _digest(path)
    except (OSError, ValueError):
        return False


def _are_same(copy: Path, path: Path) -> bool:
    if path.is_dir():
        return _digest(copy) == _digest(path)
    return path.is_file() and filecmp.cmp(copy, path, shallow=False)


def _digest(path: Path) -> str:
    if path.is_file():
        return file_fingerprint(path)
    # Shards may be huge, and a program that rewrites one changes its time.
    files = sorted(file for file in path.rglob("*") if file.is_file())
    return fingerprint(
        [(str(x.relative_to(path)), x.stat().st_size, x.stat().st_mtime) for x in files]
    )


def _receipt(path: Path) -> Path:
    return cache_folder() / "receipts" / fingerprint(str(path.resolve()))
