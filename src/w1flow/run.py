"""The results for a movie."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from w1flow.analysis.annotation import Role, in_plane
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Movie
from w1flow.analysis.notes import pair_notes
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.settings import Settings
from w1flow.errors import InputError
from w1flow.measure import Measurer, TimeAverage, field_map, streamlines
from w1flow.measure.measurer import exchange_matrix, kymograph_of, table_of
from w1flow.measure.overlap import add_overlap_weights, pair_weights
from w1flow.measure.shapes import as_annotations

Pairs = int | Iterable[int] | None

COLUMNS = (
    *("frame", "time", "duration", "discrepancy", "transport", "change", "lower", "upper", "converged"),
    *("iterations", "mass_before", "mass_after", "gain", "loss", "background", "mode"),
)


class MissingPairError(InputError, KeyError):
    """A pair that has not been computed."""

    __str__ = InputError.__str__  # KeyError would put quotes around the message.


class Run:
    """The solved pairs of a movie: ``run[t]`` is the pair that starts at frame `t`.

    Parameters
    ----------
    results
        The pairs by first frame, in memory or read on demand.
    rows
        Their table rows, if these can be had without reading the pairs.
    movie
        The source, if it is at hand.
    notes
        What was noticed about the movie and the settings, or a function that finds out.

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
        rows: Iterable[Mapping[str, Any]] | None = None,
        name: str = "movie",
        movie: Movie | None = None,
        notes: Iterable[str] | Callable[[], Iterable[str]] = (),
    ) -> None:
        self.settings = settings
        self.grid = grid
        self.results = results
        self.name = name
        self.movie = movie
        self._rows = None if rows is None else list(rows)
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
        """The unit of each array and table column that has one."""
        return self.grid.units

    @property
    def rows(self) -> list[Mapping[str, Any]]:
        """The pairs' rows of the table, in order."""
        rows = [pair.row for pair in self] if self._rows is None else self._rows
        return sorted(rows, key=lambda row: row["frame"])

    @property
    def notes(self) -> list[str]:
        """All that was noticed or decided about the movie, its settings and these pairs."""
        about_movie = self._notes() if callable(self._notes) else self._notes
        return list(dict.fromkeys([*about_movie, *pair_notes(self.rows, self.settings.gap)]))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair. ``table.attrs["units"]`` holds the columns' units."""
        rows = self.rows
        table = pd.DataFrame(rows, columns=None if rows else COLUMNS)
        if "note" in table:
            table["note"] = table.pop("note").fillna("")
        add_overlap_weights(table, self.settings.gap)
        table.attrs["units"] = {name: unit for name, unit in self.units.items() if name in table}
        return table

    def regions(self, shapes: Any = None, pairs: Pairs = None) -> pd.DataFrame:
        """The mass budget and the mean flux of each region in each pair.

        In each row, ``change = inflow - outflow + gain - loss``.
        """
        measurer = self._measurer(shapes, "region")
        rows = [row for pair in self._each(pairs) for row in measurer.regions(pair)]
        return table_of(rows, "region", self.grid, self.settings.gap)

    def lines(self, shapes: Any = None, pairs: Pairs = None) -> pd.DataFrame:
        """The net mass that crosses each line, to the left of someone who walks along it on the screen."""
        measurer = self._measurer(shapes, "line")
        rows = [row for pair in self._each(pairs) for row in measurer.lines(pair)]
        return table_of(rows, "line", self.grid, self.settings.gap)

    def exchange(self, shapes: Any = None, pairs: Pairs = None) -> pd.DataFrame:
        """The mass that goes from each region (row) to each neighbour (column), summed over the pairs."""
        measurer, weights = self._measurer(shapes, "region"), self._weights(pairs)
        return exchange_matrix((measurer.exchange(self[t]) for t in weights), weights.values())

    def kymograph(
        self, line: Any, component: Literal["across", "along"] = "across", pairs: Pairs = None
    ) -> pd.DataFrame:
        """The flux at a line, given by name or as a shape: pairs in rows, distances in columns."""
        if component not in ("across", "along"):
            raise InputError(f"There is no component {component!r}; choose across or along.", "component")
        measurer, name = self._one(line, "line")
        profiles = {pair.row["frame"]: measurer.profile(pair, name) for pair in self._each(pairs)}
        if all(profile is None for profile in profiles.values()):
            raise InputError(f"These pairs have no line {name!r}; give a name from lines(), or vertices.")
        return kymograph_of(profiles, component)

    def directions(self, region: Any = None, bins: int = 36, pairs: Pairs = None) -> pd.Series:
        """The flux in each direction, summed over the domain or one region; 0° is right and 90° is up."""
        if not (isinstance(bins, int | np.integer) and 1 <= bins <= 3600):
            raise InputError(f"bins cannot be {bins!r}; give a whole number from 1 to 3600.", "bins")
        measurer, name = (Measurer(self.grid, ()), None) if region is None else self._one(region, "region")
        weights = self._weights(pairs)
        found = {t: measurer.directions(self[t], bins, name) for t in weights}
        histograms = [weights[t] * histogram for t, histogram in found.items() if histogram is not None]
        if not histograms:
            raise InputError(
                f"These pairs have no region {name!r}; give a name from regions(), or one shape."
            )
        angles = pd.Index(np.arange(bins) * 360 / bins, name="direction")
        return pd.Series(np.sum(histograms, axis=0), angles, name="flux")

    def map(self, quantity: str, pairs: Pairs = None) -> NDArray[np.float32]:
        """A map of one pair, or its time average over several. It is NaN outside the domain.

        `quantity` is flux_magnitude, divergence, curl, cost, mass_change, speed, turnover, flux or velocity.
        """
        if isinstance(pairs, int):
            return field_map(self[pairs], quantity)
        return TimeAverage(quantity, self._each(pairs)).mean

    def streamlines(self, seeds: ArrayLike | None = None, pairs: Pairs = None) -> list[NDArray[np.float64]]:
        """Curves along the flux, or along its time average, in the movie's pixel coordinates."""
        flux = self.map("flux", pairs)
        return streamlines(flux, np.isfinite(flux[0]), self.grid, seeds)

    def path_lines(self, points: ArrayLike | None = None, start: int | None = None) -> pd.DataFrame:
        """Follow `points`, by default a lattice, from frame `start` through the pairs."""
        from w1flow.motion import run_path_lines

        return run_path_lines(self, points, start)

    def _each(self, pairs: Pairs) -> Iterator[PairResult]:
        return map(self.__getitem__, self._chosen(pairs))

    def _weights(self, pairs: Pairs) -> dict[int, float]:
        return pair_weights(self._chosen(pairs), self.settings.gap)

    def _chosen(self, pairs: Pairs) -> list[int]:
        if isinstance(pairs, slice):
            raise InputError("pairs takes first frames, not a slice; give a list or a range.", "pairs")
        chosen = (
            self.pairs if pairs is None else [pairs] if isinstance(pairs, int | np.integer) else list(pairs)
        )
        if not chosen:
            raise InputError("There are no pairs to measure; compute or choose at least one.")
        return [int(t) for t in chosen]

    def _measurer(self, shapes: Any, role: Role) -> Measurer:
        given = self.settings.annotations if shapes is None else as_annotations(shapes, role, self.grid)
        return Measurer(self.grid, in_plane(given, self.settings.z))

    def _one(self, shape: Any, role: Role) -> tuple[Measurer, str]:
        if isinstance(shape, str):
            return self._measurer(None, role), shape
        return self._measurer({role: shape}, role), role
