import numpy as np
import pandas as pd
import pytest

from w1flow import Annotation
from w1flow.analysis import Analysis
from w1flow.measure import Measurer
from w1flow.plugin.measurements.measurement_panel import MeasurementPanel

LEFT = Annotation(role="region", name="=1+1", shape="rectangle", vertices=[(0, 0), (40, 33)])
RIGHT = Annotation(role="region", name="right", shape="rectangle", vertices=[(0, 33), (40, 56)])
BETWEEN = Annotation(role="line", name="gate", vertices=[(-1, 32.5), (40, 32.5)])


@pytest.fixture
def panel(session, qtbot, idle):
    panel = MeasurementPanel(session)
    qtbot.addWidget(panel)
    panel.show()
    session.run_pairs()
    idle()
    return panel


@pytest.fixture
def measure(panel, session, idle):
    def choose(topic):
        session.update(annotations=[LEFT, RIGHT, BETWEEN])
        panel.topic.setCurrentText(topic)
        idle()
        return panel.answer.table

    return choose


def test_regions_are_measured_as_they_are_drawn_without_solving(panel, session, measure, monkeypatch):
    assert "Draw a region" in panel.caption.text()
    assert panel.chart.isHidden() and panel.table.isHidden()
    monkeypatch.setattr(Analysis, "solve_pair", lambda *_, **__: pytest.fail("solved again"))
    table = measure("Regions")
    pd.testing.assert_frame_equal(table, session.snapshot().regions())
    left = table[table.region == "=1+1"]
    np.testing.assert_allclose(panel.chart.getPlotItem().listDataItems()[0].yData, left.change)
    panel.chart.clicked.emit(2.2, 0)
    assert session.frame == panel.chart.marker.value() == 2
    assert panel.table.frame.loc["inflow (intensity)", "=1+1"] == left.inflow.iloc[2] > 0
    panel.table.selectColumn(1)
    (curve,) = panel.chart.getPlotItem().listDataItems()
    np.testing.assert_allclose(curve.yData, table[table.region == "right"].change)


def test_speed_is_called_least_unless_motion_is_followed(panel, session, measure, idle):
    measure("Regions")
    assert "least net speed (px/frame)" in panel.table.frame.index
    session.update(follow_motion=True)
    session.rerun()
    idle()
    assert "net speed (px/frame)" in panel.table.frame.index


def test_each_topic_shows_what_a_script_gets(panel, session, measure):
    lines, run = measure("Lines"), session.snapshot()
    pd.testing.assert_frame_equal(lines, run.lines())
    assert (lines.crossing < 0).all()
    pd.testing.assert_frame_equal(measure("Flux kymograph"), run.measure("kymograph"))
    pd.testing.assert_frame_equal(measure("Frame table"), run.table)
    pd.testing.assert_frame_equal(measure("Exchange"), run.measure("exchange"))
    panel.options.span.setCurrentText("This pair")
    session.go_to(1)
    np.testing.assert_array_equal(panel.table.frame, run.exchange(pairs=1))
    assert measure("Flux directions").set_index("direction").flux.idxmax() == 210


def test_only_new_pairs_are_measured_again(panel, session, measure, idle, monkeypatch):
    measure("Regions")
    measured, regions = [], Measurer.regions
    monkeypatch.setattr(
        Measurer, "regions", lambda self, pair: measured.append(pair.row["frame"]) or regions(self, pair)
    )
    session.go_to(2)
    session.refine()
    idle()
    assert measured == [2]
    pd.testing.assert_frame_equal(panel.answer.table, session.snapshot().regions())


def test_out_of_date_pairs_are_never_shown(panel, session, measure, idle):
    measure("Regions")
    panel.maps.buttons["Average"].click()
    idle()
    assert session.layers.get("mean flux magnitude") is not None
    session.update(annotations=[LEFT, Annotation(role="wall", frame=0, vertices=[(0, 5), (9, 5)])])
    idle()
    assert panel.answer.table.frame.tolist() == [1, 2, 3, 4]
    assert session.layers.get("mean flux magnitude") is None
    session.update(smoothing=2)
    assert panel.table.frame.empty
    session.rerun()
    idle()
    pd.testing.assert_frame_equal(panel.answer.table, session.snapshot().regions())


def test_maps_and_streamlines_follow_the_slider(panel, session, viewer, idle):
    run = session.snapshot()
    panel.maps.quantity.setCurrentText("Flux curl")
    for name in ("Map", "Average", "Streamlines"):
        panel.maps.buttons[name].click()
    idle()
    session.go_to(3)
    idle()
    np.testing.assert_array_equal(session.layers.get("flux curl").data[3], run.map("curl", 3))
    np.testing.assert_array_equal(session.layers.get("mean flux curl").data[3], run.map("curl"))
    tails, steps = viewer.layers["streamlines"].data.swapaxes(0, 1)
    assert set(tails[:, 0]) == {3}
    assert np.sign(steps.mean(axis=0)).tolist() == [0, 1, -1]
    session.go_to(5)
    idle()
    assert not len(viewer.layers["streamlines"].data)


def test_one_map_shows_at_a_time_with_its_colour_bar(panel, session, viewer, idle):
    def visible():
        return [
            name
            for name in ("mass_change", "flux curl", "flux divergence")
            if session.layers.is_visible(name)
        ]

    for quantity in ("Flux curl", "Flux divergence", "Flux curl"):
        panel.maps.quantity.setCurrentText(quantity)
        panel.maps.buttons["Map"].click()
    assert visible() == ["flux curl"] and viewer.layers["flux curl (intensity)"].colorbar.visible
    session.update(smoothing=2)
    session.rerun()
    idle()
    assert visible() == ["flux curl"]
    session.layers.request("mass_change", visible=True)
    assert visible() == ["mass_change"]


def test_every_measurement_saves_as_csv(panel, session, measure, idle, tmp_path, monkeypatch):
    path = tmp_path / "measured.csv"
    monkeypatch.setattr("w1flow.plugin.files.dialogs.ask_save_path", lambda *_: path)
    measure("Regions")
    run = session.snapshot()
    expected = {
        "Regions": ("gain [intensity]", run.regions().gain),
        "Lines": ("rate [intensity/frame]", run.lines().rate),
        "Flux kymograph": ("flux_across [intensity*px]", run.kymograph("gate").to_numpy().ravel()),
        "Exchange": ("to =1+1 [intensity]", run.exchange()["=1+1"]),
        "Flux directions": ("flux [intensity*px]", run.directions(bins=24)),
        "Frame table": ("discrepancy [intensity*px]", run.table.discrepancy),
    }
    for topic, (column, values) in expected.items():
        measure(topic)
        panel.save.click()
        idle()
        saved = pd.read_csv(path)
        assert np.nanmax(np.abs(values)) > 0
        np.testing.assert_allclose(saved[column], values, rtol=1e-6)
        assert set(saved["mode"]) == {"transport only"}
        assert not any(str(cell).startswith("=") for cell in [*saved, *saved.to_numpy().ravel()])


def test_lists_and_headings_are_in_words_and_not_cut_off(panel, measure):
    measure("Frame table")
    panel.quantity.setCurrentText("mass before")
    (curve,) = panel.chart.getPlotItem().listDataItems()
    np.testing.assert_array_equal(curve.yData, panel.answer.table.mass_before)
    assert panel.table.columnWidth(0) > panel.table.fontMetrics().horizontalAdvance("whole domain") + 9
    panel.topic.setCurrentText("Drift")
    assert "Turn on remove drift" in panel.caption.text()
