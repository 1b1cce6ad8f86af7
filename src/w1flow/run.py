"""The results for a movie: the one object through which scripts, the dock and the exports read them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import w1flow
from w1flow.analysis import Grid, Movie, PairResult, Settings
from w1flow.analysis.methods import methods_text
from w1flow.analysis.movie_notes import NO_INTERVAL, NO_PIXEL_SIZE
from w1flow.analysis.notes import pair_notes
from w1flow.analysis.pair_result import PairRow
from w1flow.errors import InputError
from w1flow.measure import MAPS, MEASUREMENTS, streamlines
from w1flow.measure.labelled_arrays import as_dataset
from w1flow.measure.pair_maps import map_of_pairs
from w1flow.measure.recalibration import RecalibratedPairs
from w1flow.measure.registry import look_up, units_on
from w1flow.measure.selection import Selection
from w1flow.plots.any_figure import figure_of

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Pairs = int | Iterable[int] | None


class MissingPairError(InputError, KeyError):
    """A pair that has not been computed."""

    __str__ = InputError.__str__  # KeyError would put quotes around the message.


class Run:
    """The solved pairs of a movie: ``run[t]`` is the `PairResult` that starts at frame `t`.

    `w1flow.analyse` and `w1flow.load` make one. Iterating gives its pairs in order.

    Parameters
    ----------
    settings, grid
        What the pairs were solved with, and the pixels that they live on.
    results
        The pairs by first frame, in memory or read on demand.
    rows
        Their table rows, if these can be had without reading the pairs.
    name, movie
        The movie's name, and the movie if it is at hand.
    notes
        What was noticed about the movie and the settings, or a function that finds out.
    find_movie
        Looks for the movie, if it is not at hand and a measurement needs another of its channels.

    Notes
    -----
    The measuring methods use the regions and lines in the settings, or else the `shapes` that they are given:
    an `Annotation` or a list of them, a list of (y, x) vertices, a mask, a label image, a time-first stack of
    those, or a dict of any of these by name. Their `pairs` is one first frame or several, by default all.
    """

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        results: Mapping[int, PairResult],
        rows: Iterable[PairRow] | None = None,
        name: str = "movie",
        movie: Movie | None = None,
        notes: Iterable[str] | Callable[[], Iterable[str]] = (),
        find_movie: Callable[[], Movie | None] | None = None,
    ) -> None:
        self.settings = settings
        self.grid = grid
        self.results = results
        self.name = name
        self.software_version = w1flow.__version__
        self.movie = movie
        self.find_movie = find_movie or self._own_movie
        self._rows = {row["frame"]: row for row in rows or ()}
        self._notes = notes if callable(notes) else list(notes)

    def __repr__(self) -> str:
        return f"<Run of {self.name!r}: {len(self)} pairs on a {'×'.join(map(str, self.grid.shape))} grid>"

    def __len__(self) -> int:
        return len(self.results)

    def __contains__(self, t: object) -> bool:
        return t in self.results

    def __iter__(self) -> Iterator[PairResult]:
        return (self[t] for t in self.pairs)

    def __getitem__(self, t: int) -> PairResult:
        if isinstance(t, slice | str):
            raise InputError(f"A run takes the number of a pair's first frame, not {t!r}; see run.pairs.")
        if t not in self.results:
            pairs = self.pairs
            held = f"{len(pairs)} pairs, from {pairs[0]} to {pairs[-1]}" if pairs else "no pairs"
            raise MissingPairError(f"Pair {t} has not been computed; this run holds {held}.")
        return self.results[t]

    @property
    def pairs(self) -> list[int]:
        """The first frames of the computed pairs, in order."""
        return sorted(self.results)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each map, array and table column that has one."""
        return units_on(self.grid)

    @property
    def rows(self) -> list[PairRow]:
        """The pairs' rows of the table, in order."""
        return list(self._selection(self.pairs).rows)

    @property
    def notes(self) -> list[str]:
        """All that was noticed or decided about the movie, its settings and these pairs."""
        about_movie = self._notes() if callable(self._notes) else self._notes
        return list(dict.fromkeys([*about_movie, *pair_notes(self.rows, self.settings)]))

    @property
    def reading(self) -> str:
        """How the movie was read, in one line: its format, axes and calibration. Empty if that is not known."""
        return "" if self.movie is None else self.movie.describe(self.settings)

    @property
    def table(self) -> pd.DataFrame:
        """The measurement ``frames``: a row for each pair, with its discrepancy."""
        return MEASUREMENTS["frames"].table(self._selection(self.pairs))

    def with_units(
        self, time_unit: str | None = None, pixel_size: object = None, frame_interval: object = None
    ) -> "Run":
        """The same pairs in other units, without solving them again.

        Parameters
        ----------
        time_unit, pixel_size, frame_interval
            In place of the settings of these names. One that would change the solutions is refused.

        Returns
        -------
        Run
            It converts each pair when that is read.
        """
        given = {"time_unit": time_unit, "pixel_size": pixel_size, "frame_interval": frame_interval}
        changes = {key: value for key, value in given.items() if value is not None}
        pairs = RecalibratedPairs(self._selection(self.pairs), changes)
        outdated = {NO_PIXEL_SIZE: pixel_size, NO_INTERVAL: frame_interval}
        notes = [note for note in self.notes if outdated.get(note) is None]
        settings, rows = self.settings.replace(**changes), pairs.rows.values()
        run = Run(settings, pairs.grid, pairs, rows, self.name, self.movie, notes, self.find_movie)
        run.software_version = self.software_version
        return run

    def measure(self, name: str, pairs: Pairs = None, **options: object) -> pd.DataFrame:
        """Read a measurement from the solved pairs. Nothing is solved again.

        Parameters
        ----------
        name
            One of `w1flow.measure.MEASUREMENTS`, such as ``regions``.
        pairs
            The first frame of one pair, or of several; by default all.
        **options
            The measurement's own.

        Returns
        -------
        pandas.DataFrame
            With the column ``mode``, and the columns' units in ``attrs["units"]``.
        """
        if name in MAPS and name not in MEASUREMENTS:
            raise InputError(f"{name} is a map and no table; use run.map or run.plot.", "quantity")
        entry = look_up(MEASUREMENTS, name, "measurement")
        return entry.table(self.select(pairs), **with_selections(options))

    def plot(self, name: str, pairs: Pairs = None, **options: Any) -> "Figure":
        """Draw a measurement or a map, as wide as a journal's column.

        Parameters
        ----------
        name
            One of `w1flow.measure.MEASUREMENTS` or `w1flow.measure.MAPS`; or ``figure``, for the first of the pairs
            as the viewer would show it.
        pairs
            The first frame of one pair, or of several; by default all. A map shows their mean. ``frame=`` means
            the same, as in an export.
        **options
            Its own, and those of the figure: ``quantity``, one or more of a measurement's columns; ``limits``,
            the lowest and highest value of the first; ``width_mm``, 85 by default; and ``as_map=True`` for
            a map that has the name of a measurement.

        Returns
        -------
        matplotlib.figure.Figure
            Its ``savefig`` keeps text editable, and its ``table`` holds the numbers.
        """
        pairs = options.pop("frame", pairs)
        return figure_of(name, self.select(pairs), **with_selections(options))

    def map(self, quantity: str, pairs: Pairs = None, **options: object) -> NDArray[np.float32]:
        """A map of one pair, its mean over several, or a map of their span such as ``ftle``.

        Parameters
        ----------
        quantity
            One of `w1flow.measure.MAPS`, such as ``speed``.
        pairs
            The first frame of one pair, or of several; by default all.
        **options
            The map's own, such as ``scale``.

        Returns
        -------
        numpy.ndarray
            On the grid, with any components first, in ``run.units[quantity]``. It is NaN outside the domain.
        """
        chosen = look_up(MAPS, quantity, "map").given(**options)
        if isinstance(pairs, int) and not chosen.is_span:
            return chosen.image(self[pairs])
        return map_of_pairs(chosen, self.select(pairs))

    def methods(self) -> str:
        """A paragraph for a paper's methods, with the settings, the version and the references."""
        return methods_text(self.settings, self.grid, self.rows, self.software_version)

    def to_xarray(self) -> "xarray.Dataset":
        """The maps of all pairs and the table's columns, with coordinates and units.

        Returns
        -------
        xarray.Dataset
            Over ``time``, ``component``, (``z``,) ``y`` and ``x``. A pair is read when its values are needed.
        """
        return as_dataset(self.select())

    def regions(self, shapes: object = None, pairs: Pairs = None) -> pd.DataFrame:
        """The measurement ``regions``: the mass budget and the mean flux of each region in each pair."""
        return self.measure("regions", pairs, shapes=shapes)

    def lines(self, shapes: object = None, pairs: Pairs = None) -> pd.DataFrame:
        """The measurement ``lines``: the net mass that crosses each line in each pair."""
        return self.measure("lines", pairs, shapes=shapes)

    def exchange(self, shapes: object = None, pairs: Pairs = None) -> pd.DataFrame:
        """The measurement ``exchange`` as a square matrix of masses: from the row's region to the column's."""
        matrix = self.measure("exchange", pairs, shapes=shapes).drop(columns="mode").set_index("from")
        return matrix.set_axis(matrix.index.rename("to"), axis="columns")

    def kymograph(
        self, line: object, component: Literal["across", "along"] = "across", pairs: Pairs = None
    ) -> pd.DataFrame:
        """One component of the measurement ``kymograph``, with pairs in rows and distances in columns."""
        if component not in ("across", "along"):
            raise InputError(f"There is no component {component!r}; choose across or along.", "component")
        table = self.measure("kymograph", pairs, line=line)
        return table.pivot(index="frame", columns="distance", values=f"flux_{component}")

    def directions(self, region: object = None, bins: int = 36, pairs: Pairs = None) -> pd.Series:
        """The measurement ``directions`` as a series: the summed flux, by its angle in degrees."""
        return self.measure("directions", pairs, region=region, bins=bins).set_index("direction")["flux"]

    def path_lines(self, points: ArrayLike | None = None, start: int | None = None) -> pd.DataFrame:
        """The measurement ``paths``: where `points`, by default a lattice, go from frame `start` on."""
        return self.measure("paths", points=points, start=start)

    def streamlines(self, seeds: ArrayLike | None = None, pairs: Pairs = None) -> list[NDArray[np.float64]]:
        """Curves along the flux, or along its mean over time, as (n, ndim) points in the movie's pixels."""
        flux = self.map("flux", pairs)
        return streamlines(flux, np.isfinite(flux[0]), self.grid, seeds)

    def select(self, pairs: Pairs = None) -> Selection:
        """Some pairs, by default all, as measurements and figures take them."""
        if isinstance(pairs, slice):
            raise InputError("pairs takes first frames, not a slice; give a list or a range.", "pairs")
        if isinstance(pairs, int | np.integer):
            pairs = [int(pairs)]
        frames = self.pairs if pairs is None else [int(t) for t in pairs]
        if not frames:
            raise InputError("There are no pairs to measure; compute or choose at least one.")
        return self._selection(frames)

    def _own_movie(self) -> Movie | None:
        return self.movie

    def _selection(self, frames: list[int]) -> Selection:
        rows = [self._rows.get(t) or self[t].row for t in frames]
        return Selection(self.name, self.settings, self.grid, rows, self.__getitem__, None, self.find_movie)


def with_selections(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options in which a run, such as a second channel's, has become the pairs that measurements take."""
    return {name: value.select() if isinstance(value, Run) else value for name, value in options.items()}
