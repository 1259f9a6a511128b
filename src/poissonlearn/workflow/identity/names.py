"""Find rows by a column of names: ids, node names or the paths of files."""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poissonlearn._typing import Array
from poissonlearn.io.tables.values import texts_of

MISSING, AMBIGUOUS = -1, -2  # in place of a row: none has the name, or several do
_EXTENSION = re.compile(r"\.[a-z][a-z0-9]{2,3}$")
# Label Studio keeps an uploaded file as upload/PROJECT/, eight hexadecimal digits, "-" and its name.
_UPLOAD = re.compile(
    r"^(?:.*/)?upload/(?:\d+/)?(?:[0-9a-f]{8}-)?(?=[^/]+$)|^[0-9a-f]{8}-(?=[^/]+$)"
)


def locate(names: pd.Series, ids: pd.Series, are_files: bool = False) -> Array:
    """The row with each name. A name that matches nothing exactly may match in a looser form."""
    names, ids = texts_of(names), texts_of(ids)
    rows = _positions(names, ids)
    if (lost := (rows == MISSING) & (names != "").to_numpy(bool)).any():
        loose_names, loose_ids = _without_formatting(names[lost]), _without_formatting(ids)
        if not are_files:  # beside a line that names the row "a" exactly, "A" is another name
            loose_ids = loose_ids.mask(np.isin(np.arange(len(ids)), rows), "")
        rows[lost] = _positions(loose_names, loose_ids)
        if are_files and (lost := lost & (rows == MISSING)).any():
            found_folders = names[rows >= 0].str.contains("/", regex=False).any()
            files = _Files(loose_ids.tolist(), keeps_folders=bool(found_folders))
            rows[lost] = files.find(_without_formatting(names[lost]).tolist())
    return rows


def require_located(rows: Array, names: pd.Series, file: object, place: str) -> None:
    for fault, wording in (MISSING, "nothing"), (AMBIGUOUS, "several rows"):
        if (bad := names[rows == fault].astype(str).unique()).size:
            listed = ", ".join(map(repr, bad[:3]))
            more = f" and {len(bad) - 3:,} more" if len(bad) > 3 else ""
            raise ValueError(f"{file} names {listed}{more}, which match {wording} in {place}.")


def look_like_files(column: pd.Series) -> bool:
    """Whether most of the first cells end as the names of files do."""
    texts = texts_of(column.iloc[:100]).str.lower()
    ends = texts[texts != ""].str.contains(r"\.[a-z][a-z0-9]{2,3}(?:[?&].*)?$")
    return bool(2 * ends.sum() > len(ends))


def _positions(names: pd.Series, ids: pd.Series) -> Array:
    name_of_line, distinct = pd.factorize(names)
    text = pa.large_string()
    found = pc.index_in(pa.array(ids, text), pa.array(distinct, text)).fill_null(-1)
    name_of_row = np.asarray(found)
    named = np.flatnonzero(name_of_row >= 0)
    rows = np.full(len(distinct), MISSING)
    rows[name_of_row[named]] = named
    rows[np.bincount(name_of_row[named], minlength=len(distinct)) > 1] = AMBIGUOUS
    rows[np.asarray(distinct == "", bool)] = MISSING
    return rows[name_of_line]


def _without_formatting(names: pd.Series) -> pd.Series:
    """What is left of an id after a spreadsheet has had it: 007 and 7.0 are both 7."""
    if not pc.all(pc.string_is_ascii(pa.array(names)), min_count=0).as_py():
        names = names.str.normalize("NFC")
    names = names.str.lower().str.replace("\\", "/").str.removeprefix("./")
    texts = pc.replace_substring_regex(pa.array(names), r"^0*(\d+)(\.0)?$", r"\1")
    return pd.Series(texts, dtype="string[pyarrow]")


class _Files:
    """Finds files whose paths a tool has rewritten: as a URL, under another root, or as uploads.

    Folders tell files apart, so dogs/1.png is never taken for cats/1.png.
    """

    def __init__(self, paths: list[str], keeps_folders: bool) -> None:
        self._keeps_folders = keeps_folders  # whether the other table is seen to use our folders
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
        for index, form in (
            (self._by_name, name),
            (self._by_name, original),
            (self._by_upload, _as_uploaded(original)),
            (self._by_stem, _stem(original)),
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
