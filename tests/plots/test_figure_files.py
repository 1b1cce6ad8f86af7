"""Figures and movies in a host with a style of its own, with any name, and when writing fails."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import imageio_ffmpeg
import matplotlib
import matplotlib.style
import pytest

from w1flow import Run
from w1flow.io import export
from w1flow.plots import pair_figure

ODD_STYLE = {"savefig.bbox": "tight", "font.family": "serif", "image.origin": "lower", "text.usetex": True}


@pytest.mark.parametrize(("what", "suffix"), [("figure", ".png"), ("movie", ".avi")])
def test_the_hosts_style_is_ignored_and_kept(annotated_run, tmp_path, what, suffix):
    plain, styled = tmp_path / f"plain{suffix}", tmp_path / f"styled{suffix}"
    export(annotated_run, what, plain)
    with matplotlib.style.context(["dark_background", ODD_STYLE]):
        style = matplotlib.rcParams.copy()
        export(annotated_run, what, styled)
        assert all(matplotlib.rcParams[key] == style[key] for key in style if key != "backend")
    assert styled.read_bytes() == plain.read_bytes()


def test_another_thread_keeps_and_changes_its_style_during_an_export(annotated_run, tmp_path, monkeypatch):
    export(annotated_run, "figure", tmp_path / "plain.png")
    seen, block_vectors = [], pair_figure.block_vectors

    def restyle():
        seen.append(matplotlib.rcParams["text.color"])
        matplotlib.rcParams["savefig.facecolor"] = "red"

    with matplotlib.style.context("dark_background"), ThreadPoolExecutor(1) as other:

        def while_drawing(*arguments):
            other.submit(restyle).result()
            return block_vectors(*arguments)

        monkeypatch.setattr(pair_figure, "block_vectors", while_drawing)
        export(annotated_run, "figure", tmp_path / "styled.png")
        assert (seen, matplotlib.rcParams["savefig.facecolor"]) == (["white"], "red")
    assert (tmp_path / "styled.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


@pytest.mark.parametrize(
    ("name", "shown"), [("細胞核_01", "…_01"), ("เซลล์\t🧫", "…"), ("a\udcffb", "a…b"), ("u\u0308 λ", "ü λ")]
)
def test_letters_that_the_font_lacks_are_left_out(annotated_run, tmp_path, name, shown):
    run = Run(annotated_run.settings, annotated_run.grid, annotated_run.results, name=name)
    for suffix in (".png", ".pdf", ".svg"):
        export(run, "figure", tmp_path / f"a{suffix}")  # A missing glyph warns, which fails the test.
    assert f">{shown}<" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf", ".mp4", ".avi", ".gif"])
def test_a_full_disk_is_one_error_and_leaves_no_file(annotated_run, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    what = "figure" if suffix in (".png", ".svg", ".pdf") else "movie"
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError, match=f"a{suffix} could not be written"):
            export(annotated_run, what, tmp_path / f"a{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


class DeadPipe:
    """As on Windows."""

    def write(self, *content):
        raise OSError(errno.EINVAL, "Invalid argument")

    close = write


@pytest.mark.parametrize(
    ("program", "is_pipe_dead"),
    [
        ("sys.exit('No space left')", True),
        ("sys.stdin.buffer.read(); print('Error writing trailer: No space left', file=sys.stderr)", False),
    ],
)
def test_the_encoders_complaint_is_passed_on(annotated_run, tmp_path, monkeypatch, program, is_pipe_dead):
    class Encoder(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__([sys.executable, "-c", f"import sys; {program}"], **options)
            if is_pipe_dead:
                self.stdin.close()
                self.stdin = DeadPipe()

    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: "ffmpeg")
    monkeypatch.setattr(subprocess, "Popen", Encoder)
    with pytest.raises(OSError, match="No space left"):
        export(annotated_run, "movie", tmp_path / "a.mp4")
