import os
import socket
import threading

import pandas as pd
import psutil
import pytest

import w1flow
from tests.io.scenes import spot_movie
from w1flow.io.store.chunks import Chunks
from w1flow.pipeline import scheduling

distributed = pytest.importorskip("distributed")


def test_a_run_outlives_a_killed_worker(write_movie, tmp_path, monkeypatch):
    movie = write_movie(tmp_path / "long.tif", frames=40)
    expected = w1flow.analyse(movie)
    monkeypatch.setattr(Chunks, "write", None)  # in this process only: the workers write
    local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": distributed.Scheduler, "options": local}
    worker = {"cls": distributed.Nanny, "options": {**local, "nthreads": 1}}
    with distributed.SpecCluster({"a": worker, "b": worker}, scheduler, silence_logs=50) as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2)
            workers = list(client.run(os.getpid).values())
        killed = []

        def kill_one(done, total):
            if done == 3:
                assert len(w1flow.load(out)) < total, "the run was over before the kill"
                killed.append(psutil.Process(workers[0]))
                killed[0].kill()

        out = tmp_path / "a.zarr"
        run = w1flow.analyse(movie, out=out, scheduler=cluster.scheduler_address, progress=kill_one)
    assert len(workers) == 2 and not killed[0].is_running()
    pd.testing.assert_frame_equal(run.table, expected.table)
    assert all((run[t].flux == expected[t].flux).all() for t in run.pairs)


def test_a_scheduler_that_does_not_answer(movie_file, monkeypatch):
    monkeypatch.setattr(scheduling, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(w1flow.InputError, match="No Dask scheduler answers"):
            w1flow.analyse(movie_file, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_movie_in_memory_waits_for_the_first_worker(monkeypatch):
    monkeypatch.setattr(scheduling, "_CONNECT_SECONDS", 1)
    monkeypatch.setattr(scheduling, "_LARGE_MESSAGE_BYTES", 0)
    movie = spot_movie(3)
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, silence_logs=50, **local) as cluster:
        late = threading.Timer(4, cluster.scale, [1])
        late.start()
        run = w1flow.analyse(movie, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(run.table, w1flow.analyse(movie).table)
