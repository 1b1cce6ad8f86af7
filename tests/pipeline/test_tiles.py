"""Pairs that are solved in tiles."""

import numpy as np
import pandas as pd
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import w1flow
from tests.benchmarks.ground_truth.clips import speckles
from w1flow import Annotation, InputError
from w1flow.analysis import Analysis, Movie
from w1flow.analysis.tiled import tiled_pair
from w1flow.analysis.tiled.tile_layout import lay_tiles
from w1flow.pipeline import storing
from w1flow.solver import divergence, memory


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def assert_budget_closes(pair):
    excess = pair.after - pair.before - pair.mass_change + divergence(pair.edge_flux)
    assert np.abs(excess).max() < 5e-5 * pair.before.max()
    row = pair.row
    assert row["mass_after"] - row["mass_before"] == pytest.approx(
        row["gain"] - row["loss"], abs=1e-5 * row["mass_before"]
    )


@pytest.fixture(scope="module")
def movie():
    return speckles(0, 1.5, [1.0], (104, 150), peak=60, haze=10, life=15).movie


@given(st.integers(1, 700), st.integers(1, 700), st.integers(32, 300))
def test_the_tiles_count_once_at_every_pixel(height, width, size):
    total = np.zeros((height, width))
    for tile in lay_tiles((height, width), size, 32):
        total[tile.support] += tile.weights(tile.support)
        assert tile.weights(tile.box).sum() == pytest.approx(tile.weights(tile.support).sum())
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_followed_motion_agrees_with_the_whole_pair_within_its_error(movie, tmp_path, monkeypatch):
    monkeypatch.setitem(storing._BLOCKS, 2, 64)
    whole = w1flow.analyse(movie, follow_motion=True)[0]
    stored = w1flow.analyse(movie, follow_motion=True, tile_size=80, out=tmp_path / "a.zarr")
    tiled = stored[0]
    assert np.mean(np.abs(tiled.velocity - whole.velocity) < whole.velocity_error) > 0.99
    assert distance(tiled.flux, whole.flux) < 0.05 and np.mean(tiled.reliable == whole.reliable) > 0.99
    seam = np.s_[:, 64:81]
    assert distance(tiled.mass_change[seam], whole.mass_change[seam]) < 0.1
    for name in ("mean_speed", "discrepancy", "transport", "carried", "gain", "reliable_share"):
        assert tiled.row[name] == pytest.approx(whole.row[name], rel=0.02)
    assert_budget_closes(tiled)
    assert (tiled.row["lower"], tiled.row["upper"]) == (0, np.inf) and "no proven bounds" in stored.notes[-1]

    in_memory = w1flow.analyse(movie, follow_motion=True, tile_size=80, workers=1)
    pd.testing.assert_frame_equal(stored.table, in_memory.table)
    for name, array in in_memory[0].arrays.items():
        np.testing.assert_array_equal(tiled.arrays[name], array)
    image = zarr.open_array(tmp_path / "a.zarr/0", mode="r")[0]
    np.testing.assert_allclose(image, [tiled.mass_change, *tiled.flux, tiled.cost], rtol=3e-4)
    assert not (tmp_path / "a.zarr/tiles").exists()


def test_tiles_take_the_domain_the_background_the_bleaching_and_the_padding_from_the_whole(movie):
    frames = (movie - 100.0) * np.array([1, 0.8])[:, None, None] + 100
    frames[1, :, :3] = np.nan
    drawn = [
        Annotation(
            role="domain", shape="rectangle", vertices=[(0, 0), (103, 70)]
        ),  # The last tiles are empty.
        Annotation(role="wall", vertices=[(40, 0), (60, 80)]),
        Annotation(role="weight", shape="rectangle", vertices=[(10, 20), (30, 60)], factor=0.2),
    ]
    settings = {"annotations": drawn, "bleach_correction": "ratio", "open_edges": True, "noise_floor": True}
    whole, tiled = (w1flow.analyse(frames, **settings, tol=1e-3, tile_size=size)[0] for size in ("none", 40))
    assert (tiled.inside == whole.inside).all() and tiled.row["note"] == whole.row["note"]
    assert distance(tiled.after, whole.after) < 1e-4 and distance(tiled.flux, whole.flux) < 0.05
    assert tiled.row["discrepancy"] == pytest.approx(whole.row["discrepancy"], rel=0.01)
    assert_budget_closes(tiled)


def test_a_volume_that_does_not_fit_is_tiled_unasked(monkeypatch):
    volume = speckles(1, 1.0, [1.0], (6, 136, 200), peak=60, haze=10, density=0.004).movie
    whole = w1flow.analyse(volume)[0]
    for module in (memory, tiled_pair):
        monkeypatch.setattr(module, "available_memory", lambda: 30e6)
    monkeypatch.setattr(memory, "_SURELY_FITS", 0)
    monkeypatch.setattr(tiled_pair, "_USABLE", 1.2)
    tiled = tiled_pair.solve_any_size(Analysis(Movie(volume), w1flow.Settings()), 0)
    assert tiled.row["tile_size"] == 64 and distance(tiled.flux, whole.flux) < 0.05
    assert_budget_closes(tiled)
    for settings, words in [
        ({"tile_size": "none"}, "binning of 2"),
        ({"model": "none"}, "whole frames' totals"),
    ]:
        with pytest.raises(InputError, match=words):
            w1flow.analyse(volume, **settings)
