from dataclasses import replace
from itertools import permutations

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import w1flow
from w1flow import InputError, discrepancy_matrix
from w1flow.pipeline import comparison
from w1flow.pipeline.comparison import Comparison, laplacian_eigenmap

IMAGES = np.random.default_rng(0).random((4, 7, 9)) * np.arange(1, 5)[:, None, None]
W1 = ("none", "none", "none")


@pytest.mark.parametrize(
    ("model", "solves"),
    [
        (("none", "hellinger:5", "none"), 6),
        (("tv:1,3", "none", "tv:3,1"), 6),
        (("none", "tv:1,3", "none"), 12),
        (("hellinger:5", "none", "none"), 12),
    ],
)
def test_entries_are_single_solves_and_symmetry_is_used_only_where_it_holds(model, solves, monkeypatch):
    calls = []
    monkeypatch.setattr(comparison, "solve", lambda *a, **k: calls.append(1) or w1flow.solve(*a, **k))
    matrix = discrepancy_matrix(IMAGES, model, tol=1e-3)
    assert len(calls) == solves and not matrix.diagonal().any()
    for i, j in permutations(range(4), 2):
        assert matrix[i, j] == pytest.approx(
            w1flow.solve(IMAGES[i], IMAGES[j], model, tol=1e-3).value, rel=1e-3
        )


def test_blocks_of_several_images_cover_every_pair():
    spots = np.eye(14).reshape(14, 1, 14) * np.arange(1, 15)[:, None, None]
    matrix = discrepancy_matrix(spots, W1, spacing=2, tol=1e-3)
    np.testing.assert_allclose(matrix, 2 * 7.5 * abs(np.subtract.outer(range(14), range(14))), rtol=2e-3)


def test_lists_lazy_stacks_and_a_cluster_agree():
    distributed = pytest.importorskip("distributed")
    expected = discrepancy_matrix(IMAGES)
    np.testing.assert_array_equal(discrepancy_matrix(list(IMAGES), scheduler="synchronous"), expected)
    np.testing.assert_array_equal(discrepancy_matrix(dask.array.from_array(IMAGES, (1, 7, 9))), expected)
    local = {
        "processes": False,
        "n_workers": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
        "protocol": "tcp://",
    }
    with distributed.Client(**local, set_as_default=False) as client:
        np.testing.assert_array_equal(discrepancy_matrix(IMAGES, scheduler=client), expected)


def test_an_impossible_direction_is_infinite():
    matrix = discrepancy_matrix(IMAGES, ("none", "tv:inf,1", "none"))
    np.testing.assert_array_equal(np.isinf(matrix), np.triu(np.ones((4, 4), bool), 1))
    assert np.isfinite(laplacian_eigenmap(matrix)).all()


def test_unfinished_pairs_are_reported(monkeypatch):
    comparison = Comparison.build(IMAGES, ("none", "hellinger:40", "none"), tol=1e-6)
    hurried = replace(comparison, options={**comparison.options, "max_iterations": 1})
    monkeypatch.setattr(Comparison, "build", lambda *_: hurried)
    with pytest.warns(RuntimeWarning, match="6 pairs did not converge"):
        discrepancy_matrix(IMAGES)


def test_cancelling_leaves_missing_pairs_missing():
    comparison, seen = Comparison.build(IMAGES, W1), []
    entries = comparison.run("synchronous", seen.append, lambda: len(seen) == 2)
    assert entries == seen or entries == seen[::-1]
    assert np.isnan(comparison.matrix(entries)).sum() == 8


@pytest.mark.parametrize(
    ("images", "words"),
    [
        ([], "0 images"),
        ("movie.tif", "stack or a list"),
        (IMAGES[0], "2D or 3D"),
        ([IMAGES[0], IMAGES[1].T], "Image 1 has the shape"),
        ([IMAGES[0], IMAGES[1], -IMAGES[2]], "Image 2 contains negative"),
        ([IMAGES[0], 0 * IMAGES[1]], "Image 1 is empty"),
        (np.ones((2001, 1, 1)), "1 to 2000"),
    ],
)
def test_bad_images(images, words):
    with pytest.raises(InputError, match=words):
        discrepancy_matrix(images, W1)


def test_a_cycle_becomes_a_circle():
    apart = abs(np.subtract.outer(range(30), range(30)))
    points = laplacian_eigenmap(np.minimum(apart, 30 - apart))
    turns = np.diff(np.unwrap(np.arctan2(*points.T)))
    np.testing.assert_allclose(np.hypot(*points.T), 2**0.5)
    np.testing.assert_allclose(abs(turns), 2 * np.pi / 30)


def test_the_time_scale_is_five_nearest_neighbour_distances():
    distances = 3.0 * abs(np.subtract.outer(range(20), range(20)))
    links, first = np.exp(-((distances / 15) ** 2)), laplacian_eigenmap(distances)[:, 0]
    growth = links @ first / links.sum(axis=1) / first
    np.testing.assert_allclose(growth, growth[0])
    assert (np.diff(first) > 0).all()


@given(st.lists(st.integers(0, 5), min_size=1, max_size=8), st.sampled_from([1e-9, 1, 1e9]))
def test_equal_images_share_a_point_on_the_first_axis(places, unit):
    distances = abs(np.subtract.outer(places, places))
    points = laplacian_eigenmap(unit * distances)
    assert points.shape == (len(places), 2) and np.isfinite(points).all()
    assert (abs(np.subtract.outer(points[:, 0], points[:, 0]))[distances == 0] < 1e-6).all()


@pytest.mark.parametrize("matrix", [np.ones((2, 3)), [[0, np.nan], [1, 0]], 3.0, -np.eye(2)])
def test_bad_matrix(matrix):
    with pytest.raises(InputError, match="square"):
        laplacian_eigenmap(matrix)
