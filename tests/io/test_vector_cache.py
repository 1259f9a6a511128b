import sys

import numpy as np

from poissonlearn.io import vector_cache
from poissonlearn.io.vector_cache import VectorCache, current_cache, remembering

VECTOR = np.array([0.5, -2], np.float32)


def put(path, *keys):
    with remembering(path):
        current_cache().put(dict.fromkeys(keys, VECTOR))


def has(path, key, length=2):
    with remembering(path):
        return np.array_equal(current_cache().get(key, length), VECTOR)


def test_a_vector_comes_back_only_under_its_key_and_length(tmp_path):
    put(path := tmp_path / "new/a.sqlite", "a")
    assert [has(path, "a"), has(path, "b"), has(path, "a", length=3)] == [True, False, False]


def test_the_oldest_vectors_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_cache, "_MOST_VECTORS", 2)
    put(path := tmp_path / "a.sqlite", *"abc")
    assert [has(path, key) for key in "abc"] == [False, True, True]


def test_a_process_that_is_killed_has_written_all_but_its_last_second(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_cache, "_SECONDS_BETWEEN_WRITES", 0)
    running = VectorCache(path := tmp_path / "a.sqlite")
    running.put({"a": VECTOR})
    assert has(path, "a")
    running.close()


def test_a_python_without_sqlite_does_without(tmp_path, monkeypatch):
    for name in "sqlite3", "_sqlite3":
        monkeypatch.setitem(sys.modules, name, None)
    put(path := tmp_path / "a.sqlite", "a")
    assert not has(path, "a")


def test_a_damaged_file_is_replaced_and_an_impossible_one_is_done_without(tmp_path):
    (path := tmp_path / "a.sqlite").write_bytes(b"damaged" * 100)
    assert not has(path, "a")
    put(path, "a")
    assert has(path, "a")
    put(path / "below-a-file", "a")
    assert not has(path / "below-a-file", "a")
