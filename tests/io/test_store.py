import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

import w1flow
from tests.benchmarks.ground_truth import clips
from w1flow import InputError
from w1flow.analysis import Movie
from w1flow.io import find_source, is_source, open_movie, save
from w1flow.solver import divergence


def assert_same_run(stored, run):
    assert (stored.settings, stored.grid, stored.pairs) == (run.settings, run.grid, run.pairs)
    pd.testing.assert_frame_equal(stored.table, run.table)
    for t in run.pairs:
        assert stored[t].arrays.keys() == run[t].arrays.keys()
        for name in (*run[t].arrays, "flux"):
            np.testing.assert_array_equal(getattr(stored[t], name), getattr(run[t], name), strict=True)


def test_a_saved_run_is_the_same_run(annotated_run, tmp_path):
    save(annotated_run, tmp_path / "a.zarr")
    assert_same_run(w1flow.load(tmp_path / "a.zarr"), annotated_run)


@pytest.mark.parametrize(
    "settings", [{"follow_motion": True, "noise_floor": True, "remove_drift": True}, {"binning": 3, "gap": 2}]
)
def test_streaming_to_disk_gives_the_numbers_of_memory(movie_file, tmp_path, settings):
    stored = w1flow.analyse(movie_file, out=tmp_path / "a.zarr", **settings)
    assert_same_run(stored, w1flow.analyse(movie_file, workers=1, **settings))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:(ome_zarr_models|pydantic)")
@pytest.mark.parametrize("is_volume", [False, True])
def test_it_is_a_valid_ome_zarr(annotated_run, tmp_path, is_volume):
    models = pytest.importorskip("ome_zarr_models.v05")
    run = (
        w1flow.analyse(np.random.default_rng(0).random((2, 3, 6, 7)), binning=2)
        if is_volume
        else annotated_run
    )
    save(run, tmp_path / "a.zarr")
    root = zarr.open_group(tmp_path / "a.zarr", mode="r")
    (multiscale,) = models.Image.from_zarr(root).ome_attributes.multiscales
    assert multiscale.datasets[0].coordinateTransformations[0].scale == (
        [1, 1, 2, 2, 2] if is_volume else [2, 1, 0.5, 0.5]
    )
    pair = run[0]
    expected = np.where(pair.inside, [pair.mass_change, *pair.flux, pair.cost], np.nan)
    np.testing.assert_array_equal(root["0"][0], expected)
    np.testing.assert_array_equal(root["pairs/edge_flux"][0], pair.edge_flux)
    np.testing.assert_array_equal(root["pairs/inside"][0], pair.inside)
    assert json.loads(root["pairs/row"][0].tobytes()) == pair.row
    assert len(pd.read_csv(io.BytesIO(root["tables/frames"][:].tobytes()))) == len(run)
    assert ("regions" in root["tables"]) != is_volume
    assert root.attrs["w1flow"]["software_version"] == w1flow.__version__


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_example_of_each_version_opens(tmp_path, version):
    shutil.unpack_archive(Path(__file__).parent / "stored" / f"version{version}.zarr.zip", tmp_path)
    run = w1flow.load(tmp_path)
    # 100 units moved 2 px of 0.5 µm to the right in each pair, 2 s apart.
    assert run.table["time"].tolist() == [0, 2]
    root = np.hypot(2, 2 * 40)  # the closed form for hellinger:40, and its derivative by the distance
    assert run.table["discrepancy"].to_numpy() == pytest.approx(50 * (2 + 80 - root), rel=1e-3)
    assert run[1].flux.sum(axis=(1, 2)) == pytest.approx((0, 100 * (1 - 2 / root)), abs=0.1)
    assert run.lines()["line"].tolist() == ["gate", "gate"]
    movie = np.zeros((3, 8, 12), np.uint8)
    movie[[0, 1, 2], 4, [3, 5, 7]] = 100
    assert is_source(run, Movie(movie))


def test_the_still_mass_and_the_errors_are_stored(tmp_path):
    movie = clips.speckles(0, 1.0, [1.0] * 8, (40, 48), peak=60, haze=5, still=1.0).movie
    settings = {"follow_motion": True, "time_window": 3, "ignore_still": True, "frames": (3, 5)}
    stored = w1flow.analyse(movie, out=tmp_path / "a.zarr", **settings)
    assert_same_run(stored, w1flow.analyse(movie, **settings))
    assert stored[3].still.any() and stored[3].reliable.any() and np.isfinite(stored[3].velocity_error).all()


def test_followed_motion_takes_at_most_24_bytes_a_pixel_and_its_budget_closes(tmp_path):
    movie = clips.speckles(0, 6.0, [1.0], (160, 160), peak=30, haze=10).movie
    pair = w1flow.analyse(movie, out=tmp_path / "a.zarr", follow_motion=True)[0]
    chunks = [file for file in (tmp_path / "a.zarr").rglob("c.*") if file.is_file()]
    assert sum(file.stat().st_size for file in chunks) <= 24 * 160 * 160
    excess = pair.after - pair.before - pair.mass_change + divergence(pair.edge_flux)
    assert np.abs(excess).max() < 2e-5 * pair.before.max()


def test_the_stored_example_of_the_compressed_version_opens(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "version4.zarr.zip", tmp_path)
    run = w1flow.load(tmp_path)
    assert run[0].velocity[:, 8, 9] == pytest.approx((0, 2), abs=0.05) and run[0].reliable[8, 9]


def test_followed_motion_of_version_1_claims_no_errors_and_keeps_its_arrows(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "version1-followed.zarr.zip", tmp_path / "old")
    old = w1flow.load(tmp_path / "old")
    save(old, tmp_path / "new.zarr")
    for run in (old, w1flow.load(tmp_path / "new.zarr")):
        assert run[0].velocity[:, 8, 9] == pytest.approx((0, 2), abs=0.05)
        assert np.isnan(run[0].velocity_error).all() and not run[0].reliable.any()
        assert run.measure("vectors")["velocity_x"].max() == pytest.approx(2, abs=0.1)


def test_missing_pairs_are_never_zeros(movie_file, tmp_path):
    partial = w1flow.analysis.Analysis(open_movie(movie_file), w1flow.Settings()).run([0, 2])
    save(partial, tmp_path / "a.zarr")
    run = w1flow.load(tmp_path / "a.zarr")
    assert (run.pairs, run.missing) == ([0, 2], [1, 3])
    with pytest.raises(InputError, match="Pair 1 has not been computed"):
        run[1]
    assert np.isnan(zarr.open_array(tmp_path / "a.zarr/0", mode="r")[1]).all()
    assert_same_run(w1flow.analyse(movie_file, out=tmp_path / "a.zarr"), w1flow.analyse(movie_file))


def test_loading_is_lazy_and_a_cut_chunk_is_named_then_mended(movie_file, tmp_path):
    whole = w1flow.analyse(movie_file, out=tmp_path / "a.zarr")[1].edge_flux
    chunk = tmp_path / "a.zarr/pairs/edge_flux/c.1.0.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-4])
    run = w1flow.load(tmp_path / "a.zarr")
    assert len(run.table) == 4
    with pytest.raises(InputError, match=r"c\.1\.0\.0\.0 is missing or truncated"):
        run[1]
    np.testing.assert_array_equal(w1flow.analyse(movie_file, out=tmp_path / "a.zarr")[1].edge_flux, whole)


def test_nothing_is_replaced_unasked_and_only_results_at_all(annotated_run, movie_file, tmp_path):
    path = tmp_path / "a.zarr"
    old = w1flow.analyse(movie_file, out=path)
    with pytest.raises(InputError, match="exists already"):
        save(annotated_run, path)

    def fail(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save(annotated_run, path, overwrite=True, report=fail)
    save(old, path, overwrite=True)  # over the very folder that it reads from
    assert_same_run(w1flow.load(path), w1flow.analyse(movie_file))
    save(annotated_run, path, overwrite=True)
    with pytest.raises(InputError, match="replaced since it was opened"):
        old[0]
    zarr.create_array(tmp_path / "raw.zarr", data=np.ones(3))
    with pytest.raises(InputError, match="not a W1 Flow result"):
        save(annotated_run, tmp_path / "raw.zarr", overwrite=True)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["a.zarr", "cell.tif", "raw.zarr"]


def test_a_run_does_not_write_into_a_result_that_replaced_its_own(movie_file, tmp_path, monkeypatch):
    path, other = tmp_path / "a.zarr", w1flow.analyse(movie_file, smoothing=3)
    solve_pair = w1flow.analysis.Analysis.solve_pair

    def replace_meanwhile(self, t, **options):
        if t == 1:
            save(other, path, overwrite=True)
        return solve_pair(self, t, **options)

    monkeypatch.setattr(w1flow.analysis.Analysis, "solve_pair", replace_meanwhile)
    with pytest.raises(InputError, match="replaced during the run"):
        w1flow.analyse(movie_file, out=path, workers=1)
    assert_same_run(w1flow.load(path), other)


def test_the_source_is_found_after_a_move_and_refused_after_a_change(tmp_path, write_movie):
    file = write_movie(tmp_path / "old/raw/cell.tif", frames=12)
    w1flow.analyse(file, out=tmp_path / "old/results/a.zarr", frames=(0, 2))
    (tmp_path / "old").rename(tmp_path / "new")
    run, file = w1flow.load(tmp_path / "new/results/a.zarr"), tmp_path / "new/raw/cell.tif"
    assert find_source(run).data.path == file
    pixels = tifffile.imread(file)
    pixels[1, 0, 0] += 1
    write_movie(file, pixels)
    assert find_source(run) is None


def test_what_is_no_result(annotated_run, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        w1flow.load(tmp_path / "a.zarr")
    save(annotated_run, tmp_path / "a.zarr")
    with pytest.raises(InputError, match="stored result, not a movie"):
        open_movie(tmp_path / "a.zarr")
    zarr.open_group(tmp_path / "a.zarr").attrs["w1flow"] = {"format_version": 99}
    with pytest.raises(InputError, match="format version 99"):
        w1flow.load(tmp_path / "a.zarr")


def test_the_working_folder_is_not_turned_into_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(w1flow.InputError, match="another name"):
        w1flow.analyse(np.ones((2, 8, 9)), out=".")
