"""The docks that compare frames and restore images."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

import w1flow
from tests.plugin.controls.plugin import COMPARE, DECOMPOSE, LINES
from w1flow.analysis.wording import rounded
from w1flow.pipeline.comparison import laplacian_eigenmap

RUN, HEAT_MAP, EXPORT = "Compare all pairs", "Matrix > plot", "Matrix > Export matrix…"
PREPARE, SELECTED = "Images > Subtract background and smooth", "Images > Compare the selected layers instead"


@pytest.fixture
def movie(spot):
    return spot[:5, 6:26, 22:46] + np.random.default_rng(0).poisson(30, (5, 20, 24)).astype(np.float32)


@pytest.fixture
def export(answer):
    def export(user, button=EXPORT):
        path = answer("table.csv")
        path.unlink(missing_ok=True)
        user.click(button)
        return pd.read_csv(path, index_col=0) if path.exists() else None

    return export


@pytest.mark.covers(COMPARE, RUN, HEAT_MAP, EXPORT, "Embedding > plot", "Embedding > Export embedding…")
@pytest.mark.covers(COMPARE, "Images > Every", PREPARE)
def test_the_matrix_and_its_embedding(viewer, open_dock, export, answer, movie):
    viewer.add_image(movie)
    user = open_dock(COMPARE)
    user.type("Images > Every", 2)
    user.click(PREPARE)
    user.click(RUN)
    expected = w1flow.discrepancy_matrix(movie[::2])
    np.testing.assert_allclose(export(user), expected, rtol=1e-5)
    user.click_plot(HEAT_MAP, 4, 0)
    assert viewer.dims.current_step[0] == 4 and f"frame 0 to 4: {rounded(expected[0, 2])}" in user.reads()

    points = export(user, "Embedding > Export embedding…")
    np.testing.assert_allclose(points, laplacian_eigenmap(expected), atol=1e-4)
    user.click_plot("Embedding > plot", *points.loc[2])
    assert viewer.dims.current_step[0] == 2
    assert "“Moves, grows and fades, weight 40 px”" in user.reads()
    for button, label in ((EXPORT, "from frame"), ("Embedding > Export embedding…", "axis 2")):
        path = answer(f"{label}.svg")
        user.click(button)
        assert f">{label}<" in path.read_text(encoding="utf-8") and path.with_suffix(".csv").exists()


@pytest.mark.covers(COMPARE, "Images > Binning", "Images > In 3D", SELECTED)
def test_projections_and_selected_layers_are_compared(viewer, open_dock, export, movie):
    volumes = np.stack([movie[:2], movie[2:4]], axis=1)
    viewer.add_image(volumes, axis_labels=tuple("tzyx"))
    user = open_dock(COMPARE)
    user.type("Images > Binning", 2)
    user.choose("Images > In 3D", "Maximum projection")
    user.click(RUN)
    expected = w1flow.analyse(volumes.max(axis=1), axes="TYX", binning=2).table["discrepancy"][0]
    assert export(user).iloc[0, 1] == pytest.approx(expected, rel=1e-5)

    viewer.layers.selection = [viewer.add_image(movie[t], name=f"t{t}") for t in (0, 4)]
    user.click(SELECTED)
    user.click(RUN)
    expected = w1flow.analyse(movie[::4], axes="TYX", binning=2).table["discrepancy"][0]
    assert export(user).loc["t0"].iloc[1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.covers(COMPARE, "Image")
def test_each_image_has_its_own_matrix(viewer, open_dock, export, movie):
    viewer.add_image(movie[:2], name="short")
    viewer.add_image(movie, name="long")
    user = open_dock(COMPARE)
    user.click(RUN)
    user.click_plot(HEAT_MAP, 3, 0)
    user.choose("Image", "short")
    assert "5 frames" not in user.reads() and "0 to 3" not in user.reads()
    assert export(user) is None and "no result" in user.reads()
    user.click(RUN)
    assert export(user).shape == (2, 2)
    user.turn_wheel("Image", -1)
    assert export(user).shape == (5, 5) and "5 frames" in user.reads()
    viewer.layers.remove("long")
    assert user.shown("Image") == "short" and export(user).shape == (2, 2)
    viewer.layers.clear()
    user.click_plot(HEAT_MAP, 0.5, 0.5)
    assert export(user) is None and "2 frames" not in user.reads()


@pytest.mark.covers(COMPARE, "Cancel")
def test_cancel_stops_a_comparison(open_dock, export, held_movie):
    user = open_dock(COMPARE)
    user.click(RUN, wait=False)
    user.wait_until(held_movie.reached.is_set)
    user.click("Cancel", wait=False)
    held_movie.released.set()
    user.wait()
    assert export(user, "Embedding > Export embedding…") is None


@pytest.mark.covers(DECOMPOSE, "Flatness", "Transport", "This frame", "Whole stack")
def test_the_decomposition_takes_its_options(viewer, open_dock, movie):
    viewer.add_image(movie[:3], name="a")
    user = open_dock(DECOMPOSE)
    user.type("Flatness", 3)
    user.click("This frame")
    expected = w1flow.decompose(movie[1:2], tv_weight=3)
    np.testing.assert_allclose(viewer.layers["a texture"].data, expected.texture, atol=1e-3)
    user.click("Transport")
    user.click("Whole stack")
    expected = w1flow.decompose(movie[:3], tv_weight=3, transport=False)
    np.testing.assert_allclose(viewer.layers["a cartoon"].data, expected.cartoon, atol=1e-3)
    assert not viewer.layers["a texture"].data.any()


@pytest.mark.covers(LINES, "Outline", "Corners", "This frame", "Whole stack")
def test_the_line_enhancement_takes_its_options(viewer, open_dock, movie):
    viewer.add_image(movie[:3], name="a")
    user = open_dock(LINES)
    user.type("Outline", 0.4)
    user.type("Corners", 1)
    expected = w1flow.enhance_lines(movie[:3], length_weight=0.4, corner_weight=1).image
    user.click("This frame")
    assert viewer.layers["a lines"].data == pytest.approx(expected[1:2], abs=1e-3)
    user.click("Whole stack")
    assert viewer.layers["a lines"].data == pytest.approx(expected, abs=1e-3)


def restoring(*names):
    docks = (DECOMPOSE, "cartoon"), (LINES, "lines")
    cases = [pytest.param(*dock, marks=pytest.mark.covers(dock[0], *names)) for dock in docks]
    return pytest.mark.parametrize(("title", "part"), cases)


@restoring("Image")
def test_each_image_has_its_own_layers_and_status(viewer, open_dock, movie, title, part):
    viewer.add_image(movie[0] - 100, name="a", scale=(2, 2))
    viewer.add_image(np.where(movie[1] > 500, np.nan, 1), name="broken", contrast_limits=(0, 1))
    viewer.add_image(movie[4, :16], name="b")
    user = open_dock(title)
    user.choose("Image", "a")
    user.click("This frame")
    first = viewer.layers[f"a {part}"].data.copy()
    assert "Negative pixels" in user.reads()
    user.press("Image", Qt.Key.Key_Down)
    assert "Negative pixels" not in user.reads()
    user.click("This frame")
    assert "NaN" in user.reads()
    user.turn_wheel("Image", -1)
    assert "NaN" not in user.reads()
    user.click("This frame")
    second = viewer.layers[f"b {part}"]
    assert second.data.shape == (16, 24) and tuple(second.scale) == (1, 1)
    np.testing.assert_array_equal(viewer.layers[f"a {part}"].data, first)
    viewer.layers.remove("b")
    user.choose("Image", "a")
    assert "Negative pixels" in user.reads() and not second.visible
    user.click("This frame")
    assert viewer.layers[f"a {part}"].visible


@restoring("Cancel")
def test_cancel_keeps_the_finished_frames(viewer, open_dock, held_movie, title, part):
    user = open_dock(title)
    user.click("Whole stack", wait=False)
    user.wait_until(lambda: "3 of 4 frames done" in user.reads())
    user.click("Cancel", wait=False)
    held_movie.released.set()
    user.wait()
    is_done = np.isfinite(viewer.layers[f"held {part}"].data).all(axis=(1, 2))
    assert is_done.tolist() == [True, True, True, False]
