"""Reusing memory from task to task."""

from unittest.mock import Mock

import pytest

from w1flow.pipeline import allocator
from w1flow.pipeline.scheduling import open_scheduler

TOP_PAD = -2


@pytest.fixture
def pads(monkeypatch):
    """The sizes that glibc is told to keep, in turn."""
    sizes, libc = [], Mock()
    libc.mallopt = lambda parameter, size: sizes.append(size) if parameter == TOP_PAD else None
    libc.malloc.return_value = None
    monkeypatch.setattr(allocator, "_untuned_glibc", lambda: libc)
    return sizes


def run(task, count, memory=1):
    results = []
    with open_scheduler(workers=1) as scheduler:
        scheduler.map(task, None, range(count), results.append, memory)
    return results


def test_the_last_task_gives_the_memory_back(pads):
    assert run(lambda *_: pads[-1] >> 10, 3) == [65536, 65536, 128]


def test_a_failure_leaves_glibc_as_it_was(pads):
    with pytest.raises(ZeroDivisionError):
        run(lambda *_: 1 / 0, 3)
    assert pads == [64 << 20, 128 << 10]


@pytest.mark.parametrize(("count", "memory"), [(1, 1), (3, 1 << 60)])
def test_nothing_is_kept_for_one_task_or_where_memory_is_short(pads, count, memory):
    assert len(run(lambda *_: None, count, memory)) == count and not pads


def test_a_glibc_that_the_user_has_tuned_is_left_alone(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "0")
    assert allocator._untuned_glibc.__wrapped__() is None
