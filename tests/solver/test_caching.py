"""Compiled kernels on disk: reused when they can be, and never when they are stale or damaged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import w1flow
from w1flow.solver.kernels.compiling import compiled, kernel_family

KERNEL = """
from w1flow.relay import helper
from w1flow.solver.kernels.compiling import compiled

@compiled
def kernel():
    return helper()
"""
HELPER = """
from w1flow.solver.kernels.compiling import inlined

@inlined
def helper():
    return {}
"""


def doubled(number):
    return 2 * number


def doubling():
    def kernel(integers, numbers, first, end):
        numbers[first] *= 2

    return kernel


def hits_of_a_loop():
    loop = compiled(doubled)
    assert loop(21) == 42
    return sum(loop.stats.cache_hits.values())


def hits_of_a_family():
    return kernel_family(doubling)().cache_hits


@pytest.mark.parametrize("hits", [hits_of_a_loop, hits_of_a_family])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["empty", "cut", "zeroed"])
def test_a_damaged_file_is_compiled_and_written_again(tmp_path, monkeypatch, hits, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert (hits(), hits()) == (0, 1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    whole = file.read_bytes()
    third = len(whole) // 3
    zeroed = whole[:third] + bytes(third) + whole[2 * third :]
    file.write_bytes({"empty": b"", "cut": whole[:third], "zeroed": zeroed}[damage])
    assert (hits(), hits()) == (0, 1)


def test_a_changed_helper_two_imports_away_is_noticed(tmp_path):
    package = tmp_path / "w1flow"
    shutil.copytree(Path(w1flow.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "user.py").write_text(KERNEL)
    (package / "relay.py").write_text("from w1flow.helping import helper")
    code = "from w1flow.user import kernel; print(kernel())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 22):
        (package / "helping.py").write_text(HELPER.format(value))
        assert int(subprocess.check_output([sys.executable, "-c", code], env=environment)) == value
        assert list(tmp_path.glob("cache/*/user.kernel*.nbc"))
