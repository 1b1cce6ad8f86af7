"""A run keeps within the cores and the memory that it is given."""

import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import w1flow
from w1flow.analysis import Analysis, Movie
from w1flow.pipeline import scheduling
from w1flow.solver import memory, threads

GB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with 64 GB free and no limits, on which this process holds 1 GB. Returns a way to add files."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB, vms=2 * GB))
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS_FOLDER", tmp_path)
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)

    def add(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    return add


@pytest.mark.parametrize(
    ("files", "variables", "free"),
    [
        ({"memory.max": "max"}, {}, 64),
        ({"memory.max": 4 * GB}, {}, 3),
        ({"own": "0::/jobs/7/step", "jobs/7/memory.max": 5 * GB, "jobs/7/step/memory.max": "max"}, {}, 4),
        ({"own": "3:cpu:/a\n4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes": 6 * GB}, {}, 5),
        ({}, {"SLURM_MEM_PER_NODE": "8192"}, 7),
        ({}, {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "3"}, 2),
    ],
)
def test_limits_of_containers_and_jobs_hold(machine, monkeypatch, files, variables, free):
    machine(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.available_memory() == free * GB


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs a limit on the address space")
def test_the_limit_of_a_shell_holds(machine, monkeypatch):
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (5 * GB, -1))
    assert memory.available_memory() == 3 * GB


def test_following_motion_is_refused_where_only_transport_fits(machine):
    machine({"memory.max": 2 * GB})
    movie = Movie(np.broadcast_to(np.uint8(1), (2, 2000, 2000)))
    Analysis(movie, w1flow.Settings()).check_size(0)
    with pytest.raises(w1flow.InputError, match="binning of 2"):
        w1flow.analyse(movie, follow_motion=True, tile_size="none")


@pytest.mark.parametrize(("numba_threads", "limit", "shares"), [(1, 64, 1), (4, 2, 4), (4, 64, 1)])
def test_pairs_at_once_follow_the_threads_and_the_memory(machine, monkeypatch, numba_threads, limit, shares):
    machine({"memory.max": limit * GB})
    monkeypatch.setattr(scheduling, "CPU_COUNT", 8)
    monkeypatch.setattr(threads.config, "NUMBA_NUM_THREADS", numba_threads)
    seen = []
    with scheduling.open_scheduler() as tasks:
        tasks.map(lambda *task: (threading.get_ident(), task[3]), None, range(16), seen.append, GB // 2)
    assert {share for _, share in seen} == {shares}
    assert len({thread for thread, _ in seen}) <= numba_threads // shares
