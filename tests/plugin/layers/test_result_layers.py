"""What the result layers hold, and where they lie."""

import numpy as np
import pytest

from w1flow.analysis import Annotation
from w1flow.plugin.session import Session


def solve_all(session, idle):
    session.run_pairs()
    idle()
    assert session.problem is None


def mean_arrow(layer):
    """The world position and direction of the arrows, weighted by their magnitude."""
    weights = layer.features["magnitude"].to_numpy()
    tails = np.array([layer.data_to_world(tail) for tail, _ in layer.data])
    tips = np.array([layer.data_to_world(tail + arrow) for tail, arrow in layer.data])
    return np.average(tails, axis=0, weights=weights), (tips - tails).sum(axis=0)


def test_layers_hold_the_pair_at_the_slider(viewer, session, idle):
    solve_all(session, idle)
    assert [layer.name for layer in viewer.layers] == [
        "spot",
        "direction",
        "mass change",
        "flux",
        "discrepancy",
    ]
    assert viewer.layers.selection.active is session.source
    for t in (0, 4):
        viewer.dims.set_current_step(0, t)
        centre, direction = mean_arrow(viewer.layers["flux"])
        np.testing.assert_allclose(centre, (t, 14.5 + t, 37 - 2 * t), atol=0.5)
        np.testing.assert_allclose(direction / direction[1], (0, 1, -2), atol=0.2)
        assert direction[1] > 0
        np.testing.assert_array_equal(viewer.layers["mass change"].data[t], session.result(t).mass_change)
    assert viewer.layers["flux"].data[:, 0, 1:].min() > 5, "no arrows where there is no signal"
    low, high = viewer.layers["mass change"].contrast_limits
    assert low == -high
    table = session.snapshot().table
    np.testing.assert_array_equal(viewer.layers["discrepancy"].features["discrepancy"], table["discrepancy"])
    np.testing.assert_array_equal(viewer.layers["discrepancy"].data[:, 0], range(5))
    red, green, blue, alpha = viewer.layers["direction"].data[0, 14, 37]
    assert (red, green, alpha) == (0, 255, 255) and 100 < blue < 180  # 153° on the wheel

    viewer.dims.set_current_step(0, 5)
    assert not viewer.layers["flux"].data[:, 1].any()
    assert np.isnan(viewer.layers["mass change"].data[5]).all(), "a missing pair is not zeros"
    assert viewer.dims.nsteps == (6, 40, 56)


@pytest.mark.parametrize("binning", [1, 3])
def test_layers_follow_the_sources_transform(viewer, spot, idle, binning):
    rotation = np.array([[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]])
    source = viewer.add_image(
        spot, scale=(2, 0.5, 0.25), translate=(10, -7, 100), rotate=rotation, units=("min", "um", "um")
    )
    session = Session.of(viewer)
    session.update(binning=binning)
    solve_all(session, idle)
    assert session.analysis.grid.spacing == (0.5 * binning, 0.25 * binning)
    assert session.result(0).row["duration"] == 120
    for translate in ((10, -7, 100), (4, 50, 0)):
        source.translate = translate
        session.go_to(3)
        idle()
        assert session.frame == 3 and not session.stale
        centre, _ = mean_arrow(viewer.layers["flux"])
        np.testing.assert_allclose(centre, source.data_to_world((3, 17.5, 31)), atol=0.3)
        middle = (binning - 1) / 2
        corner = source.data_to_world((3, 2 * binning + middle, middle))
        np.testing.assert_allclose(viewer.layers["mass change"].data_to_world((3, 2, 0)), corner)
    assert all(layer.units == source.units for layer in viewer.layers)


def test_one_scale_serves_the_whole_movie(viewer, spot, idle):
    viewer.add_image(spot * np.array([1, 1, 1, 1, 0.5, 0.5], np.float32)[:, None, None])
    session = Session.of(viewer)
    solve_all(session, idle)
    layer, ratios, tops = viewer.layers["flux"], [], []
    for t in (0, 4):
        session.go_to(t)
        ratios += list(np.linalg.norm(layer.data[:, 1], axis=1) / layer.features["magnitude"])
        tops.append(layer.features["magnitude"].max())
        assert layer.edge_contrast_limits == (0, session.results.scale.arrows)
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-5)
    assert tops[1] / tops[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.usefixtures("whole_window")
def test_a_rerun_keeps_the_layers_and_the_users_display_settings(viewer, session, idle):
    solve_all(session, idle)
    arrows, change = viewer.layers["flux"], viewer.layers["mass change"]
    change.contrast_limits, change.colormap, change.name = (-3, 5), "PiYG", "turnover"
    arrows.length, arrows.edge_width, arrows.edge_colormap = 2.5, 0.7, "magma"
    before = change.data[2]
    session.update(model=("none", "hellinger:3", "none"), binning=2)
    session.rerun()
    idle()
    assert len(viewer.layers) == 5 and viewer.layers["turnover"] is change
    assert change.data[2].shape == (20, 28) != before.shape
    assert (change.contrast_limits, change.colormap.name) == ([-3, 5], "PiYG")
    assert (arrows.length, arrows.edge_width, arrows.edge_colormap.name) == (2.5, 0.7, "magma")
    assert len(np.unique(arrows.edge_color, axis=0)) > 3


def test_a_removed_layer_stays_away_until_the_next_run(viewer, session, idle):
    session.set_live(True)
    idle()
    viewer.layers.remove("flux")
    session.go_to(0)
    idle()
    assert "flux" not in viewer.layers
    solve_all(session, idle)
    assert "flux" in viewer.layers


def test_velocity_prepared_frames_and_the_outside(viewer, session, idle):
    domain = Annotation(role="domain", shape="rectangle", vertices=[(2, 10), (36, 52)])
    session.update(arrows="velocity", annotations=(domain,), pixel_size=0.5, frame_interval=2)
    solve_all(session, idle)
    speed = viewer.layers["velocity"].features["magnitude"].median()
    assert speed == pytest.approx(np.hypot(1, 2) * 0.5 / 2, rel=0.2)
    change = viewer.layers["mass change"].data[1]
    np.testing.assert_array_equal(np.isfinite(change), session.result(1).inside)
    assert np.isnan(change[0, 0])
    session.display.show_prepared()
    idle()
    for smoothing in (1.0, 3.0):
        session.update(smoothing=smoothing)
        idle()
        np.testing.assert_array_equal(viewer.layers["prepared"].data[5], session.analysis.prepared(5))


def test_volumes_get_3d_arrows(viewer, idle):
    z, y, x = np.indices((9, 14, 16))
    blobs = [np.exp(-((2 * (z - 3.5 - t)) ** 2 + (y - 7) ** 2 + (x - 8 + 2 * t) ** 2) / 8) for t in range(2)]
    viewer.add_image(np.array(blobs), scale=(1, 2, 1, 1), units=("s", "um", "um", "um"))
    session = Session.of(viewer)
    solve_all(session, idle)
    viewer.dims.set_current_step((0, 1), (0, 4))
    assert set(viewer.layers["flux"].data[:, 0, 1]) == {4}
    viewer.dims.ndisplay = 3
    centre, direction = mean_arrow(viewer.layers["flux"])
    np.testing.assert_allclose(centre, (0, 8, 7, 7), atol=0.6)
    np.testing.assert_allclose(direction / np.linalg.norm(direction), (0, 0.71, 0, -0.71), atol=0.12)
    assert viewer.dims.nsteps == (2, 9, 14, 16)


def test_kept_results_stand_beside_the_movie_and_never_change(viewer, dock, idle):
    session = dock.session
    solve_all(session, idle)
    first = session.snapshot()
    dock.results.keep.click()
    session.update(model=("none", "hellinger:3", "none"))
    solve_all(session, idle)
    kept = viewer.layers["mass change (kept)"]
    np.testing.assert_array_equal(kept.data[1], first[1].mass_change)
    assert not np.allclose(kept.data[1], viewer.layers["mass change"].data[1], atol=1)
    assert kept.extent.world[1, 2] < session.source.extent.world[0, 2]
    assert viewer.layers["spot (kept)"].data is session.source.data
    curves = dock.results.plot.curves
    np.testing.assert_array_equal(curves["kept"].getData()[1], first.table["discrepancy"])
    np.testing.assert_array_equal(curves["total"].getData()[1], session.snapshot().table["discrepancy"])
    dock.results.keep.click()
    idle()
    assert len(viewer.layers) == 5 and session.display.kept is None
