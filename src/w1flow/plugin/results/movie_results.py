"""Which pairs of a movie are computed, and which of them the present settings still stand behind."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

from w1flow.analysis import Analysis, Settings
from w1flow.measure.arrows import DisplayScale, common_scale, scale_sample
from w1flow.plugin.results.background_levels import BackgroundLevels
from w1flow.plugin.results.pair_store import PairRecord, RecordedPairs
from w1flow.plugin.results.placement import Placement
from w1flow.run import Run

# Chosen by hand.
_REMEMBERED = 32  # replaced pairs: more makes undoing a wider edit instant, and takes disk space
_STEADY_ARROWS, _STEADY_CHANGE = 2, 2.5  # a scale stays while it is off by less than this factor


@dataclass(frozen=True, eq=False)
class ShownResults:
    """A frozen view of the results: all that layers and plots need to draw them."""

    settings: Settings
    placement: Placement
    records: Mapping[int, PairRecord]
    stale: frozenset[int]
    preview: PairRecord | None
    scale: DisplayScale | None
    run: Run | None
    label: str = ""

    def record(self, t: int) -> PairRecord | None:
        """What to draw at frame ``t``. Other pixels or units than the key's are not drawn."""
        record = self.preview if self.preview and self.preview.frame == t else self.records.get(t)
        return record if record and record.grid == self.placement.grid else None

    def note(self, record: PairRecord) -> str:
        """Why the record is not a finished result of the present settings; empty if it is."""
        if record.is_preview:
            return "solving"
        if record.frame in self.stale:
            return "out of date"
        if record.is_skipped:
            return "skipped"
        if not record.row["converged"]:
            return "not converged"
        return "blank frame" if record.has_blank_frame else ""

    def kept(self, label: str) -> ShownResults:
        """The up-to-date part, to stand beside the movie."""
        records = {t: record for t, record in self.records.items() if t not in self.stale}
        placement = self.placement.beside()
        return ShownResults(self.settings, placement, records, frozenset(), None, self.scale, self.run, label)


def _units(analysis: Analysis) -> Hashable:
    return analysis.grid.pixel_size, analysis.grid.time_unit, analysis.frames.calibration.interval


class MovieResults:
    """The records of one source. A record is fresh while the analysis gives its pair the same key.

    Each channel, position and plane has records of its own, which wait while another one is chosen.
    """

    def __init__(self) -> None:
        self.levels = BackgroundLevels()
        self.stored_notes: list[str] | None = None  # of a result whose movie is missing
        self.analysis: Analysis | None = None
        self.fresh: dict[int, PairRecord] = {}
        self.stale: dict[int, PairRecord] = {}
        self.preview: PairRecord | None = None
        self.scale: DisplayScale | None = None
        self._scaled_quantity = ""
        self._latest: dict[int, PairRecord] = {}
        self._selection: Hashable = None
        self._waiting: dict[Hashable, dict[int, PairRecord]] = {}
        self._replaced: OrderedDict[tuple[int, Hashable], PairRecord] = OrderedDict()

    def __bool__(self) -> bool:
        return bool(self._latest) or any(self._waiting.values())

    def is_current(self, t: int, key: Hashable) -> bool:
        """Whether a result with this key is the one that the settings ask for."""
        return self.analysis is not None and t in self.analysis.pairs and self.analysis.pair_key(t) == key

    def latest(self, t: int) -> PairRecord | None:
        """The pair's last result under any settings, to start from."""
        return self._latest.get(t)

    def set_analysis(self, analysis: Analysis | None) -> None:
        """Sort the records into fresh and stale under new settings; None makes them all stale."""
        if analysis and self.analysis and self.fresh and _units(analysis) != _units(self.analysis):
            self.scale = None
        self.analysis = analysis
        self.fresh, self.stale = {}, {}
        if analysis is not None:
            self._select((*sorted(analysis.frames.picks.items()), analysis.frames.projection))
        for t, record in list(self._latest.items()):
            if analysis is None:
                self.stale[t] = record
            elif t in analysis.pairs:
                key = analysis.pair_key(t)
                if record.key == key:
                    self._install(record)
                elif (t, key) in self._replaced:
                    self._install(self._replaced.pop((t, key)))
                else:
                    self.stale[t] = record
        if self.preview and not self.is_current(self.preview.frame, self.preview.key):
            self.preview = None

    def _select(self, selection: Hashable) -> None:
        if selection != self._selection:
            self._waiting[self._selection] = self._latest
            self._selection, self._latest, self.scale = selection, self._waiting.pop(selection, {}), None

    def outdate(self) -> None:
        """Mark every record as stale for good, because the pixels have changed."""
        self._latest = {t: replace(record, key=None) for t, record in self._latest.items()}
        self._replaced.clear()
        self._waiting.clear()
        self.preview = None

    def add(self, record: PairRecord) -> None:
        """Take a finished pair, unless the settings have moved on."""
        if self.is_current(record.frame, record.key):
            self._install(record)
            if self.preview and self.preview.frame == record.frame:
                self.preview = None

    def _install(self, record: PairRecord) -> None:
        assert self.analysis is not None
        t, record = record.frame, record.restated(self.analysis)
        if (old := self._latest.get(t)) and old.key != record.key:
            self._replaced[t, old.key] = old
            if len(self._replaced) > _REMEMBERED:
                self._replaced.popitem(last=False)
        self._latest[t] = self.fresh[t] = record
        self.stale.pop(t, None)

    def scale_records(self) -> list[PairRecord]:
        """The records that the scale is taken from."""
        records = self.fresh or self.stale
        if self.preview and not self.fresh:
            return [self.preview]
        # The step to or from a blank frame would dwarf all real ones.
        ordinary = [t for t, record in records.items() if not (record.is_skipped or record.has_blank_frame)]
        return [records[t] for t in scale_sample(sorted(ordinary or records))]

    def update_scale(self, quantity: str, *, exact: bool) -> None:
        """Fit the scale to the results. Unless ``exact``, it stays while it is roughly right.

        A steady scale lets the eye see what an edit did.
        """
        if quantity != self._scaled_quantity:
            self.scale, self._scaled_quantity = None, quantity
        known = [record.scales[quantity] for record in self.scale_records() if quantity in record.scales]
        if not known:
            return
        old, new = self.scale, common_scale(known)
        if old is not None and not exact:
            arrows, change = new.arrows / old.arrows, new.change / old.change
            if 1 / _STEADY_ARROWS < arrows < _STEADY_ARROWS and 1 / _STEADY_CHANGE < change < _STEADY_CHANGE:
                return
        self.scale = new

    def snapshot(self) -> Run | None:
        """The fresh pairs, as a run that later edits do not change."""
        return self.as_run(self.analysis) if self.analysis is not None and self.fresh else None

    def as_run(self, analysis: Analysis) -> Run:
        """The fresh pairs, if any, with the notes on them and on the present analysis."""
        records, movie = dict(sorted(self.fresh.items())), analysis.movie
        rows = [record.row for record in records.values()]
        notes = analysis.notes if self.stored_notes is None else self.stored_notes
        return Run(analysis.settings, analysis.grid, RecordedPairs(records), rows, movie.name, movie, notes)

    def shown(self, settings: Settings, placement: Placement) -> ShownResults:
        """Freeze the present state for the views."""
        records = dict(sorted({**self.stale, **self.fresh}.items()))
        stale = frozenset(self.stale)
        return ShownResults(settings, placement, records, stale, self.preview, self.scale, self.snapshot())
