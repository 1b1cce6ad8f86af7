"""The width and the fixed limits of the figures that are saved."""

from typing import Any

from qtpy.QtWidgets import QLineEdit, QWidget

from w1flow.plots.look import COLUMN_WIDTH, read_limits
from w1flow.plugin.widgets.basics import labelled, stack, tooltip
from w1flow.plugin.widgets.number_box import NumberBox

_LIMITS_TIP = (
    "The lowest and the highest value of a plot or a map. Fix them to compare figures of two movies."
)


class FigureControls(QWidget):
    """Gives the options of a figure."""

    def __init__(self) -> None:
        super().__init__()
        tip = "A journal's column is about 85 mm wide, and its page 175 mm."
        self.width_box = NumberBox(COLUMN_WIDTH, 40, 1000, step=5, suffix=" mm", tip=tip)
        self.limits = QLineEdit()
        self.limits.setPlaceholderText("automatic, or such as -2 to 2")
        self.limits.setToolTip(tooltip(_LIMITS_TIP))
        stack(self, labelled("Width", self.width_box), labelled("Limits", self.limits))

    def options(self) -> dict[str, Any]:
        """Raises if the limits cannot be read."""
        return {"limits": read_limits(self.limits.text().strip() or None), "width_mm": self.width_box.value()}
