"""A movie of all pairs."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from w1flow.measure.selection import Selection
from w1flow.plots.scene import Scene

_PIXELS_PER_MM, _WIDEST = 12, 3840
_FRAMES_PER_SECOND = 6
_CODECS = {
    ".mp4": ["-c:v", "libx264", "-crf", "16", "-preset", "veryfast", "-pix_fmt", "yuv420p"],
    ".avi": ["-c:v", "mjpeg", "-q:v", "2", "-pix_fmt", "yuvj420p"],  # ImageJ opens this one
    # A palette for each frame, or ffmpeg would hold the whole movie in memory.
    ".gif": ["-vf", "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1:dither=none"],
}


def write_movie(
    pairs: Selection, scene: Scene, file: Path, width_mm: float, report: Callable[[int, int], object]
) -> None:
    """Draw every pair on one scale."""
    from imageio_ffmpeg import get_ffmpeg_exe

    from w1flow.plots.pair_figure import PairFigure  # matplotlib is slow to import

    figure, wanted = PairFigure(pairs, scene, width_mm), min(round(_PIXELS_PER_MM * width_mm), _WIDEST)
    figure.show(pairs.read(pairs.frames[0]))
    height, width, _ = figure.pixels(wanted).shape
    raw = ["-f", "rawvideo", "-pix_fmt", "rgba", "-s", f"{width}x{height}", "-r", str(_FRAMES_PER_SECOND)]
    command: list[str | Path] = [
        get_ffmpeg_exe(),
        "-v",
        "error",
        *raw,
        "-i",
        "-",
        *_CODECS[file.suffix.lower()],
        file.absolute(),
    ]

    def frames() -> Iterator[memoryview]:
        for number, pair in enumerate(pairs):
            report(number, len(pairs.rows))
            figure.show(pair)
            yield figure.pixels(wanted).data

    _encode(command, frames())


def _encode(command: list[str | Path], frames: Iterator[memoryview]) -> None:
    """Feed ffmpeg, and raise its own complaint. imageio's writer would pass off a cut file as whole."""
    with tempfile.TemporaryFile() as log:
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        assert encoder.stdin is not None
        is_cut = False
        try:
            for frame in frames:
                try:
                    encoder.stdin.write(frame)
                except OSError:  # A dead pipe is EPIPE, but EINVAL on Windows.
                    is_cut = True
                    break
        finally:
            with suppress(OSError):
                encoder.stdin.close()
            encoder.wait()
        log.seek(0)
        complaint = log.read().decode(errors="replace")
    # Some versions exit with 0 when the end of the file does not fit.
    if is_cut or encoder.returncode or "Error writing trailer" in complaint:
        raise OSError(complaint or "ffmpeg was stopped")
