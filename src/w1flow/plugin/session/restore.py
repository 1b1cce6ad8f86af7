"""Bringing a stored run back into a session."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from w1flow import io
from w1flow.analysis import Analysis, Calibration, Movie
from w1flow.errors import InputError
from w1flow.plugin.layers.convert import MISSING_MOVIE_KEY, movie_layer
from w1flow.plugin.layers.source_layer import input_layers, movie_from_layer, open_movie_layer
from w1flow.plugin.results.placement import LazyField, Placement
from w1flow.plugin.session.session import Session
from w1flow.run import Run


@dataclass(frozen=True)
class _MissingPixels:
    """Stands for a movie that was not found: it has the shape, and refuses to be read."""

    name: str
    record: dict[str, Any]  # what the result says of it, so that it can be saved again

    @property
    def shape(self) -> tuple[int, ...]:
        """A stopped acquisition has fewer frames than its file has room for."""
        sizes = zip(self.record["axes"], self.record["shape"], strict=True)
        return tuple(self.record["frames"] if axis == "T" else size for axis, size in sizes)

    @property
    def error(self) -> InputError:
        cause = f"The movie “{self.name}” was not found, so this result can be measured but not rerun."
        return InputError(f"{cause} Open the movie, then the result again.", "movie")

    def __getitem__(self, _key: object) -> NoReturn:
        raise self.error


def restore_run(session: Session, run: Run) -> None:
    """Make a run's movie the source, and its pairs the results. Pairs are read when they are looked at."""
    if not _fits(run, session.movie):
        session.set_source(_source_layer(session, run))
    session.set_stored_settings(run.settings)
    if (analysis := session.analysis) is None:
        return
    if isinstance(run, io.store.StoredRun) and run.header.is_summary:
        cause = f"“{run.name}” was stored as a summary, and layers need the full arrays."
        session.report(InputError(f"{cause} Its movie and settings are open: press Run movie."))
        return
    if isinstance(analysis.movie.data, _MissingPixels):
        session.results.stored_notes = run.notes
        session.report(analysis.movie.data.error)
    for row in run.rows:
        key, load = analysis.pair_key(row["frame"]), partial(run.__getitem__, row["frame"])
        record = session.store.refer(key, run.grid, row, load)
        session.results.add(replace(record, hides_noise=run.settings.noise_floor))
    if session.fresh and session.frame not in session.results.fresh:
        session.go_to(session.fresh[0])
    session.layers.request_defaults()
    session.display.update()


def _recorded(run: Run) -> dict[str, Any]:
    return (run.header.source if isinstance(run, io.store.StoredRun) else None) or {}


def _fits(run: Run, movie: Movie | None) -> bool:
    """Whether solving this movie would give the run: the same pixels, and the same calibration."""
    with suppress(InputError):
        if movie is not None:
            analysis = Analysis(movie, run.settings)
            interval = analysis.frames.calibration.interval
            is_alike = analysis.grid == run.grid and interval == _recorded(run).get("interval", interval)
            return is_alike and io.is_source(run, movie)
    return False


def _calibration(run: Run) -> Calibration:
    grid, recorded = run.grid, _recorded(run)
    spacing = tuple(np.divide(grid.spacing, grid.binning))
    is_relative = grid.length_unit == "px"
    return Calibration(spacing, recorded.get("interval"), recorded.get("times"), relative=is_relative)


def _source_layer(session: Session, run: Run) -> Image:
    for layer in reversed(input_layers(session.viewer)):
        with suppress(InputError):
            if _fits(run, movie_from_layer(layer)):
                return layer
    movie = io.find_source(run)
    if movie is None:
        return _stand_in(session, run)
    if not _fits(run, movie):
        movie = replace(movie, calibration=_calibration(run))
    return open_movie_layer(session.viewer, movie)


def _stand_in(session: Session, run: Run) -> Image:
    """A layer of the stored prepared frames, in the missing movie's place."""
    grid, settings, recorded = run.grid, run.settings, _recorded(run)
    if not recorded:
        cure = "open it with w1flow.load."
        raise InputError(f"The result “{run.name}” does not say which movie it is from; {cure}")
    names = (settings.channel,) if isinstance(settings.channel, str) else ()
    pixels = _MissingPixels(run.name, recorded)
    movie = Movie(pixels, recorded["axes"], _calibration(run), f"{run.name} (prepared)", names)
    shape = pixels.shape[: len(movie.axes.removesuffix("S"))]
    bins = np.ix_(*(np.arange(size) // n for size, n in zip(grid.source_shape, grid.binning, strict=True)))

    def read(t: int) -> NDArray[Any] | None:
        if t in run:
            return run[t].before[bins]
        return run[t - settings.gap].after[bins] if t - settings.gap in run else None

    frames = LazyField(Placement.of(movie, settings, grid.replace(binning=(1,) * grid.ndim), shape), read)
    _, options, _ = movie_layer(replace(movie, data=frames, axes=movie.axes[: len(shape)]))
    top = float(np.percentile(run[run.pairs[0]].before, 99.9)) if len(run) else 0
    options |= {"metadata": {MISSING_MOVIE_KEY: movie}, "contrast_limits": (0, top or 1)}
    return session.viewer.add_image(frames, **options)
