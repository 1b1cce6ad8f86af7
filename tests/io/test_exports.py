"""Each export is read back by another library than the one that wrote it."""

import csv
import re
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from PIL import Image, ImageSequence

import w1flow
from w1flow import InputError, Run
from w1flow.io import export

SVG = "{http://www.w3.org/2000/svg}"


def read_planes(path):
    with Image.open(path) as image:
        tags = dict(image.tag_v2)
        return np.array([np.array(page) for page in ImageSequence.Iterator(image)]), tags


def read_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.fixture(scope="module")
def volume_run():
    z, y, x = np.indices((6, 10, 12))
    frames = [np.exp(-((z - 2 - t / 2) ** 2 + (y - 5) ** 2 + (x - 4 - t) ** 2) / 4) for t in range(3)]
    return w1flow.analyse(np.array(frames), pixel_size=(2, 1, 1), arrows="velocity")


@pytest.mark.parametrize("quantity", ["flux", "velocity", "mass_change", "turnover", "cost", "prepared"])
def test_imagej_stacks(annotated_run, tmp_path, quantity):
    export(annotated_run, quantity, tmp_path / "a.tif")
    planes, tags = read_planes(tmp_path / "a.tif")
    pair = annotated_run[2]
    values = np.array([pair.before, pair.after]) if quantity == "prepared" else getattr(pair, quantity)
    last = planes.reshape(4, -1, 24, 32)[2]
    np.testing.assert_array_equal(last[..., 8:], values.reshape(last.shape)[..., 8:])
    assert np.isnan(last[..., :8]).all()
    assert float(tags[282]) == float(tags[283]) == 2
    assert {"frames=4", "unit=um", "finterval=2.0"} <= set(tags[270].split())


def test_ome_stack_of_a_volume(volume_run, annotated_run, tmp_path):
    ome_types = pytest.importorskip("ome_types")
    export(volume_run, "flux", tmp_path / "a.ome.tif")
    pixels = ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True).images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_x, pixels.time_increment) == (2, 1, None)
    assert (pixels.dimension_order.value, pixels.channels[0].name) == ("XYCZT", "flux_z [intensity*um]")
    planes, _ = read_planes(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(planes.reshape(2, 6, 3, 10, 12)[1].swapaxes(0, 1), volume_run[1].flux)
    export(annotated_run, "masks", tmp_path / "b.ome.tif")
    pixels = ome_types.from_tiff(tmp_path / "b.ome.tif", validate=True).images[0].pixels
    assert [plane.delta_t for plane in pixels.planes[::3]] == [0, 2, 4, 6]


def test_a_pair_that_is_not_computed_is_not_zero(annotated_run, tmp_path):
    run = Run(annotated_run.settings, annotated_run.grid, {t: annotated_run[t] for t in (1, 3)})
    export(run, "mass_change", tmp_path / "a.tif")
    assert np.isnan(read_planes(tmp_path / "a.tif")[0]).all(axis=(1, 2)).tolist() == [False, True, False]


def test_vectors(annotated_run, tmp_path):
    export(annotated_run, "vectors", tmp_path / "a.csv")
    rows = [row for row in read_rows(tmp_path / "a.csv") if row["frame"] == "1"]
    assert len(rows) == 6 * 8
    assert set(column(rows, "time [s]")) == {2}
    x, flux_y, flux_x = (
        column(rows, name) for name in ("x [um]", "flux_y [intensity*um]", "flux_x [intensity*um]")
    )
    assert x[:2].tolist() == [0.75, 2.75]
    assert [row["inside"] == "False" for row in rows] == (x < 4).tolist() == np.isnan(flux_x).tolist()
    assert 16 * np.nansum([flux_y, flux_x], axis=1) == pytest.approx(
        annotated_run[1].flux.sum(axis=(1, 2)), 1e-5
    )
    brightest = rows[np.nanargmax(column(rows, "mass [intensity]"))]
    velocity = [float(brightest[f"velocity_{axis} [um/s]"]) for axis in "yx"]
    assert velocity == pytest.approx((0.25, -0.25), abs=0.08)  # down and to the left


def test_vectors_of_every_voxel(volume_run, tmp_path):
    export(volume_run, "vectors", tmp_path / "a.csv", arrow_spacing=1)
    rows = read_rows(tmp_path / "a.csv")[:720]
    np.testing.assert_array_equal(
        column(rows, "flux_z [intensity*um]").astype("f4"), volume_run[0].flux[0].ravel()
    )
    assert column(rows, "z [um]").max() == 10


def test_tables_have_units_and_names_stay_text(annotated_run, tmp_path):
    for what in ("frames", "regions", "lines", "paths"):
        export(annotated_run, what, tmp_path / f"{what}.csv")
    frames = read_rows(tmp_path / "frames.csv")
    assert (
        column(frames, "discrepancy [intensity*um]").tolist() == annotated_run.table["discrepancy"].tolist()
    )
    regions = read_rows(tmp_path / "regions.csv")
    assert {row["region"] for row in regions} == {"'=1+1"}
    assert column(regions, "inflow [intensity]").tolist() == annotated_run.regions()["inflow"].tolist()
    assert read_rows(tmp_path / "lines.csv")[0]["line"] == "Zellkern ü"
    assert (tmp_path / "lines.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert len(read_rows(tmp_path / "paths.csv")) == len(annotated_run.path_lines()) > 0


def test_drift(movie_file, tmp_path):
    export(w1flow.analyse(movie_file, remove_drift=True), "drift", tmp_path / "a.csv")
    rows = read_rows(tmp_path / "a.csv")
    assert column(rows, "drift_y [um]") == pytest.approx(0.5, abs=0.1)
    assert column(rows, "drift_x [um]") == pytest.approx(-0.5, abs=0.1)


def test_the_figures_keys_are_true(annotated_run, tmp_path):
    export(annotated_run, "figure", tmp_path / "a.svg", frame=1, arrow_limit=50, arrow_length=2)
    svg = ElementTree.parse(tmp_path / "a.svg")
    texts = "|".join(text.text or "" for text in svg.iter(f"{SVG}text"))
    assert "a $x^$ b|2–4 s, transport only" in texts
    assert "mass change|(intensity)" in texts

    def width(name):
        outline = svg.find(f".//{SVG}g[@id='{name}']/{SVG}path").get("d")
        return np.ptp(np.array(re.findall(r"[-\d.]+", outline), float)[::2])

    micrometre = width("image_area") / 16
    assert width("scale_bar") / micrometre == pytest.approx(float(re.search(r"([\d.]+) µm\|", texts)[1]))
    key = float(re.search(r"\|([\d.]+) intensity·µm", texts)[1])
    assert width("arrow_key") / micrometre == pytest.approx(2 * 2 * key / 50, rel=0.01)  # a spacing is 4 px


def test_figure_formats(annotated_run, volume_run, tmp_path):
    export(volume_run, "figure", tmp_path / "a.png")
    blue, green, red = cv2.imread(str(tmp_path / "a.png")).reshape(-1, 3).T
    assert ((red > 230) & (green > 230) & (blue < 90)).sum() > 500  # the arrows
    export(annotated_run, "figure", tmp_path / "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"/Count 1" in content and content.rstrip().endswith(b"%%EOF")


@pytest.mark.parametrize("suffix", [".mp4", ".avi", ".gif"])
def test_a_movie_keeps_one_scale(annotated_run, tmp_path, suffix):
    export(annotated_run, "movie", tmp_path / f"a{suffix}")
    capture, frames = cv2.VideoCapture(str(tmp_path / f"a{suffix}")), []
    while (frame := capture.read()[1]) is not None:
        frames.append(frame.astype(int))
    capture.release()
    assert len(frames) == 4
    changed = np.abs(frames[0] - frames[3]).max(axis=-1) > 80
    assert changed[100:-100, :-190].any()
    assert not changed[-90:].any() and not changed[:, -190:].any()  # the keys and the colour bar


def test_refusals_leave_no_file(annotated_run, volume_run, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    for run, what, name, message in (
        (annotated_run, "frames", "a.csv", "exists already"),
        (annotated_run, "flux", "b.csv", r"end its name in \.tif"),
        (annotated_run, "flow", "b.csv", "choose from figure"),
        (annotated_run, "drift", "b.csv", "Turn on remove_drift"),
        (volume_run, "regions", "b.csv", "Draw a region"),
    ):
        with pytest.raises(InputError, match=message):
            export(run, what, tmp_path / name)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.csv", "mine")]
