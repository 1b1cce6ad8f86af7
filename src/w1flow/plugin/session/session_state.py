"""What is analysed in one viewer, with which settings, and what has been computed."""

from collections.abc import Iterable

import napari
from napari.layers import Image
from psygnal import Signal

from w1flow.analysis import Analysis, Movie, PairResult, Settings
from w1flow.analysis.settings import Effect
from w1flow.io import is_result
from w1flow.plugin import modes
from w1flow.plugin.jobs import Jobs
from w1flow.plugin.results.movie_results import MovieResults
from w1flow.plugin.results.pair_store import PairStore
from w1flow.plugin.results.placement import Placement
from w1flow.plugin.session.runner import Runner
from w1flow.run import Run

_WITHOUT_EFFECT = {key for key in Settings.model_fields if Settings.about(key).effect is Effect.NONE}
#: The settings that only say how results are drawn. The other two say which pairs there are, and their units.
DISPLAY_SETTINGS = _WITHOUT_EFFECT - {"frames", "time_unit"}


class SessionState:
    """What the display and the widgets read. Only `Session` changes it.

    Attributes
    ----------
    source, second
        The analysed layer and, for two separate frames, the later one.
    analysis, placement
        None while there is no source, or the settings do not fit it.
    problem
        The last error that the user should see.
    """

    source_changed = Signal()
    settings_changed = Signal()
    results_changed = Signal()
    frame_changed = Signal()
    problem_changed = Signal()
    closing = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.source: Image | None = None
        self.second: Image | None = None
        self.movie: Movie | None = None
        self.settings = modes.FIRST_SETTINGS
        self.placement: Placement | None = None
        self.problem: Exception | None = None
        self.frame = 0
        self.live = False
        self.jobs = Jobs()
        self.store = PairStore()
        self.runner = Runner(self.jobs, self.store)

    @property
    def source_file(self) -> str | None:
        """The file that another plugin's reader made the analysed layer from."""
        path = None if self.source is None or self.second is not None else self.source.source.path
        return path if path and "://" not in path and not is_result(path) else None

    @property
    def results(self) -> MovieResults:
        """The records of the present source."""
        return self.runner.results

    @property
    def analysis(self) -> Analysis | None:
        return self.results.analysis

    @property
    def fresh(self) -> list[int]:
        """The pairs that are up to date."""
        return sorted(self.results.fresh)

    @property
    def stale(self) -> list[int]:
        """The pairs that an edit has put out of date."""
        return sorted(self.results.stale)

    def result(self, t: int) -> PairResult | None:
        """The pair that starts at frame ``t``, if it is up to date."""
        return self.results.fresh[t].read() if t in self.results.fresh else None

    @property
    def versions(self) -> dict[int, int]:
        """For each up-to-date pair, in order, a number that changes whenever its result does."""
        return {t: self.results.fresh[t].serial for t in self.fresh}

    def still_has(self, versions: dict[int, int]) -> bool:
        """Whether none of these earlier `versions` has been replaced or gone out of date."""
        return versions.items() <= self.versions.items()

    def nearest(self, frames: Iterable[int]) -> int:
        """The one of these frames that is nearest to the one on screen."""
        return min(frames, key=lambda t: abs(t - self.frame))

    def snapshot(self) -> Run | None:
        """The up-to-date pairs as a lazy run that later edits do not change; safe in a worker."""
        return self.results.snapshot()
