"""The colours of every layer, plot and figure. Colour-blind readers can tell them apart."""

from collections.abc import Iterable, Sequence
from itertools import cycle, islice

import numpy as np

from w1flow.analysis import Settings
from w1flow.analysis.tiles import Values
from w1flow.measure.measurer import with_names
from w1flow.measure.zones import WHOLE_DOMAIN

LOSS = (0.1, 0.45, 1.0)
GAIN = (1.0, 0.3, 0.05)
#: RGBA stops. What is near zero is clear, so that the movie shows through.
DIVERGING = ((*LOSS, 1.0), (*LOSS, 0.55), (*LOSS, 0.0), (*GAIN, 0.0), (*GAIN, 0.55), (*GAIN, 1.0))
DIVERGING_STOPS = (0.0, 0.25, 0.435, 0.565, 0.75, 1.0)
#: Rises in lightness, and shares no hue with the mass change.
ARROW_COLOURS = ((0.15, 0.65, 0.45, 1.0), (0.55, 0.88, 0.30, 1.0), (1.00, 0.97, 0.25, 1.0))
_ROLE_COLOURS = {"domain": "#ffffff", "wall": "#ff4fa3", "region": "#56b4e9", "line": "#ffd54a"}

_WHOLE_DOMAIN_COLOUR = "#7f8c99"  # it reads on white and on black
#: After that one, Okabe and Ito's palette without its black and yellow.
COLOUR_NAMES = {
    _WHOLE_DOMAIN_COLOUR: "grey",
    "#56b4e9": "light blue",
    "#e69f00": "yellow",
    "#009e73": "green",
    "#cc79a7": "pink",
    "#d55e00": "red",
    "#0072b2": "dark blue",
}
SERIES_COLOURS = tuple(COLOUR_NAMES)[1:]


def series_colours(settings: Settings, names: Iterable[str] = ()) -> dict[str, str]:
    """The colour of each region and line in the settings, and of any further `names`, wherever it is drawn."""
    drawn = with_names(settings.annotations)
    colours: dict[str, str] = {}
    for role in ("line", "region"):
        own = dict.fromkeys(each.name for each in drawn if each.role == role)
        colours |= dict(zip(own, cycle(SERIES_COLOURS)))
    names = [name for name in names if name not in colours]
    has_others = bool(colours) or len(names) > 1
    further = [name for name in names if name != WHOLE_DOMAIN]
    colours |= dict(zip(further, islice(cycle(SERIES_COLOURS), len(own), None), strict=False))
    return {WHOLE_DOMAIN: _WHOLE_DOMAIN_COLOUR if has_others else SERIES_COLOURS[0], **colours}


def role_colour(role: str, factor: float = 0) -> str:
    """The colour of an annotation that has no curve."""
    if role != "weight":
        return _ROLE_COLOURS[role]
    if factor < 1:
        return "#9be7c4" if factor else "#00d4c8"
    return "#c9a0ff" if factor < np.inf else "#9a5cff"


def even_colours(colours: Sequence[Sequence[float]], stops: Sequence[float] | None = None) -> Values:
    """256 evenly spaced RGBA colours through these, which are evenly spaced too unless they have `stops`."""
    places = np.linspace(0, 1, len(colours)) if stops is None else stops
    return np.column_stack(
        [np.interp(np.linspace(0, 1, 256), places, part) for part in np.transpose(colours)]
    )
