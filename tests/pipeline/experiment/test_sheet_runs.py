"""Running sheets from the command: checks, each row's own settings, reruns and the files in the way."""

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile

import w1flow
from tests.io.scenes import contents, spot_movie
from tests.pipeline.experiment.generated import write_flow
from w1flow.measure.experiment.requested import offered
from w1flow.pipeline.experiment import gathering

HEAD = "movie,condition,replicate"


@pytest.fixture
def run_sheet(command, tmp_path, write_movie):
    """Call it with the lines of a sheet. The movies a, b and c exist, in a folder that is not the present one."""
    for name, frames in (("a", 3), ("b", 3), ("c", 4)):
        write_movie(tmp_path / "data" / f"{name}.tif", frames=frames)

    def run_sheet(*lines, flags=""):
        (tmp_path / "data/sheet.csv").write_text("\n".join(lines), encoding="utf-8")
        return command("run", "--sheet", "data/sheet.csv", "--out", "out", *flags.split())

    return run_sheet


def summary(part=""):
    return pd.read_csv(f"out/summary{part}.csv")


def test_every_fault_is_named_by_row_and_column_before_any_work(run_sheet, tmp_path):
    tifffile.imwrite(tmp_path / "data/small.tif", np.ones((5, 6), np.uint8))
    code, _, errors = run_sheet(
        "My experiment",
        f"{HEAD},Binning,mask,channel",
        "a.tif,x,1",
        "gone.tif,x,,two",
        "",
        "b.tif,x,2,,small.tif",
        "c.tif,x,3,,,GFP",
        "./a.tif,y,1",
    )
    places = [line.split(": ")[1].removeprefix("sheet.csv, ") for line in errors.splitlines()]
    assert places == [
        "row 4, column C (replicate)", "row 4, column A (movie)", "row 4, column D (Binning)",
        "row 6, column E (mask)", "row 7, column F (channel)", "row 8, column A (movie)",
    ]  # fmt: skip
    assert code == 1 and "already in row 3" in errors and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--control z", "choose the control from x"),
        ("--measure vectors", "cannot measure 'vectors'"),
        ("--measure lifetime", "Turn on follow_motion"),
        ("--measure net_turnover colour=red", "no option 'colour'"),
        ("--only 9", "no movie '9'"),
    ],
)
def test_wrong_flags_are_refused_before_any_work(run_sheet, tmp_path, flags, words):
    code, _, errors = run_sheet(HEAD, "a.tif,x,1", flags=flags)
    assert code == 1 and words in errors and not (tmp_path / "out").exists()


def test_each_row_has_its_own_settings_and_drawings(run_sheet, tmp_path):
    mask = np.zeros((24, 32), np.uint8)
    mask[:, 8:] = 255
    tifffile.imwrite(tmp_path / "data/mask.tif", mask)
    roifile.ImagejRoi.frompoints([(8, 4), (24, 4), (24, 20), (8, 20)], name="=nucleus").tofile(
        tmp_path / "data/b.roi"
    )
    lines = (
        f"{HEAD},mask,regions,smoothing",
        "a.tif,x,1,mask.tif",
        "b.tif,x,2,,b.roi,2",
        "c.tif,x,3,threshold",
    )
    code, output, _ = run_sheet(*lines, flags="--smoothing 0")
    a, b, c = (w1flow.load(f"out/{name}.zarr") for name in "abc")
    assert code == 0 and [run.settings.smoothing for run in (a, b, c)] == [0, 2, 0]
    assert (a[0].inside == (mask > 0)).all() and b[0].inside.all() and 0 < c[0].inside.mean() < 0.7
    assert "not all analysed alike (smoothing)" in output
    (region,) = summary(".regions").to_dict("records")
    assert (region["movie"], region["region"]) == ("b", "'=nucleus")
    assert region["net_turnover"] == pytest.approx(b.measure("net_turnover", average=True)["net_turnover"][1])


def test_a_tight_mask_does_not_turn_the_cell_into_background(run_sheet, tmp_path, write_movie):
    cell = np.zeros((24, 32), np.uint16)
    cell[6:18, 8:24] = 1
    write_movie(
        tmp_path / "data/cell.tif",
        np.random.default_rng(0).poisson(100 + 400 * cell, (2, 24, 32)).astype("u2"),
    )
    tifffile.imwrite(tmp_path / "data/mask.tif", cell)
    run_sheet(f"{HEAD},mask", "cell.tif,x,1,mask.tif")
    assert w1flow.load("out/cell.zarr").table["background"][0] == pytest.approx(100, abs=3)
    assert "already done" in run_sheet(f"{HEAD},mask", "cell.tif,x,1,mask.tif")[1]


def test_one_movie_is_rerun_and_the_others_stay(run_sheet, tmp_path):
    run_sheet(HEAD, "a.tif,x,1", "b.tif,x,2")
    before, kept = summary(), contents(tmp_path / "out/a.zarr")
    changed = (f"{HEAD},gap", "b.tif,x,2,2", "a.tif,x,1", "c.tif,x,3")
    code, _, errors = run_sheet(*changed, flags="--only b")
    assert code == 1 and "other settings (gap)" in errors
    assert run_sheet(*changed, flags="--only b --overwrite")[0] == 0
    after = summary().set_index("movie")
    assert after["status"].to_dict() == {"b": "done", "a": "done", "c": "not run"}
    assert (after["pairs"]["b"], after["discrepancy"]["a"]) == (1, before["discrepancy"][0])
    assert contents(tmp_path / "out/a.zarr") == kept


def test_a_result_of_other_pixels_is_not_taken_for_a_row(run_sheet, tmp_path, write_movie):
    run_sheet(HEAD, "a.tif,x,1")
    write_movie(tmp_path / "data/a.tif", 2 * spot_movie(frames=3))
    run_sheet(HEAD, "a.tif,x,1", "b.tif,x,2", flags="--only b")
    assert summary()["status"].tolist() == ["not run", "done"] and "another movie" in summary()["notes"][0]


def test_a_forgotten_flag_costs_no_summary_and_the_settings_beside_a_sheet_count(run_sheet, tmp_path):
    run_sheet(HEAD, "a.tif,x,1", flags="--gap 2")
    code, _, errors = run_sheet(HEAD, "a.tif,x,1")
    assert code == 1 and "report are kept" in errors and summary()["status"][0] == "done"
    (tmp_path / "data/sheet.toml").write_text("gap = 2")
    assert "already done" in run_sheet(HEAD, "a.tif,x,1")[1]


def test_masks_and_empty_movies_are_not_averaged_and_other_intervals_get_a_note(
    run_sheet, tmp_path, write_movie
):
    write_movie(tmp_path / "data/a_cp_masks.tif", frames=3)
    write_movie(tmp_path / "data/a0.tif", 0 * spot_movie(frames=3))
    output = run_sheet(f"{HEAD},interval", "a*.tif,x,1", "b.tif,y,1,4")[1]
    assert summary()["movie"].tolist() == ["a", "a0", "b"] and "2 to 4 s apart" in output
    assert summary(".replicates")["discrepancy"][0] == summary()["discrepancy"][0]
    assert "1 of the 3 movies have no value" in summary(".comparisons")["note"].iloc[-1]


def test_an_edited_summary_and_the_sheet_itself_are_never_lost(run_sheet, command, tmp_path, write_movie):
    write_movie(tmp_path / "data/summary.tif", frames=2)
    assert run_sheet(HEAD, "summary.tif,x,1", flags="--measure net_turnover")[0] == 0
    assert summary()["movie"].tolist() == ["movie_summary"] and len(summary(".curves.net_turnover")) == 1
    assert run_sheet(HEAD, "summary.tif,x,1")[0] == 0
    assert not (tmp_path / "out/summary.curves.net_turnover.csv").exists()
    (tmp_path / "out/summary.csv").write_text("my sums")
    code, _, errors = run_sheet(HEAD, "summary.tif,x,1")
    assert code == 1 and "was edited" in errors and (tmp_path / "out/summary.csv").read_text() == "my sums"
    for name in ("summary.csv", "a.csv"):
        (tmp_path / "data" / name).write_text(f"{HEAD}\na.tif,x,1")
        assert command("run", "--sheet", f"data/{name}", "--out", "data", "--overwrite")[0] == 1
        assert (tmp_path / "data" / name).read_text() == f"{HEAD}\na.tif,x,1"


@pytest.fixture
def plate(tmp_path):
    """Two scenes of a file, and two positions of another. Each has its own brightness."""
    movie = spot_movie(frames=2).astype(np.float32)
    with tifffile.TiffWriter(tmp_path / "scenes.ome.tif") as file:
        for factor in (1, 2):
            file.write(factor * movie, metadata={"axes": "TYX"})
    np.save(tmp_path / "positions.npy", [3 * movie, 4 * movie])


def test_all_scenes_and_positions_run_with_one_command(command, plate, tmp_path):
    assert "--series all" in command("run", "scenes.ome.tif", "--out", "out")[2]
    assert command("run", "scenes.ome.tif", "--out", "out", "--position", "all")[0] == 0
    assert command("run", "positions.npy", "--out", "out", "--position", "all", "--axes", "PTYX")[0] == 0
    (tmp_path / "sheet.csv").write_text(f"{HEAD},axes\nscenes.ome.tif,x,1\npos*.npy,y,1,PTYX")
    output = command("run", "--sheet", "sheet.csv", "--out", "out")[1]
    assert output.count("already done") == 4
    table = summary()
    assert table["movie"].tolist() == ["scenes_s0", "scenes_s1", "positions_p0", "positions_p1"]
    assert (table["discrepancy"] / table["discrepancy"][0]).tolist() == pytest.approx([1, 2, 3, 4], rel=0.01)


def test_a_folder_gives_rows_with_conditions_and_replicates(tmp_path, write_movie, plate):
    for name in (
        "wt/day1/cell10.tif",
        "wt/day1/cell2.tif",
        "wt/day1/cell2_cp_masks.tif",
        "Monday/ko/drug/Pos1/a.tif",
    ):
        write_movie(tmp_path / name, frames=2)
    (tmp_path / "wt/day2/frames").mkdir(parents=True)
    for t, frame in enumerate(spot_movie(frames=3)):
        tifffile.imwrite(tmp_path / f"wt/day2/frames/t{t}.tif", frame)
    w1flow.analyse(spot_movie(frames=2), out=tmp_path / "wt/result.zarr")
    (tmp_path / "positions.npy").unlink()
    rows = [row.cells for row in gathering.rows_for_folder(tmp_path, w1flow.Settings(), lambda: None)]
    assert [
        (
            cells["movie"].removeprefix(str(tmp_path))[1:].replace("\\", "/"),
            *map(cells.get, ("condition", "replicate", "series")),
        )
        for cells in rows
    ] == [
        ("scenes.ome.tif", tmp_path.name, None, "0"),
        ("scenes.ome.tif", tmp_path.name, None, "1"),
        ("Monday/ko/drug/Pos1/a.tif", "ko drug", "Monday", None),
        ("wt/day1/cell2.tif", "wt", "day1", None),
        ("wt/day1/cell10.tif", "wt", "day1", None),
        ("wt/day2/frames", "wt", "day2", None),
    ]
    assert [number for number, cells in enumerate(rows) if "mask" in cells] == [3]


def test_a_single_movie_gets_a_report_on_request(annotated_run, tmp_path):
    w1flow.io.export(annotated_run, "report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("data:image/jpeg") == 1 and "data:image/svg" in page
    assert "a $x^$ b" in page and "=1+1" in page and "Schmitzer" in page


def test_every_offered_measurement_is_joined_or_explained(tmp_path):
    """On a movie with drawings, and on a single pair without any."""
    drawn = [
        w1flow.Annotation(role="domain", shape="ellipse", vertices=[(2, 2), (45, 45)]),
        w1flow.Annotation(role="region", name="a", shape="rectangle", vertices=[(8, 8), (40, 30)]),
        w1flow.Annotation(role="line", name="b", vertices=[(4, 20), (44, 20)]),
    ]
    w1flow.io.save_annotations(drawn, tmp_path / "drawn.toml")
    write_flow(tmp_path / "long.tif", 0.5, 0, frames=6)
    write_flow(tmp_path / "short.tif", 0.5, 1, frames=2)
    (tmp_path / "sheet.csv").write_text(f"{HEAD},drawings\nlong.tif,x,1,drawn.toml\nshort.tif,y,1")
    chosen = {name: {"second": 0} if "second" in entry.options else {} for name, entry in offered().items()}
    found = w1flow.run_experiment(
        tmp_path / "sheet.csv", tmp_path / "out", measurements=chosen, follow_motion=True, remove_drift=True
    )
    assert found.summary["status"].tolist() == ["done", "done"]
    assert chosen.keys() - found.measurements == {"edge", "edge_by_angle"}  # They need an outline that moves.
    assert found.summary["notes"][0].count("was not measured") == 2
    assert found.regions.set_index("region")["rate"]["b"] != 0
    assert "lines was not measured: The movie has no line" in found.summary["notes"][1]
