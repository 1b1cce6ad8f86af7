import errno
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

import w1flow
from tests.io.scenes import contents, spot_movie
from w1flow import Settings, cli
from w1flow.io import is_result, save_settings
from w1flow.pipeline.batch import name_movies

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def discrepancies(path):
    return [float(cell) for cell in pd.read_csv(path, dtype=str)["discrepancy [intensity*um]"]]


def test_a_settings_file_gives_the_numbers_of_a_script(command, movie_file, annotated_run, tmp_path):
    save_settings(annotated_run.settings, "a.toml")
    assert command("run", movie_file, "--out", "out", "--settings", "a.toml")[0] == 0
    assert discrepancies("out/cell.csv") == annotated_run.table["discrepancy"].tolist()
    assert sorted(entry.name for entry in (tmp_path / "out").iterdir()) == [
        "cell.csv", "cell.lines.csv", "cell.regions.csv", "cell.zarr"
    ]  # fmt: skip
    assert command("export", "out/cell.zarr", "flux", "flux.tif")[0] == 0
    assert tifffile.imread("flux.tif").shape == (4, 2, 24, 32)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        (["--model", "hellinger:5"], {"model": ("none", "hellinger:5", "none")}),
        (["--model", "tv:1,inf,none, entropy:2,1"], {"model": ("tv:1,inf", "none", "entropy:2,1")}),
        (
            ["--model", "none js:2 none", "--follow-motion"],
            {"model": ("none", "js:2", "none"), "follow_motion": True},
        ),
        (["--channel", "1", "--z", "2", "--frames", "3:9"], {"channel": 1, "z": 2, "frames": (3, 9)}),
        (
            ["--pixel-size", "4,2,2", "--frame-interval", "2 min"],
            {"pixel_size": (4, 2, 2), "frame_interval": 120},
        ),
        (["--background", "100", "--normalise", "false"], {"background": 100, "normalise": False}),
        (["--no-noise-floor", "--smoothing", "0"], {"noise_floor": False, "smoothing": 0}),
    ],
)
def test_flags_override_the_file(command, monkeypatch, flags, settings):
    base, seen = Settings(noise_floor=True, binning=2), []
    save_settings(base, "a.toml")
    monkeypatch.setattr(cli, "process", lambda outcome, chosen, *_: seen.append(chosen))
    command("run", "a.tif", "--out", "out", "--settings", "a.toml", *flags)
    assert seen == [base.replace(**settings)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.tif"], "missing.tif does not exist"),
        (["cell.tif", "--model", "helinger:4"], "Unknown discrepancy"),
        (["cell.tif", "--binning", "two"], "binning cannot be 'two'"),
        (["cell.tif", "--pixel-size", "1,5"], "decimal point"),
        (["cell.tif", "--axes", "ZYX"], "--axes"),
        (["cell.tif", "--settings", "cell.tif"], "cell.tif, line"),
    ],
)
def test_bad_input_is_one_line(command, movie_file, tmp_path, arguments, message):
    code, _, errors = command("run", *arguments, "--out", "out")
    assert code == 1 and message in errors and errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_batch_goes_on_and_namesakes_do_not_collide(command, write_movie, tmp_path):
    first, second = write_movie(tmp_path / "day1/cell.tif"), write_movie(tmp_path / "day2/cell.tif", frames=3)
    Path("[b]cut.tif").write_bytes(first.read_bytes()[:3000])
    np.save("bare.npy", tifffile.imread(second))
    code, output, errors = command("run", first, "[b]cut.tif", second, "bare.npy", "--out", "out")
    assert code == 1 and "[b]cut.tif is truncated" in errors
    summary = [line.split()[:2] for line in output.splitlines()[-4:]]
    assert summary == [["day1_cell", "done"], ["[b]cut", "failed"], ["day2_cell", "done"], ["bare", "done"]]
    assert [len(w1flow.load(f"out/day{day}_cell.zarr")) for day in (1, 2)] == [4, 2]
    assert "bare: no pixel size" in output and "bare: no frame interval" in output


NAMESAKES = [
    folder + file
    for folder in ("", "a/", "A/", "a/b/", "a_b/")
    for file in ("c.tif", "C.tif", "c.nd2", "a_c.tif")
]


@given(st.lists(st.sampled_from(NAMESAKES), unique=True))
def test_names_are_distinct_whatever_the_order(paths):
    forward, backward = (
        {one.movie: one.name for one in name_movies([*map(Path, order)])} for order in (paths, paths[::-1])
    )
    assert forward == backward
    assert len({name.casefold() for name in forward.values()}) == len(paths)


def test_other_settings_or_a_changed_source_are_refused(command, movie_file, write_movie, tmp_path):
    command("run", movie_file, "--out", "out")
    with Path("out/cell.csv").open("a") as file:
        file.write("my note")
    before = contents(tmp_path / "out")
    code, output, _ = command("run", movie_file, "--out", "out")
    assert code == 0 and "already done" in output and "was kept" in output
    code, _, errors = command("run", movie_file, "--out", "out", "--smoothing", "2")
    assert code == 1 and "other settings (smoothing)" in errors
    pixels = tifffile.imread(movie_file)
    pixels[3, 0, 0] += 1
    write_movie(movie_file, pixels)
    code, _, errors = command("run", movie_file, "--out", "out")
    assert code == 1 and "has changed" in errors
    assert contents(tmp_path / "out") == before
    assert command("run", movie_file, "--out", "out", "--smoothing", "2", "--overwrite")[0] == 0
    assert (
        discrepancies("out/cell.csv")
        == w1flow.analyse(pixels, smoothing=2, pixel_size=0.5).table["discrepancy"].tolist()
    )


def test_somebody_elses_table_is_kept(command, movie_file):
    Path("cell.csv").write_text("mine")
    code, _, errors = command("run", movie_file, "--out", ".")
    assert code == 1 and "cell.csv exists already" in errors
    assert Path("cell.csv").read_text() == "mine"


def test_a_full_disk_keeps_the_finished_pairs(command, movie_file, monkeypatch):
    write_bytes, written = Path.write_bytes, []

    def fill_up(path, content):
        written.append(path)
        if len(written) > 25:  # in the third pair
            write_bytes(path, bytes(content)[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        code, _, errors = command("run", movie_file, "--out", "out", "--workers", "1")
    assert code == 1 and "cell.zarr could not be written: No space left" in errors
    assert w1flow.load("out/cell.zarr").missing == [2, 3]
    assert not Path("out/cell.csv").exists() and not list(Path("out").rglob(".unfinished*"))
    code, output, _ = command("run", movie_file, "--out", "out")
    assert code == 0 and "resumed" in output
    assert discrepancies("out/cell.csv") == w1flow.analyse(movie_file).table["discrepancy"].tolist()


STALLING_COMMAND = """
import signal, time
from w1flow import analysis, cli

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore Ctrl-C
solve_pair = analysis.Analysis.solve_pair

def stall_in_the_third_pair(self, t, cancel, threads):
    while t == 2 and not cancel():
        time.sleep(0.01)
    return solve_pair(self, t, cancel=cancel, threads=threads)

analysis.Analysis.solve_pair = stall_in_the_third_pair
cli.main()
"""


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_process_resumes(command, write_movie, tmp_path, stop):
    movie, result = write_movie(tmp_path / "long.tif", frames=6), tmp_path / "out/long.zarr"
    arguments = [sys.executable, "-c", STALLING_COMMAND, "run", movie, "--out", "out", "--workers", "1"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not (is_result(result) and len(w1flow.load(result)) >= 2):
            time.sleep(0.1)
        child.send_signal(getattr(signal, stop))
        errors = child.communicate()[1]
    assert child.returncode == (130 if stop == "SIGINT" else -9) and "Traceback" not in errors
    partial, whole = w1flow.load(result), w1flow.analyse(movie)
    assert (partial.pairs, partial.missing) == ([0, 1], [2, 3, 4])
    for t in partial.pairs:
        np.testing.assert_array_equal(partial[t].flux, whole[t].flux)
    first = (result / "pairs/row/c.0.0").stat().st_mtime_ns
    assert command("run", movie, "--out", "out")[0] == 0
    assert discrepancies("out/long.csv") == whole.table["discrepancy"].tolist()
    assert (result / "pairs/row/c.0.0").stat().st_mtime_ns == first


def test_without_a_display(command, monkeypatch):
    from w1flow.analysis import samples

    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    code, _, errors = command("view")
    assert code == 1 and "no display" in errors
    small = samples.cell_junctions(3, 64)
    monkeypatch.setattr(samples, "cell_junctions", lambda: small)
    Path("w1flow-demo").mkdir()
    Path("w1flow-demo/flow.png").write_text("mine")
    code, output, _ = command("demo")
    assert code == 0 and "discrepancy" in output
    assert Path("w1flow-demo/flow.png").read_text() == "mine"
    assert Path("w1flow-demo/flow-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("shape", "flags", "note"),
    [
        ((2, 8, 9, 3), [], "colours are averaged"),
        ((2, 5, 8, 9), ["--axes", "TZYX"], "one pixel apart"),
        ((2, 8, 9), ["--background", "500"], "1 pairs have an empty frame"),
    ],
)
def test_what_the_numbers_hide_is_said(command, movie_file, shape, flags, note):
    np.save("odd.npy", np.random.default_rng(0).poisson(50, shape))
    code, output, _ = command("run", "odd.npy", "--out", "out", *flags)
    assert code == 0
    assert note in output
    assert note not in command("run", movie_file, "--out", "out")[1]


def test_a_unit_at_the_end_holds_for_all_sizes(command, movie_file):
    assert command("run", movie_file, "--out", "out", "--pixel-size", "1000,500,250 nm")[0] == 0
    assert w1flow.load("out/cell.zarr").settings.pixel_size == (1, 0.5, 0.25)


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [("--frames", "3:", "no range"), ("--frame-interval", "1,500 ms", "thousands")],
)
def test_numbers_that_can_be_misread_are_refused(command, movie_file, flag, text, message):
    code, _, errors = command("run", movie_file, "--out", "out", flag, text)
    assert (code, errors.count("\n")) == (1, 1)
    assert message in errors


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("cell.tif --pixel-size 325 nm", {"pixel_size": 0.325}),
        ("--frame-interval=2 min cell.tif", {"frame_interval": 120}),
        ("--pixel-size 4 2 2 cell.tif --frames 1 3", {"pixel_size": (4, 2, 2), "frames": (1, 3)}),
        ("cell.tif --model none tv:5 js:2.5", {"model": ("none", "tv:5", "js:2.5")}),
        ("--follow-motion false --remove-drift yes cell.tif", {"remove_drift": True}),
        ("cell.tif --pixel-size 0,65 --background -3", {"pixel_size": 0.65, "background": -3}),
    ],
)
def test_a_value_that_the_shell_cut_apart_is_read_whole(command, movie_file, monkeypatch, words, settings):
    seen = []
    monkeypatch.setattr(cli, "process", lambda outcome, chosen, *_: seen.append((outcome.name, chosen)))
    command("run", "--out", "out", *words.split())
    assert seen == [("cell", Settings(**settings))]


def test_a_mistyped_unit_stops_before_the_work(command, movie_file):
    code, _, errors = command("run", movie_file, "--out", "out", "--pixel-size", "325", "nn")
    assert code == 1 and "'325 nn'" in errors
    assert not Path("out").exists()


def test_a_channel_is_chosen_by_a_name_that_is_a_number(command):
    pixels = np.stack([np.full((2, 8, 9), value, np.uint8) for value in (10, 20)], axis=1)
    metadata = {"axes": "TCYX", "Channel": {"Name": ["488", "561"]}}
    tifffile.imwrite("a.ome.tif", pixels, metadata=metadata, photometric="minisblack")
    assert command("run", "a.ome.tif", "--channel", "561", "--background", "none", "--out", "out")[0] == 0
    assert w1flow.load("out/a.zarr")[0].before.mean() == pytest.approx(20)


def test_brackets_are_part_of_a_name_also_on_windows(command, write_movie, tmp_path, monkeypatch):
    for name in ("pos1.tif", "pos[1].tif", "pos[1]b.tif"):
        write_movie(tmp_path / name, frames=2)
    seen, app = [], cli.app
    # The library expands patterns only when it fetches the words itself.
    monkeypatch.setattr(cli, "app", lambda args: app(args=args))
    monkeypatch.setattr(cli, "process", lambda outcome, *_: seen.append(outcome.movie.name))
    command("run", "pos[1].tif", "pos[1]?.tif", "pos[12].tif", "--out", "out")
    assert seen == ["pos[1].tif", "pos[1]b.tif", "pos[12].tif"]


def test_one_movie_of_a_batch_finds_its_result_again(command, write_movie, tmp_path):
    movies = [write_movie(tmp_path / f"day{day}/cell.tif", frames=day + 1) for day in (1, 2)]
    command("run", *movies, "--out", "out")
    assert "already done" in command("run", movies[1], "--out", "out")[1]
    assert sorted(path.name for path in Path("out").glob("*.zarr")) == ["day1_cell.zarr", "day2_cell.zarr"]
    Path("out/day1_cell.zarr").rename("out/first try.zarr")
    assert command("run", movies[0], "--out", "out", "--smoothing", "2")[0] == 0
    assert w1flow.load("out/cell.zarr").settings.smoothing == 2


def test_notes_are_printed_before_the_work_and_stored(command, write_movie, tmp_path):
    pixels = spot_movie()
    pixels[2] = 0
    write_movie(tmp_path / "a.tif", pixels)
    _, output, _ = command("run", "a.tif", "--model", "tv:0,5", "--out", "out")
    assert output.index("write tv:0.5") < output.index("4/4 pairs") < output.index("blank frame 2")
    Path("a.tif").unlink()
    notes = w1flow.load("out/a.zarr").notes
    reading, *printed = re.findall("^a: (.*)", output, re.MULTILINE)
    assert len(notes) == 3 and notes == printed
    assert reading == f"read as {w1flow.load('out/a.zarr').reading}" and "5 frames of 24×32" in reading
    assert zarr.open_group("out/a.zarr").attrs["w1flow"]["notes"] == notes


SLOW_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)

class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Interrupter())
from importlib.metadata import entry_points
entry_points(group="console_scripts")["w1flow"].load()()
"""


def test_ctrl_c_while_the_libraries_load_is_quiet():
    stopped = subprocess.run([sys.executable, "-c", SLOW_IMPORT, "--version"], capture_output=True, text=True)
    assert (stopped.returncode, stopped.stderr) == (130, "")
