"""The dock's pairs on disk: whole, no longer than needed, and swept up after a crash."""

import errno
import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from w1flow import Annotation
from w1flow.analysis import Analysis, Movie, Settings
from w1flow.errors import InputError
from w1flow.plugin.results.pair_store import PairStore

DOMAIN = Annotation(role="domain", shape="rectangle", vertices=[(3, 20), (30, 50)])


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda **_: str(tmp_path))
    return tmp_path


@pytest.fixture
def pair(spot):
    return Analysis(Movie(spot), Settings()).solve_pair(0)


def bytes_in(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def test_versions_of_one_pair_come_back_from_disk_unchanged(cache, spot):
    changes = [{}, {"smoothing": 2}, {"binning": 2}, {"annotations": [DOMAIN]}]
    changes.append({"follow_motion": True, "noise_floor": True, "remove_drift": True})
    pairs = [Analysis(Movie(spot), Settings(**change)).solve_pair(1) for change in changes]
    store = PairStore()
    records = [store.keep("key", pair) for pair in pairs]
    store.clear_memory()
    for pair, record in zip(pairs, records, strict=True):
        read = record.read()
        assert (read.row, read.grid, read.arrays.keys()) == (pair.row, pair.grid, pair.arrays.keys())
        for name, array in pair.arrays.items():
            np.testing.assert_array_equal(read.arrays[name], array, strict=True)


def test_replaced_pairs_give_their_room_back_and_the_folder_goes_last(cache, pair):
    store = PairStore()
    record = store.keep("key", pair)
    size = bytes_in(cache)
    for _ in range(5):
        record = store.keep("key", pair)
    assert bytes_in(cache) == size > pair.edge_flux.nbytes
    store.clear_memory()
    del store
    assert record.read().row == pair.row
    del record
    gc.collect()
    assert not list(cache.iterdir())


def test_only_the_folders_of_ended_processes_are_swept(cache, pair):
    living = PairStore()
    record = living.keep("key", pair)
    (folder,) = cache.iterdir()
    ended = subprocess.check_output(
        [sys.executable, "-c", "import os; print(os.getpid())"], text=True
    ).strip()
    leftover = cache / folder.name.replace(f"-{os.getpid()}-", f"-{ended}-")
    of_another_machine = cache / f"w1flow-0-{ended}-x"
    for other in (leftover, of_another_machine):
        (other / "0").mkdir(parents=True)
    PairStore().keep("key", pair)
    living.clear_memory()
    assert not leftover.exists() and of_another_machine.exists() and record.read().row == pair.row


def test_a_full_disk_is_explained(cache, pair, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(InputError, match=r"No space left on device\. Free some disk space"):
        PairStore().keep("key", pair)
