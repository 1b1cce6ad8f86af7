"""The Measure tab."""

import numpy as np
import pandas as pd
import pytest

from tests.measure.known_flows import rotation, speckle_movie
from tests.plugin.controls.plugin import FLOW, result

TOPIC, DETAIL, SPAN = "Measure > list", "Measure > list 2", "Measure > list 3"
SUBJECT, AVERAGE = "Measure > list 4", "Measure > list 5"
ORIGIN, SECOND, SCALE, FIGURE = (f"Measure > {name}" for name in ("From", "2nd channel", "Scale", "Figure…"))
MORE, FIGURES = "Measure > More options > ", "Save > Figures > "
PLOT, TABLE, SAVE = "Measure > plot", "Measure > table", "Measure > CSV…"
MAPS = "Measure > Maps and streamlines > "


@pytest.fixture
def user(viewer, open_dock, spot):
    viewer.add_image(spot, name="spot")
    user = open_dock()
    user.click("Run movie")
    return user


@pytest.mark.covers(FLOW, TOPIC, DETAIL, SPAN, SUBJECT, PLOT, TABLE, SAVE)
def test_measurements_are_plotted_and_saved(viewer, user, answer):
    user.click("Draw > Measure > Region")
    viewer.layers.selection.active.add_rectangles([[(0, 0), (40, 33)], [(0, 33), (40, 56)]])
    user.wait()
    run = result(viewer)
    regions = run.regions()
    left, right = regions["region"].unique()

    user.choose(DETAIL, "outflow")
    np.testing.assert_allclose(user.curves(PLOT), regions["outflow"].to_numpy().reshape(-1, 2).T)
    user.click_heading(TABLE, right)
    outflow = regions["outflow"][regions["region"] == right]
    np.testing.assert_allclose(user.curves(PLOT), [outflow])
    user.click_plot(PLOT, 3.1, outflow.mean())
    assert viewer.dims.current_step[0] == 3

    user.choose(TOPIC, "Exchange")
    for span, pairs in (("This pair", 3), ("All pairs", None)):
        user.choose(SPAN, span)
        path = answer(f"{span}.csv")
        user.click(SAVE)
        saved = pd.read_csv(path, index_col=0).filter(like=f"to {left}")
        assert saved.loc[right].item() == pytest.approx(run.exchange(pairs=pairs).loc[right, left])

    user.choose(TOPIC, "Flux directions")
    user.choose(SUBJECT, right)
    path = answer("directions.csv")
    user.click(SAVE)
    np.testing.assert_allclose(pd.read_csv(path).iloc[:, 1], run.directions(right, bins=24), rtol=1e-6)


@pytest.mark.covers(FLOW, *(MAPS + name for name in ("list", "Map", "Average", "Streamlines")))
@pytest.mark.usefixtures("whole_window")
def test_maps_and_streamlines_become_layers(viewer, user):
    run, t = result(viewer), viewer.dims.current_step[0]
    user.choose(MAPS + "list", "Flux curl")
    user.click(MAPS + "Map")
    np.testing.assert_array_equal(viewer.layers["flux curl (intensity)"].data[t], run.map("curl", t))
    user.click(MAPS + "Average")
    np.testing.assert_array_equal(viewer.layers["mean flux curl (intensity)"].data[t], run.map("curl"))
    user.click(MAPS + "Streamlines")
    _, down, right = viewer.layers["streamlines"].data[:, 1].mean(axis=0)
    assert right < 0 < down


@pytest.fixture
def follower(viewer, open_dock):
    """A turning field, solved with Follow motion, beside a second layer."""
    viewer.add_image(speckle_movie(rotation(-0.03), (48, 48), 5, seed=1), name="other")
    viewer.add_image(speckle_movie(rotation(0.03), (48, 48), 5, life=8), name="turning")
    user = open_dock()
    user.choose("Analyse", "Speed and turnover")
    user.click("Run movie")
    return user


@pytest.mark.covers(FLOW, AVERAGE, ORIGIN, SECOND, SCALE)
@pytest.mark.covers(
    FLOW, *(MORE + name for name in ("Step", "Width", "Bins", "Longest lag", "Subtract the mean velocity"))
)
def test_every_option_reaches_its_measurement(viewer, follower):
    user, run = follower, result(viewer)

    def shows(name, quantity, **options):
        return np.allclose(user.curves(PLOT)[0], run.measure(name, **options)[quantity].dropna())

    user.choose(TOPIC, "Deformation")
    user.choose(DETAIL, "vorticity")
    user.type(SCALE, 4)
    assert shows("deformation", "vorticity", scale=4)
    user.choose(AVERAGE, "Averaged")
    assert shows("deformation", "vorticity", scale=4, average=True)
    assert "±" in user.cells(TABLE)["vorticity (1/frame)", "whole domain"]

    user.choose(TOPIC, "Profile")
    assert "outline as a domain" in user.reads()
    viewer.add_points([(0, 23.5, 23.5)], name="centre")
    user.wait()
    user.choose(ORIGIN, "last point of centre")
    user.choose(DETAIL, "tangential velocity")
    user.type(MORE + "Step", 5)
    assert shows("profile", "tangential_velocity", origin=(23.5, 23.5), step=5)
    user.click("Draw > Measure > Line")
    viewer.layers.selection.active.add_paths([[(10, 2), (10, 45)]])
    user.wait()
    user.choose(ORIGIN, "along line 1")
    user.type(MORE + "Width", 6)
    assert shows("profile", "velocity_along", origin=[(10, 2), (10, 45)], step=5, width=6)

    user.choose(TOPIC, "Alignment of two flows")
    user.choose(SECOND, "layer other")
    assert user.curves(PLOT)[0].max() < -0.9
    user.choose(TOPIC, "Speed histogram")
    user.type(MORE + "Bins", 7)
    assert shows("speed_histogram", "share", bins=7)
    user.choose(TOPIC, "Persistence")
    user.type(MORE + "Longest lag", 2)
    assert len(user.curves(PLOT)[0]) == 3 and "outlasts" in user.reads()
    user.choose(TOPIC, "Velocity correlation")
    user.click(MORE + "Subtract the mean velocity")
    assert shows("correlation", "correlation", subtract_mean=False)
    for topic in user.offered(TOPIC):
        user.choose(TOPIC, topic)
        assert user[FIGURE].isEnabled() or any(cure in user.reads() for cure in ("first.", "run again."))


@pytest.mark.covers(FLOW, FIGURE, FIGURES + "Width", FIGURES + "Limits")
@pytest.mark.covers(FLOW, *(MAPS + name for name in ("Scale", "Crosses", "Figure…")))
@pytest.mark.usefixtures("whole_window")
def test_figures_deformation_maps_and_crosses(viewer, follower, answer):
    user, run, t = follower, result(viewer), viewer.dims.current_step[0]
    user.choose(TOPIC, "Speed")
    user.type(FIGURES + "Width", 127)
    user.type(FIGURES + "Limits", "0 to 2,5")
    path = answer("speed.svg")
    user.click(FIGURE)
    assert 'width="360pt"' in path.read_text(encoding="utf-8") and ">2.5<" in path.read_text(encoding="utf-8")
    np.testing.assert_allclose(
        pd.read_csv(path.with_suffix(".csv"))["mean_speed [px/frame]"], run.table["mean_speed"], 1e-5
    )

    user.choose(MAPS + "list", "Vorticity")
    user.type(MAPS + "Scale", 5)
    user.click(MAPS + "Map")
    np.testing.assert_array_equal(
        viewer.layers["vorticity (1/frame)"].data[t], run.map("vorticity", t, scale=5)
    )
    path = answer("map.png")
    user.click(MAPS + "Figure…")
    saved = pd.read_csv(path.with_suffix(".csv"))["vorticity [1/frame]"]
    np.testing.assert_allclose(saved, run.map("vorticity", t, scale=5).ravel(), 1e-6)
    user.choose(MAPS + "list", "Area change")
    user.click(MAPS + "Map")
    np.testing.assert_array_equal(viewer.layers["area change"].data[0], run.map("area_change", scale=5))
    user.click(MAPS + "Crosses")
    for frame in (t, 0):
        viewer.dims.set_current_step(0, frame)
        user.wait()
        rates = run.measure("strain_axes", frame, scale=5)["rate"]
        assert [len(viewer.layers[name].data) for name in ("stretch", "squeeze")] == [
            sum(rates > 0),
            sum(rates < 0),
        ]


@pytest.mark.covers(FLOW, "Settings > Movie > Times in")
def test_other_units_outdate_nothing(viewer, follower):
    user, in_pixels = follower, result(viewer).table["mean_speed"]
    user.choose(TOPIC, "Speed")
    user.type("Settings > Movie > Pixel size", "0.2")
    user.type("Settings > Movie > Interval", "20")
    user.choose("Settings > Movie > Times in", "a readable unit")
    assert "out of date" not in user.reads() and result(viewer).units["mean_speed"] == "µm/min"
    user.choose("Settings > Movie > Times in", "h")
    user.click("Measure")
    np.testing.assert_allclose(user.curves(PLOT)[0], in_pixels * 0.2 * 180, 1e-5)
    assert len(viewer.layers["velocity"].data) > 0
