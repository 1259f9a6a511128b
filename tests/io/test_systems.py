"""What other systems do, simulated: these tests run on Linux."""

import errno
import os
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn

import poissonlearn as pl
from poissonlearn._memory import cgroup_limits
from poissonlearn.io import atomic, journal
from poissonlearn.io.arrays import read_arrays
from poissonlearn.io.fingerprint import model_stamps
from poissonlearn.io.tables import STANDARD_OUTPUT, write_table

posix_only = pytest.mark.skipif(os.name != "posix", reason="it simulates by POSIX calls")


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": 7, "slurm/job/step/memory.max": "max"}),
        ("3:cpu:/x\n4:memory:/slurm/job", {"memory/slurm/memory.limit_in_bytes": 7}),
        ("0::/as/the/host/sees/it", {"memory.max": 7, "other/memory.max": 1}),
    ],
)
def test_the_limit_of_a_nested_cgroup(tmp_path, groups, limits):
    files = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{x}": limits[x] for x in limits}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert list(cgroup_limits(tmp_path)) == [7]
    assert not list(cgroup_limits(tmp_path / "not-linux"))


@posix_only
@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_the_file_is_synced_before_its_rename_and_the_folder_after(tmp_path, monkeypatch, platform):
    import fcntl

    path, calls = tmp_path / "a", []

    def record(descriptor, command="fsync"):
        calls.append((command, stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(os, "fsync", record)
    monkeypatch.setattr(fcntl, "fcntl", record)
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    with atomic.replacing(path) as temporary:
        temporary.write_text("new")
    command = "full" if platform == "darwin" else "fsync"
    assert calls == [(command, False, False), (command, True, True)]


def test_a_share_without_modes_or_folders_to_sync(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(os, "open", failing(errno.EACCES))
    with atomic.replacing(tmp_path / "a") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "a").read_text() == "new"


def test_an_output_that_excel_has_open_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", failing(errno.EACCES))
    with pytest.raises(PermissionError, match=r"close it.*a\.csv"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_on_windows(monkeypatch):
    class Closed:
        write = failing(errno.EINVAL)

    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        write_table(pd.DataFrame({"a": [1]}), STANDARD_OUTPUT)


@posix_only
def test_a_journal_has_one_writer_on_windows_and_on_a_share(tmp_path, monkeypatch):
    """There a lock is on a range of bytes, and shuts out every other descriptor, even our own."""
    locked, path, really_open = set(), tmp_path / "a.jsonl", Path.open

    def locking(descriptor, _mode, _length):
        byte = os.lseek(descriptor, 0, os.SEEK_CUR)
        if byte in locked:
            raise PermissionError(errno.EACCES, "locked")
        locked.add(byte)

    def open_unless_locked(self, *arguments, **options):
        assert not locked
        return really_open(self, *arguments, **options)

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(journal, "sys", SimpleNamespace(platform="win32"))
    with monkeypatch.context() as share:
        share.setattr(Path, "open", open_unless_locked)
        first = journal.Journal(path, "poissonlearn-labels", 1)
        first.append({"row": 1})
    with first, pytest.raises(ValueError, match="in use by another run"):
        journal.Journal(path, "poissonlearn-labels", 1)
    assert journal.read_journal(path, "poissonlearn-labels", 1)[1] == [{"row": 1}]


def test_floats_that_spell_the_end_of_a_zip_file(tmp_path):
    X = np.ones(99, np.float32)
    X[50] = np.frombuffer(b"PK\x05\x06", np.float32)[0]
    X[51:56] = 0
    np.save(tmp_path / "a.npy", X)
    np.testing.assert_array_equal(read_arrays(tmp_path / "a.npy")["X"], X)


def test_the_cache_key_follows_a_models_folder(tmp_path):
    encoder = pl.TableEncoder(text_encoder=pl.SentenceEncoder(model=str(tmp_path)))
    before = model_stamps(encoder)
    (tmp_path / "weights").write_text("new")
    assert model_stamps(encoder) != before


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_scikit_learns_output_setting_changes_only_the_container(output):
    table = pd.DataFrame(
        {"x": [1, 5, 2], "note": ["my card is lost", "a lost card too", "the rate is low"]}
    )
    expected = pl.TableEncoder().fit_transform(table)
    with sklearn.config_context(transform_output=output):
        np.testing.assert_allclose(pl.TableEncoder().fit_transform(table).to_numpy(), expected)
