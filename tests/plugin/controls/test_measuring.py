"""The Measure tab."""

import numpy as np
import pandas as pd
import pytest

from tests.plugin.controls.plugin import FLOW, result

TOPIC, DETAIL, SPAN = "Measure > list", "Measure > list 2", "Measure > list 3"
SUBJECT = "Measure > list 4"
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

    user.choose(TOPIC, "Directions")
    user.choose(SUBJECT, right)
    path = answer("directions.csv")
    user.click(SAVE)
    np.testing.assert_allclose(pd.read_csv(path).iloc[:, 1], run.directions(right, bins=24), rtol=1e-6)


@pytest.mark.covers(FLOW, *(MAPS + name for name in ("list", "Map", "Average", "Streamlines")))
def test_maps_and_streamlines_become_layers(viewer, user):
    run, t = result(viewer), viewer.dims.current_step[0]
    user.choose(MAPS + "list", "Curl")
    user.click(MAPS + "Map")
    np.testing.assert_array_equal(viewer.layers["curl"].data[t], run.map("curl", t))
    user.click(MAPS + "Average")
    np.testing.assert_array_equal(viewer.layers["mean curl"].data[t], run.map("curl"))
    user.click(MAPS + "Streamlines")
    _, down, right = viewer.layers["streamlines"].data[:, 1].mean(axis=0)
    assert right < 0 < down
