"""Which movie a result came from."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from w1flow.analysis import Movie, Settings
from w1flow.analysis.movie import Frames
from w1flow.analysis.movie_flow import frames_used
from w1flow.errors import InputError
from w1flow.io.readers import fitted_to_axes, open_movie
from w1flow.io.writing import PathLike, Report, report_nothing

_SAMPLED_FRAMES = 5  # part of the stored format, like the next
_FRAMES_PER_TASK = 16
_QUICK_PIXELS = 2**26  # by hand: about as many as are hashed in a second


def describe_source(
    movie: Movie,
    settings: Settings,
    result: Path,
    *,
    path: Path | None = None,
    run_tasks: Callable[..., None] | None = None,
    report: Report = report_nothing,
    frames: Frames | None = None,
) -> dict[str, Any]:
    """The record of a movie that a result stores. Its fingerprints depend on the pixels, not on the file.

    Given the `frames` that a run will read, their checksums are those of the fingerprinted pixels.
    `run_tasks` is a scheduler's ``map``, which shares out the reading.
    """
    frames = movie.select(settings) if frames is None else frames
    path = getattr(movie.data, "path", None) if path is None else path
    path = path.absolute() if isinstance(path, Path) else None  # other libraries' arrays have paths too
    relative = None
    if path is not None:
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(path, result.absolute())).as_posix()
    return {
        "path": path and str(path),
        "relative_path": relative,
        **_opened_with(movie, settings),
        "axes": frames.axes,
        "shape": [int(size) for size in frames.data.shape],
        "frames": len(frames),
        "interval": frames.calibration.interval,
        "times": frames.calibration.times and list(frames.calibration.times),
        "sample_fingerprint": _sample_fingerprint(frames),
        "fingerprint": _fingerprint(frames, settings, run_tasks, report),
    }


def _opened_with(movie: Movie, settings: Settings) -> dict[str, Any]:
    """The keywords of `open_movie` that give this movie again."""
    series = getattr(movie.data, "series", settings.series)
    pattern = getattr(movie.data, "name_pattern", settings.name_pattern)
    return {"series": series, **({"name_pattern": pattern} if pattern else {})}


def matches(source: dict[str, Any], movie: Movie, settings: Settings) -> bool:
    """Whether this is the recorded movie. A long one is judged by a sample, to answer at once."""
    try:
        frames = movie.select(settings)
        if _sample_fingerprint(frames) != source["sample_fingerprint"]:
            return False
        is_long = len(frames) * prod(frames.shape) > _QUICK_PIXELS
        return is_long or _fingerprint(frames, settings, None, report_nothing) == source["fingerprint"]
    except InputError:
        return False


def locate(source: dict[str, Any], settings: Settings, result: Path) -> Movie | None:
    """Open the recorded movie where it was, where it would be had it moved with the result, or beside it."""
    if not source["path"]:
        return None
    name = source["path"].replace("\\", "/").rsplit("/", 1)[-1]
    moved = os.path.normpath(result / (source["relative_path"] or source["path"]))
    for place in dict.fromkeys((Path(source["path"]), Path(moved), result.parent / name)):
        with suppress(InputError):
            movie = open_movie(place, series=source["series"], name_pattern=source.get("name_pattern"))
            if matches(source, movie, settings):
                return fitted_to_axes(movie, settings)
    return None


def reproducing_settings(movie: Movie, settings: Settings, path: PathLike | None) -> Settings:
    """Add the axes and calibration that a viewer's layer has and its file lacks, so that a batch agrees."""
    path = path or getattr(movie.data, "path", None)
    plain = Movie(movie.data, movie.axes)
    if path:
        with suppress(InputError):
            plain = open_movie(path, **_opened_with(movie, settings))
            settings = settings.replace(**{"name_pattern": None, **_opened_with(movie, settings)})
    if settings.axes is None and plain.data.shape == movie.data.shape and plain.axes != movie.axes:
        axes = movie.resolve_axes(settings)
        settings = settings if "?" in axes else settings.replace(axes=axes)
    used, stated = movie.select(settings).calibration, plain.calibration
    if (plain.acquisition.times_of or plain.acquisition.pixel_of) and plain.data.shape == movie.data.shape:
        with suppress(InputError):  # A position may have its own interval and pixel size.
            stated = plain.select(settings).stated
    spacing = (stated.spacing or ())[-len(used.spacing or ()) :]
    is_stated = len(spacing) == len(used.spacing or ()) and np.allclose(spacing, used.spacing or (), 1e-9, 0)
    if used.spacing and not (used.relative or is_stated or settings.pixel_size or settings.z_step):
        settings = settings.replace(pixel_size=used.spacing)
    if used.interval and (used.ticks or not used.times) and used.interval != stated.interval:
        settings = settings.replace(frame_interval=used.interval)
    return settings


def _digest(frames: Frames, numbers: Iterable[int]) -> bytes:
    digest = hashlib.sha256(repr((len(frames), frames.shape)).encode())
    for t in numbers:
        frame = frames[t]
        digest.update(np.ascontiguousarray(frame, frame.dtype.newbyteorder("<")).data)
    return digest.digest()


def _sample_fingerprint(frames: Frames) -> str:
    numbers = {part * (len(frames) - 1) // (_SAMPLED_FRAMES - 1) for part in range(_SAMPLED_FRAMES)}
    return _digest(frames, sorted(numbers)).hex()


def _digest_block(frames: Frames, block: range, *_: object) -> tuple[int, bytes, dict[int, int]]:
    digest, known = _digest(frames, block), frames.checksums or {}
    return block.start, digest, {t: known[t] for t in block if t in known}


def _fingerprint(
    frames: Frames, settings: Settings, run_tasks: Callable[..., None] | None, report: Report
) -> str:
    """SHA-256 over every frame that the pairs draw on."""
    used = frames_used(settings, len(frames))
    blocks = [used[start : start + _FRAMES_PER_TASK] for start in range(0, len(used), _FRAMES_PER_TASK)]
    digests: list[tuple[int, bytes]] = []

    def collect(outcome: tuple[int, bytes, dict[int, int]]) -> None:
        start, digest, checksums = outcome
        digests.append((start, digest))
        for t, checksum in checksums.items():  # A cluster's workers have their own copy of `frames`.
            frames.confirm(t, checksum)
        report(len(digests), len(blocks))

    if run_tasks is not None:
        run_tasks(_digest_block, frames, blocks, collect)
    else:
        for block in blocks:
            collect(_digest_block(frames, block))
    return hashlib.sha256(b"".join(digest for _, digest in sorted(digests))).hexdigest()
