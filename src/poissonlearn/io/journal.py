"""A JSON Lines file that only grows, and loses nothing that it has acknowledged.

The first line is a header with the format's name and version. A last line without its newline was
cut short by a crash before it was acknowledged, and is ignored.
"""

import json
import os
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from poissonlearn.io.atomic import check_writable, replacing

Record = dict[str, Any]


def format_of(path: Path) -> str | None:
    """The format that a file's first line declares, if it is a journal."""
    with path.open("rb") as file:
        first = file.readline(1 << 16)
    try:
        header = json.loads(first)
    except (ValueError, RecursionError):
        return None
    name = header.get("format") if isinstance(header, dict) else None
    return name if isinstance(name, str) and name.startswith("poissonlearn-") else None


def read_journal(path: Path, name: str, version: int) -> tuple[Record, list[Record]]:
    """The header and the records."""
    if format_of(path) != name:
        raise ValueError(f"{path} is not a {name} file.")
    *lines, _ = path.read_bytes().split(b"\n")
    records = []
    for number, line in enumerate(lines, 1):
        try:
            records.append(json.loads(line))
        except (ValueError, RecursionError):
            records.append(None)
        if not isinstance(records[-1], dict):
            raise ValueError(f"{path} is damaged at line {number}; repair or delete that line.")
    if not records or not isinstance(records[0].get("version"), int):
        raise ValueError(f"{path} is damaged: its header is incomplete.")
    if records[0]["version"] > version:
        raise ValueError(f"{path} was written by a newer poissonlearn; upgrade to open it.")
    return records[0], records[1:]


class Journal:
    """Appends to a journal, which belongs to the data with the fingerprint ``data``."""

    def __init__(self, path: Path, name: str, version: int, data: str, **details: Any) -> None:
        check_writable(path)
        if not path.exists() or not path.stat().st_size:
            with replacing(path) as temporary:
                header = {"format": name, "version": version, "data": data, **details}
                temporary.write_bytes(_line(header))
        self._file = path.open("rb+", buffering=0)
        try:
            _lock(self._file.fileno(), path)
            self.header, self.records = read_journal(path, name, version)
            if self.header.get("data") != data:
                raise ValueError(f"{path} was made for other data; choose another file.")
        except BaseException:
            self._file.close()
            raise
        self._size = path.read_bytes().rindex(b"\n") + 1

    def append(self, record: Record) -> None:
        """Return only when the record is on the disk."""
        line = _line(record)
        self._file.truncate(self._size)  # whatever a crash or a full disk left behind
        self._file.seek(self._size)
        if self._file.write(line) != len(line):
            raise OSError("The disk is full.")
        os.fsync(self._file.fileno())
        self._size += len(line)
        self.records.append(record)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()


def _line(record: Record) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _lock(descriptor: int, path: Path) -> None:
    if os.name == "posix":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"{path} is in use by another run of poissonlearn.") from None
