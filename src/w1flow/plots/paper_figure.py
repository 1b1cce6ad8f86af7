"""A figure as wide as a journal's column, with the numbers that it shows."""

from io import BytesIO
from typing import Any

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure

from w1flow.plots.colours import GAIN, LOSS
from w1flow.plots.figure_style import own_style

_MM = 1 / 25.4  # inches
_DPI = 450


class PaperFigure(Figure):
    """Its text stays editable in SVG and PDF, whatever style the program has set. `table` holds its numbers."""

    table: pd.DataFrame

    @classmethod
    def sized(cls, width_mm: float, height_mm: float) -> "PaperFigure":
        """An empty one. Call it within `own_style`."""
        figure = cls((width_mm * _MM, height_mm * _MM), _DPI, facecolor="white", layout="constrained")
        FigureCanvasAgg(figure)
        return figure

    @own_style()
    def savefig(self, *arguments: Any, **options: Any) -> None:
        super().savefig(*arguments, **options)

    def encoded(self, file_format: str) -> bytes:
        """The content of a file. matplotlib's PDF writer would hide a full disk behind an error of its own."""
        content = BytesIO()
        self.savefig(content, format=file_format)
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png")


def signed_colours() -> Colormap:
    """From the colour of loss over white to that of gain."""
    return LinearSegmentedColormap.from_list("loss and gain", [LOSS, (1, 1, 1), GAIN]).with_extremes(
        bad="0.75"
    )
