"""No result is lost, and none that is damaged is read as data."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr

import w1flow
from tests.io.scenes import contents, spot_movie
from tests.io.test_store import assert_same_run
from w1flow import InputError
from w1flow.analysis import Analysis
from w1flow.io import save, save_settings, writing

DAMAGES = {
    "cut": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "missing": Path.unlink,
}
RUN = ("run", "cell.tif", "--settings", "a.toml", "--out", "out")


@pytest.fixture
def finished(command, write_movie, annotated_run, tmp_path):
    """A complete result of two pairs in ``out``, with its three tables."""
    write_movie(tmp_path / "cell.tif", frames=3)
    save_settings(annotated_run.settings, "a.toml")
    assert command(*RUN)[0] == 0
    return Path("out/cell.zarr")


def data_files(folder):
    return {
        file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != "zarr.json"
    }


@pytest.mark.parametrize("damage", DAMAGES)
def test_any_damaged_file_is_never_read_as_data_and_is_mended(command, finished, damage):
    right, before = w1flow.analyse("cell.tif", "a.toml"), data_files(Path("out"))
    files = [file for file in finished.rglob("*") if file.is_file() and not file.name.startswith("c.0.")]
    assert len(files) > 20
    for file in files:
        DAMAGES[damage](file)
        run = w1flow.load(finished)
        try:
            for name, array in right[1].arrays.items():
                np.testing.assert_array_equal(getattr(run[1], name), array)
        except InputError as error:
            assert "is damaged" in str(error) or run.missing == [1]
        code, _, errors = command(*RUN)
        assert (code, errors) == (0, ""), file
        assert data_files(Path("out")) == before, file
        assert len(list(zarr.open_group(finished).members(max_depth=None))) == 11, file


@pytest.mark.parametrize("folder", ["0", "pairs", "pairs/before", "pairs/row", "tables", "tables/regions"])
def test_a_missing_folder_is_mended(command, finished, folder):
    before = data_files(Path("out"))
    shutil.rmtree(finished / folder)
    assert command(*RUN)[0] == 0
    assert data_files(Path("out")) == before


def test_other_programs_notice_a_changed_chunk_too(finished):
    chunk = finished / "pairs/before/c.1.0.0"
    chunk.write_bytes(b"\1" + chunk.read_bytes()[1:])
    with pytest.raises(ValueError, match="checksum"):
        zarr.open_array(finished / "pairs/before")[1]
    with pytest.raises(InputError, match="is damaged"):
        w1flow.load(finished)[1]


def test_a_rechunked_result_loads(annotated_run, tmp_path):
    save(annotated_run, tmp_path / "a.zarr")
    old = zarr.open_group(tmp_path / "a.zarr")
    new = zarr.create_group(tmp_path / "b.zarr", attributes=dict(old.attrs))
    for name, node in old.members(max_depth=None):
        if isinstance(node, zarr.Array):
            chunks = [size // 2 + 1 for size in node.shape]
            new.create_array(name, data=node[:], chunks=chunks, fill_value=node.fill_value)
    assert_same_run(w1flow.load(tmp_path / "b.zarr"), annotated_run)
    shutil.rmtree(tmp_path / "b.zarr/pairs/after/c/0/0")
    with pytest.raises(InputError, match="is damaged"):
        w1flow.load(tmp_path / "b.zarr")[0]


def test_a_damaged_result_of_version_1_is_mended_in_its_own_format(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "io/stored/version1.zarr.zip", tmp_path / "a.zarr")
    old = w1flow.load(tmp_path / "a.zarr")
    flux = old[1].flux
    (tmp_path / "a.zarr/pairs/before/c.1.0.0").unlink()
    movie = np.zeros((3, 8, 12), np.uint8)
    movie[[0, 1, 2], 4, [3, 5, 7]] = 100
    mended = w1flow.analyse(movie, old.settings, out=tmp_path / "a.zarr")
    assert mended.header.format_version == 1
    np.testing.assert_allclose(mended[1].flux, flux, atol=0.1)
    save(mended, tmp_path / "b.zarr")
    assert w1flow.load(tmp_path / "b.zarr").header.format_version == 2
    assert_same_run(w1flow.load(tmp_path / "b.zarr"), mended)


@pytest.mark.parametrize("failing_pair", [0, 1])
def test_the_old_result_stays_until_the_new_one_is_complete(command, finished, monkeypatch, failing_pair):
    before, solve_pair, solved = contents(Path("out")), Analysis.solve_pair, []
    replacing = ("run", "cell.tif", "--out", "out", "--overwrite", "--workers", "1")

    def fail_once(self, t, **options):
        solved.append(t)
        if solved == list(range(failing_pair + 1)):
            raise InputError("no luck")
        return solve_pair(self, t, **options)

    monkeypatch.setattr(Analysis, "solve_pair", fail_once)
    assert command(*replacing)[0] == 1
    assert contents(Path("out")).items() >= before.items()
    assert Path("out/cell.zarr.new").exists() == bool(failing_pair)
    assert command(*replacing)[0] == 0
    assert len(solved) == 3, "a finished pair is not solved again"
    assert sorted(path.name for path in Path("out").iterdir()) == ["cell.csv", "cell.zarr"]
    assert w1flow.load(finished).settings.annotations == ()
    assert pd.read_csv("out/cell.csv").iloc[:, 3].tolist() == pytest.approx(
        w1flow.load(finished).table.discrepancy
    )


def hold(monkeypatch, name, times):
    """Let renames of a file fail as on Windows, while another program has it open."""
    replace, refusals = os.replace, iter(range(times))

    def refusing(old, new):
        if name in (Path(old).name, Path(new).name) and next(refusals, None) is not None:
            raise PermissionError(13, "The file is being used by another process")
        replace(old, new)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(writing.time, "sleep", lambda _: None)


def test_a_table_that_a_spreadsheet_holds_costs_no_result(command, finished, monkeypatch):
    before, replacing = contents(Path("out")), (*RUN, "--smoothing", "2", "--overwrite")
    with monkeypatch.context() as patch:
        hold(patch, "cell.lines.csv", 99)
        code, _, errors = command(*replacing)
    assert code == 1 and "cell.lines.csv could not be written" in errors and "Close it" in errors
    assert contents(Path("out")).items() >= before.items()
    monkeypatch.setattr(Analysis, "solve_pair", None)  # All pairs are solved already.
    assert command(*replacing)[0] == 0
    assert w1flow.load(finished).settings.smoothing == 2


@pytest.mark.parametrize("name", ["c.1.0.0", "cell.zarr", "cell.csv", "zarr.json"])
def test_a_scanner_that_holds_a_file_for_a_moment_does_no_harm(command, movie_file, monkeypatch, name):
    hold(monkeypatch, name, 3)
    assert command("run", movie_file, "--out", "out")[0] == 0
    assert len(pd.read_csv("out/cell.csv")) == len(w1flow.load("out/cell.zarr")) == 4


def test_a_result_never_mixes_two_movies(tmp_path):
    first, file = spot_movie(6), tmp_path / "a.npy"
    np.save(file, first)

    def swap(done, total):
        if done == 2:
            np.save(file, first[:, ::-1] // 2)

    with pytest.raises(InputError, match="changed during the run"):
        w1flow.analyse(file, out=tmp_path / "a.zarr", workers=1, progress=swap)
    np.save(file, first)
    assert_same_run(w1flow.analyse(file, out=tmp_path / "a.zarr"), w1flow.analyse(first))
