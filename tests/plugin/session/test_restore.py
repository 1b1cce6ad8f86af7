"""A stored run comes back ready to edit."""

import numpy as np
import pytest
import tifffile

import w1flow
from w1flow.plugin import open_run
from w1flow.plugin.session import Session


@pytest.fixture
def stored(spot, tmp_path):
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 3}
    stack = np.stack([0 * spot, spot], axis=1)
    tifffile.imwrite(tmp_path / "movie.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    w1flow.analyse(tmp_path / "movie.tif", channel=1, binning=2, frames=(0, 3), out=tmp_path / "run.zarr")
    return w1flow.load(tmp_path / "run.zarr")


@pytest.mark.parametrize("movie", ["on disk", "open already", "gone"])
def test_a_stored_run_is_restored(viewer, stored, tmp_path, idle, movie):
    if movie == "open already":
        viewer.open(tmp_path / "movie.tif", plugin="napari")
    elif movie == "gone":
        (tmp_path / "movie.tif").unlink()
    open_run(viewer, stored)
    idle()
    session = Session.of(viewer)
    assert session.settings == stored.settings and session.fresh == [0, 1, 2] and len(viewer.layers) == 5
    np.testing.assert_array_equal(viewer.layers["mass change"].data[1, 1], stored[1].mass_change)
    assert viewer.layers["flux"].data[:, 1].any()
    assert session.snapshot().table.equals(stored.table)

    session.update(smoothing=2)
    assert session.stale == [0, 1, 2]
    session.rerun()
    idle()
    if movie == "gone":
        assert "not found" in str(session.problem) and not session.fresh
        np.testing.assert_array_equal(session.source.data[3, 1, ::2, ::2], stored[2].after)
    else:
        assert session.fresh == [0, 1, 2]


def test_another_movie_of_the_same_shape_is_not_taken_for_the_source(viewer, stored, spot, idle):
    other = np.stack([spot, spot[::-1]], axis=1)
    layer = viewer.add_image(other, scale=(3, 1, 0.25, 0.25), units=("s", "pixel", "um", "um"))
    open_run(viewer, stored)
    idle()
    session = Session.of(viewer)
    assert session.source is not layer and session.fresh == [0, 1, 2]
