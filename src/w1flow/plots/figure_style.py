"""The look of exported figures, whatever style the program around them has set."""

import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import font_manager

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays editable in vector formats.
    "pdf.fonttype": 42,
    "font.size": 7.0,
    "axes.titlesize": 7.0,
    "axes.formatter.limits": [-4, 6],
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
}

_lock = threading.RLock()


@contextmanager
def own_style() -> Iterator[None]:
    """Let this thread see matplotlib's defaults, while all others keep, and may change, the host's style.

    `matplotlib.rc_context` would restyle every thread, and at its end undo what the others had set.
    """
    drawing_thread = threading.get_ident()

    class ByThread(matplotlib.RcParams):
        def __getitem__(self, key: Any) -> Any:
            if threading.get_ident() != drawing_thread or key == "backend":
                return super().__getitem__(key)
            return _STYLE[key] if key in _STYLE else matplotlib.rcParamsDefault[key]

    with _lock:
        usual = type(matplotlib.rcParams)
        matplotlib.rcParams.__class__ = ByThread
        try:
            yield
        finally:
            matplotlib.rcParams.__class__ = usual


@own_style()
def drawable(text: str) -> str:
    """`text` with an ellipsis for each stretch that the font would draw as boxes."""
    glyphs = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    letters = (
        letter if ord(letter) in glyphs or letter == "\n" else "…"
        for letter in unicodedata.normalize("NFC", text)
    )
    return re.sub("…+", "…", "".join(letters))
