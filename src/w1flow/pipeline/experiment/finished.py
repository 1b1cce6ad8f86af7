"""What running an experiment returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from w1flow.errors import InputError
from w1flow.measure.experiment.findings import MovieKind
from w1flow.measure.experiment.summary import Member, Summary
from w1flow.plots.condition_figures import curves_figure, superplot
from w1flow.plots.look import COLUMN_WIDTH, read_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Experiment(Summary):
    """The tables and figures of an experiment. `run_experiment` makes one.

    Attributes
    ----------
    folder
        Where its results and files are.
    notes
        What was noticed about the sheet.
    """

    def __init__(
        self,
        members: Sequence[Member],
        control: str | None,
        paired: bool | None,
        folder: Path,
        notes: Sequence[str],
    ) -> None:
        super().__init__(members, control, paired)
        self.folder, self.notes = folder, list(notes)

    def __repr__(self) -> str:
        return f"<Experiment in {str(self.folder)!r}: {len(self.members)} movies, {len(self.conditions)} conditions>"

    def plot(
        self, quantity: str = "mean_speed", *, kind: int | None = None, width_mm: float = COLUMN_WIDTH
    ) -> "Figure":
        """A SuperPlot: each movie, each replicate's mean, and the differences from the control.

        Parameters
        ----------
        quantity
            A column of `summary`.
        kind
            Which of `kinds`, counted from 0, if the movies differ in mode or calibration.
        width_mm
            The figure's width.

        Returns
        -------
        matplotlib.figure.Figure
            Its ``savefig`` keeps text editable, and its ``table`` holds the numbers.
        """
        return superplot(self, quantity, self._kind(kind), read_width(width_mm))

    def plot_curves(
        self,
        quantity: str = "mean_speed",
        measurement: str = "frames",
        *,
        kind: int | None = None,
        width_mm: float = COLUMN_WIDTH,
    ) -> "Figure":
        """Each condition's curve or profile: the mean over its replicates, with their standard deviation.

        Parameters
        ----------
        quantity, measurement
            A column of ``curves(measurement)``.
        kind, width_mm
            As for `plot`.

        Returns
        -------
        matplotlib.figure.Figure
            As for `plot`.
        """
        return curves_figure(self, measurement, quantity, self._kind(kind), read_width(width_mm))

    def _kind(self, number: int | None) -> MovieKind:
        if not self.kinds:
            raise InputError("No movie has a result. See the notes in the summary.")
        if number is None and len(self.kinds) == 1:
            return self.kinds[0]
        if number not in range(len(self.kinds)):
            listed = "; ".join(f"{number} for {kind.text}" for number, kind in enumerate(self.kinds))
            raise InputError(
                f"Movies of different kinds are never plotted together. Set kind to {listed}.", "kind"
            )
        return self.kinds[int(number or 0)]
