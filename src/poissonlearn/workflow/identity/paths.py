"""Find files whose paths a labelling tool has rewritten. `locate` turns to this last."""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import unquote

import pandas as pd

from poissonlearn.workflow.identity.tables import AMBIGUOUS, MISSING

_EXTENSION = re.compile(r"\.[a-z][a-z0-9]{2,3}$")
_ENDING_OF_ADDRESS = re.compile(r"\.[a-z][a-z0-9]{2,3}(?:[?&].*)?$", re.IGNORECASE)
_SAMPLE = 100  # cells
# Label Studio keeps an uploaded file as upload/PROJECT/, eight hexadecimal digits, "-" and its name.
_UPLOAD = re.compile(
    r"^(?:.*/)?upload/(?:\d+/)?(?:[0-9a-f]{8}-)?(?=[^/]+$)|^[0-9a-f]{8}-(?=[^/]+$)"
)


def look_like_files(column: pd.Series) -> bool:
    """Whether most of the first cells end as the names of files do."""
    texts = [cell.strip() for cell in column.iloc[:_SAMPLE].tolist() if isinstance(cell, str)]
    ends = [bool(_ENDING_OF_ADDRESS.search(text)) for text in texts if text]
    return 2 * sum(ends) > len(ends)


class Files:
    """Finds each of these paths again as a URL, under another root, or as an upload.

    Folders tell files apart, so dogs/1.png is never taken for cats/1.png.
    """

    def __init__(self, paths: list[str], found: list[str]) -> None:
        """``found`` are the other table's names that matched as they are. They show its habits."""
        self._keeps_folders = any("/" in name for name in found)
        self._names_top_files = any("/" not in name for name in found)
        self._keeps_endings = bool(found)
        split = [path.split("/") for path in paths]
        self._folders = {folder for parts in split for folder in parts[:-1]}
        self._by_path = _index((path, row) for row, path in enumerate(paths))
        self._by_ending = _index(
            ("/".join(parts[start:]), row)
            for row, parts in enumerate(split)
            for start in range(len(parts) - 1)
        )
        self._by_name = _index((parts[-1], row) for row, parts in enumerate(split))
        self._by_upload = _index((_as_uploaded(parts[-1]), row) for row, parts in enumerate(split))
        self._by_stem = _index((_stem(parts[-1]), row) for row, parts in enumerate(split))

    def find(self, names: list[str]) -> list[int]:
        paths = [_path_in(name) for name in names]
        rows = [self._with_its_folder(path) for path in paths]
        keeps_folders = self._keeps_folders or max(rows) >= 0
        return [
            self._by_name_alone(path, keeps_folders) if row == MISSING else row
            for path, row in zip(paths, rows, strict=True)
        ]

    def _with_its_folder(self, path: str) -> int:
        parts = path.split("/")
        for start in range(len(parts) - 1):
            ending = "/".join(parts[start:])
            if ending in self._by_path:
                return self._by_path[ending]
            if ending in self._by_ending:  # the data's paths have a root of their own
                return self._by_ending[ending]
        return MISSING

    def _by_name_alone(self, path: str, keeps_folders: bool) -> int:
        *folders, name = path.split("/")
        if folders and not _UPLOAD.match(path):
            if folders[-1] in self._folders:
                return MISSING
            if name in self._by_path:
                return self._by_path[name]
            if keeps_folders:
                return MISSING
        original = _UPLOAD.sub("", path).rpartition("/")[2]
        has_ending = bool(_EXTENSION.search(name))
        if original == path and has_ending and self._names_top_files:
            return MISSING  # a file beside the folders, which is gone
        for index, form in (
            (self._by_name, name),
            (self._by_name, original),
            (self._by_upload, _as_uploaded(original)),
            (self._by_stem, "" if has_ending and self._keeps_endings else _stem(original)),
        ):
            if form and form in index:
                return index[form]
        return MISSING


def _index(entries: Iterable[tuple[str, int]]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for name, row in entries:
        rows[name] = AMBIGUOUS if name in rows else row
    return rows


def _path_in(address: str) -> str:
    """The path in a URL such as /data/local-files/?d=cats/1.png or https://host/1.png?token=x."""
    if local := re.search(r"[?&]d=([^&]*)", address):
        address = local[1]
    elif "://" in address:
        address = address.partition("?")[0]
    return unicodedata.normalize("NFC", unquote(address)).lower().replace("\\", "/")


def _as_uploaded(name: str) -> str:
    """A web server turns the spaces in a file's name into underscores, and drops other signs."""
    return re.sub(r"[^-\w.]", "", name.replace(" ", "_"))


def _stem(name: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", _EXTENSION.sub("", name))
