"""The principal axes of the strain rate, drawn over the movie."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from qtpy.QtGui import QColor

from w1flow.analysis import Grid
from w1flow.analysis.wording import rounded
from w1flow.measure.arrows import arrow_spacing
from w1flow.measure.deformation import cross_ends
from w1flow.plots.charts import suitable_limits
from w1flow.plots.colours import GAIN, LOSS
from w1flow.plugin.layers.source_layer import slider_index
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.overlay import Overlay


class StrainCrosses:
    """Two layers that follow the sliders, for as long as one of them is there. The first pair sets their scale."""

    def __init__(self, session: Session, tell: Callable[[str], None]) -> None:
        self._session, self._tell = session, tell
        self._overlays = {
            sign: Overlay(session, name, QColor.fromRgbF(*colour).name(), "cross")
            for sign, name, colour in ((1, "stretch", GAIN), (-1, "squeeze", LOSS))
        }
        self._options: dict[str, object] = {}
        self._top: float | None = None
        self._drawn: object = None
        self._units: Grid | None = None
        session.results_changed.connect(self._follow)
        session.listen(session.viewer.dims.events.point, self._follow)
        session.closing.connect(self._clear)

    def show(self, options: dict[str, object]) -> None:
        """Draw them with these options of ``strain_axes``."""
        self._options, self._top = options, None
        self._draw()

    def _clear(self) -> None:
        self._session.jobs.cancel("crosses")
        for overlay in self._overlays.values():
            overlay.clear()

    def _state(self) -> tuple[int | None, int | None]:
        """The pair on screen, and in a volume the plane."""
        session, placement = self._session, self._session.placement
        if placement is None or session.viewer.dims.ndim < placement.ndim:
            return None, None
        index = slider_index(session.viewer, placement.transform)
        is_sliced = placement.grid.ndim == 3 and session.viewer.dims.ndisplay == 2
        return session.versions.get(placement.frame_at(index)), index[
            placement.space_axes[0]
        ] if is_sliced else None

    def _follow(self, _event: object = None) -> None:
        if (
            any(overlay.layer is not None for overlay in self._overlays.values())
            and self._drawn != self._state()
        ):
            self._draw()

    def _draw(self) -> None:
        self._clear()
        self._drawn = version, plane = self._state()
        run, options = self._session.snapshot(), self._options
        if run is None or version is None or not run.settings.follow_motion:
            return
        t = next(frame for frame, serial in self._session.versions.items() if serial == version)
        grid, pixel = run.grid, np.divide(run.grid.spacing, run.grid.binning)

        def place(table: pd.DataFrame) -> None:
            if self._top is None or self._units != grid:
                self._top, self._units = suitable_limits(table["rate"].to_numpy(), True)[1], grid
                unit = table.attrs["units"]["rate"]
                self._tell(
                    f"Orange axes are stretched, and blue ones squeezed. "
                    f"One arrow spacing is {rounded(self._top)} {unit}."
                )
            if plane is not None and len(table):
                away = (table["z"] - plane * pixel[0]).abs()
                table = table[table["z"] == table["z"][away.idxmin()]]
            spacing = arrow_spacing(grid, run.settings.arrow_spacing) * grid.pixel_size
            ends = cross_ends(table, grid, spacing / self._top) / pixel
            for sign, overlay in self._overlays.items():
                overlay.show(ends[sign * table["rate"].to_numpy() > 0][..., 0 if plane is None else 1 :])

        self._session.jobs.start(
            lambda _: run.measure("strain_axes", t, **options), key="crosses", on_done=place
        )
