"""A file of masks or labels, as one image or volume for all frames or one for each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from w1flow.analysis.domain import size_along
from w1flow.analysis.movie import Frames
from w1flow.errors import InputError
from w1flow.io.readers import open_movie
from w1flow.io.readers.file_array import naming_failures

MAX_FRAME_PIXELS = 2**28
MAX_PIXELS = 2**32


@dataclass(frozen=True)
class LabelStack:
    """`axes` has T, Z, Y, X and colour Samples, and ``-`` for an axis of which only step `picks` is read."""

    data: Any
    axes: str
    picks: dict[int, int]

    @property
    def frames(self) -> list[int | None]:
        """The frame numbers, or just None if there is one image for all."""
        return list(range(self.data.shape[self.axes.index("T")])) if "T" in self.axes else [None]

    def read(self, t: int | None) -> NDArray[Any]:
        """One frame, with the axes (z,) y, x."""
        picks = {**self.picks, self.axes.find("T"): t}
        pixels = np.asarray(self.data[tuple(picks.get(axis, slice(None)) for axis in range(len(self.axes)))])
        kept = [letter for letter in self.axes if letter not in "-T"]
        pixels = pixels.transpose([kept.index(letter) for letter in "ZYXS" if letter in kept])
        if "S" not in kept:
            return pixels
        colours = pixels[..., : 3 if pixels.shape[-1] > 2 else 1]  # without transparency
        if (colours != colours[..., :1]).any():
            raise InputError("It is a colour picture. Save the mask or the labels as a grey image.")
        return colours[..., 0]


@contextmanager
def open_labels(path: Path, like: Frames | None, stated_axes: str | None = None) -> Iterator[LabelStack]:
    """Open a file, and settle what its axes are. One of our own files has `stated_axes`."""
    if path.name.lower().endswith("_seg.npy"):
        raise InputError(
            "Cellpose's _seg.npy is a pickle, which can run code and is not opened. "
            "In Cellpose, save the masks as PNG or TIFF (--save_tif)."
        )
    if path.suffix.lower() == ".png":
        pixels = _png(path)
        yield _settled(pixels, "YXS"[: pixels.ndim], like)
        return
    movie = open_movie(path)
    try:
        is_stated = stated_axes is not None and len(stated_axes) == len(movie.axes)
        # A .npy names no axes, and gets those of a movie.
        axes = movie.axes.replace("T", "?") if path.suffix.lower() == ".npy" else movie.axes
        yield _settled(movie.data, str(stated_axes) if is_stated else axes, like)
    finally:
        movie.data.close()


def _png(path: Path) -> NDArray[Any]:
    """A palette's numbers are the labels, whatever their colours: Fiji's 255 is the object even if it is black."""
    with naming_failures(path), Image.open(path) as picture:
        _check_limits(picture.size, 1)
        palette = np.reshape(picture.getpalette() or [], (-1, 3))
        # A compressor numbers a mask's few greys as it likes.
        is_compressed_grey = 0 < len(palette) < 256 and not np.ptp(palette, axis=1).any()
        return np.asarray(picture.convert("L") if is_compressed_grey else picture)


def _settled(data: Any, axes: str, like: Frames | None) -> LabelStack:
    shape, letters, picks = tuple(data.shape), list(axes), {}
    for axis, letter in enumerate(axes):
        if letter == "P" and like is not None and shape[axis] == size_along(like, "P"):
            letters[axis], picks[axis] = "-", like.picks["P"]
        elif shape[axis] == 1 and letter not in "YX":
            letters[axis], picks[axis] = "-", 0
    stacked = [axis for axis, letter in enumerate(letters) if letter not in "-YXS"]
    if len(stacked) > 2 or any(letters[axis] in "CP" for axis in stacked):
        raise InputError(f"It has several channels or positions ({axes}, {shape}). Save only the labels.")
    meanings = _meanings([shape[axis] for axis in stacked], "".join(axes[axis] for axis in stacked), like)
    for axis, letter in zip(stacked, meanings, strict=True):
        letters[axis] = letter
    sizes = dict(zip(letters, shape, strict=True))
    if like is not None and (sizes["Y"], sizes["X"]) != like.shape[-2:]:
        raise InputError(
            f"It has {sizes['X']} × {sizes['Y']} pixels, but the movie has {like.shape[-1]} × {like.shape[-2]}. "
            "Give this movie's mask or labels."
        )
    _check_limits([sizes.get(letter, 1) for letter in "ZYX"], sizes.get("T", 1))
    return LabelStack(data, "".join(letters), picks)


def _meanings(sizes: list[int], letters: str, like: Frames | None) -> str:
    """Which of the stacked axes are time and z. Segmenters seldom label them, and ImageJ calls any stack z."""
    choices = [[""], ["T", "Z"], ["TZ", "ZT"]][len(sizes)]
    if like is not None:
        wanted = {"T": len(like), "Z": size_along(like, "Z")}
        choices = [choice for choice in choices if [wanted[letter] for letter in choice] == sizes]
        if not choices:
            planes = f" of {wanted['Z']} planes" if wanted["Z"] > 1 else ""
            raise InputError(
                f"It holds {' × '.join(map(str, sizes))} images, but the movie has {len(like)} frames{planes}. "
                "Give one image for all frames, or one for each."
            )
        if choices == ["T", "Z"] and letters not in choices:
            raise InputError(
                f"Its {sizes[0]} images could be the movie's frames or its planes. In Fiji, set them as frames, "
                "or as slices with a voxel depth, under Image > Properties."
            )
    return letters if letters in choices else choices[0]


def _check_limits(frame: Sequence[int], count: int) -> None:
    if prod(frame) > MAX_FRAME_PIXELS or prod(frame) * count > MAX_PIXELS:
        raise InputError(
            "It has over 2²⁸ pixels in a frame or 2³² in all. Crop or split the movie and its labels."
        )
