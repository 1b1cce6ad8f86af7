"""The colours of every layer, plot and figure. Colour-blind readers can tell them apart."""

from collections.abc import Iterable
from itertools import cycle, islice

from w1flow.analysis import Settings
from w1flow.measure.measurer import with_names
from w1flow.measure.zones import WHOLE_DOMAIN

LOSS = (0.1, 0.45, 1.0)
GAIN = (1.0, 0.3, 0.05)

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
