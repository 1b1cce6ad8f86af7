"""Results with keep = "summary"."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import w1flow
from tests.pipeline.experiment.generated import write_flow
from w1flow import Annotation, InputError, Settings
from w1flow.analysis import Analysis

DRAWN = (
    Annotation(role="region", name="NA", shape="rectangle", vertices=[(8, 8), (40, 30)]),
    Annotation(role="line", name="007", vertices=[(0, 19), (63, 19)]),
)
SETTINGS = Settings(follow_motion=True, annotations=DRAWN, gap=2, keep="summary")


def size_of(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


@pytest.fixture
def movie(tmp_path):
    return write_flow(tmp_path / "cell.tif", 0.5, 0, (64, 64), frames=6)


@pytest.fixture
def solved(monkeypatch):
    """The pairs that are solved from now on."""
    pairs, solve = [], Analysis.solve_pair
    monkeypatch.setattr(
        Analysis, "solve_pair", lambda self, t, **options: pairs.append(t) or solve(self, t, **options)
    )
    return pairs


def test_it_gives_the_tables_of_a_full_result_in_less_room_than_the_movie(movie, tmp_path):
    small, full = (
        w1flow.analyse(movie, SETTINGS, out=tmp_path / "a.zarr"),
        w1flow.analyse(movie, SETTINGS, arrow_spacing=8),
    )
    assert size_of(small.path) < 6 * 64 * 64 * 2
    w1flow.io.save(small, tmp_path / "copy.zarr")
    for name, options in [
        ("frames", {}),
        ("vectors", {}),
        ("regions", {}),
        ("lines", {"pairs": [1, 2]}),
        ("speed", {"average": True}),
        ("net_turnover", {}),
    ]:
        for run in (small, w1flow.load(tmp_path / "copy.zarr")):
            pd.testing.assert_frame_equal(
                run.measure(name, **options), full.measure(name, **options), check_dtype=False, rtol=1e-6
            )
    movie.unlink()
    w1flow.io.export(small, "report", tmp_path / "report.html")
    assert "data:image/jpeg" in (tmp_path / "report.html").read_text("utf-8")
    for needs_arrays in (
        lambda: small[0],
        lambda: small.map("speed"),
        lambda: small.measure("lifetime"),
        lambda: small.measure("speed", region=[(0, 0), (9, 9), (0, 9)]),
        lambda: w1flow.io.export(small, "vectors", tmp_path / "v.csv", arrow_spacing=2),
    ):
        with pytest.raises(InputError, match=r'keep = "summary".*needs the full arrays'):
            needs_arrays()


def test_it_resumes_and_mends_itself(movie, tmp_path, solved):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out = tmp_path / "a.zarr"
    with pytest.raises(KeyboardInterrupt):
        w1flow.analyse(movie, SETTINGS, out=out, workers=1, progress=stop)
    assert w1flow.load(out).missing == [2, 3]
    (out / "pairs/0.json.gz").write_bytes((out / "pairs/0.json.gz").read_bytes()[:-9])
    solved.clear()
    assert w1flow.analyse(movie, SETTINGS, out=out).pairs == [0, 1, 2, 3] and sorted(solved) == [0, 2, 3]


def test_arrays_are_only_given_up_on_request(movie_file, tmp_path, solved):
    out = tmp_path / "a.zarr"
    w1flow.analyse(movie_file, out=out, keep="summary")
    assert w1flow.analyse(movie_file, out=out)[0].flux.any() and len(solved) == 8
    assert w1flow.analyse(movie_file, out=out, keep="summary")[0].flux.any()
    with pytest.raises(InputError, match="full arrays"):
        w1flow.analyse(movie_file, out=out, keep="summary", overwrite=True)[0]
    assert len(solved) == 8 and [entry.name for entry in tmp_path.glob("*.zarr*")] == ["a.zarr"]


def test_an_experiment_measures_what_needs_the_arrays_before_it_drops_them(movie, tmp_path, solved):
    (tmp_path / "sheet.csv").write_text("movie,condition,replicate\ncell.tif,x,1")
    asked = {"measurements": ["deformation scale=4 px", "edge"], "settings": SETTINGS}
    first, again = (
        w1flow.run_experiment(tmp_path / "sheet.csv", tmp_path / "out", **asked) for _ in range(2)
    )
    assert len(solved) == 4 and size_of(tmp_path / "out/cell.zarr") < 6 * 64 * 64 * 2
    expected = w1flow.analyse(movie, SETTINGS).measure("deformation", scale="4 px", average=True)
    assert again.summary["vorticity"][0] == pytest.approx(expected["vorticity"][0])
    assert again.regions["vorticity"][0] == pytest.approx(expected["vorticity"][1])
    pd.testing.assert_frame_equal(first.summary, again.summary)
    stored = w1flow.load(tmp_path / "out/cell.zarr").measure("deformation", scale="4 px", average=True)
    assert stored["vorticity"].tolist() == pytest.approx(expected["vorticity"].tolist())


def test_the_stored_example_opens(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "io/stored/version3.zarr.zip", tmp_path)
    run = w1flow.load(tmp_path)
    # 100 units cross the line as they move 2 px of 0.5 µm to the right in each pair, 2 s apart.
    assert run.table["time"].tolist() == [0, 2]
    assert run.lines()["total_crossing"].abs().tolist() == pytest.approx([0, 97.5], abs=0.5)
    assert run.measure("vectors")["flux_x"].max() > 0
