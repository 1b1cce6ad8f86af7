"""Palettes: one that only colours intensities is ignored, and one that saves space is looked up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.lookup_tables import is_smooth
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import PlaneStack

_PALETTE, _COLOUR_MAP = 3, 320  # the photometric interpretation, and the tag


def indexed_colours(page: Any) -> NDArray[np.uint8] | None:
    """The palette's colours, if the page's numbers only point to them; None if they are intensities."""
    if page.photometric != _PALETTE or page.samplesperpixel > 1 or page.colormap is None:
        return None
    colours = _eight_bit(page.colormap)
    steps = np.diff(colours.astype(int), axis=0)
    is_ramp = (np.ptp(steps, axis=0) <= 1).all()  # of so few bits that its steps are large
    return None if is_smooth(colours) or is_ramp else colours


def is_grey(colours: NDArray[np.uint8]) -> bool:
    """Whether red, green and blue are equal throughout."""
    return bool((colours == colours[:, :1]).all())


def look_up_colours(stack: PlaneStack, file: PageFile, colours: NDArray[np.uint8]) -> None:
    """Make `stack` give colours, or grey levels, in place of their numbers."""
    read_numbers, gives_grey = stack.read, is_grey(colours)

    def read(plane: int) -> NDArray[Any]:
        own = file.tag(plane, _COLOUR_MAP)  # Each page may have its own.
        table = colours if own is None else _eight_bit(own)
        if gives_grey:
            table = table.mean(axis=1).round().astype(np.uint8)
        return table.take(read_numbers(plane), axis=0)

    stack.read, stack.dtype = read, np.dtype(np.uint8)
    if not gives_grey:
        stack.axes, stack.plane_shape = stack.axes + "S", (*stack.plane_shape, 3)


def _eight_bit(colour_map: NDArray[Any]) -> NDArray[np.uint8]:
    """TIFF asks for 16 bits, but some writers store 8."""
    colours = np.reshape(colour_map, (3, -1)).T
    return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
