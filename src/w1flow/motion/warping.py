"""Bring two frames to the time halfway between them, and take their gradients there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from w1flow.motion.interpolation import gather
from w1flow.motion.resampling import Array, correlate, edge_strips, halve
from w1flow.motion.sampling import sampled
from w1flow.motion.separable import AxisFilter, filtered

_DERIVATIVE = (1 / 12, -8 / 12, 0, 8 / 12, -1 / 12)
_EDGE = (
    1.0  # px; interpolation reaches beyond the frame's edge, so the pattern there does not move with the rest
)
_SHORTEST_AXIS_WITH_EDGE = 8  # A thinner stack has no planes to spare.


@dataclass(frozen=True, eq=False)
class WarpedPair:
    """Two frames at the halfway time, each as its gradient's channels followed by its values.

    `mean` and `difference` (first less second) are already multiplied by `weight`, which falls from 1 to 0 where
    a frame does not show the place.
    """

    mean: Array
    difference: Array
    weight: Array

    @classmethod
    def of(cls, before: Array, after: Array, flow: Array, inside: Array) -> "WarpedPair":
        """Warp by `flow`, which is given at every pixel, within the outline of `inside`."""
        weight = np.ones(inside.shape, np.float32)
        first, second = spline_warp(before, flow, -0.5), spline_warp(after, flow, 0.5)
        mean, difference = (np.empty((len(flow) + 1, *weight.shape), np.float32) for _ in range(2))
        np.subtract(first, second, out=difference[-1])
        first += second
        np.multiply(first, 0.5, out=mean[-1])
        _fill_gradient(mean)
        _fill_gradient(difference)
        for strip, factor in _clear_of_outline(flow, inside):
            for channels in (weight, mean, difference):
                channels[strip] *= factor
        return cls(mean, difference, weight)

    def halved(self) -> "WarpedPair":
        """The same, smoothed and with half as many samples. Gradients stay per original pixel."""
        return WarpedPair(
            *(halve(part, self.weight.ndim) for part in (self.mean, self.difference, self.weight))
        )


def with_gradient(image: Array) -> Array:
    """The channels of an image's gradient, followed by the image."""
    channels = np.empty((image.ndim + 1, *image.shape), np.float32)
    channels[-1] = image
    _fill_gradient(channels)
    return channels


def _fill_gradient(channels: Array) -> None:
    # Taken after warping: the spline's own slope correlates with its noise, which draws dim moves to 1 px.
    for axis, slope in enumerate(channels[:-1]):
        correlate(channels[-1], _DERIVATIVE, axis, slope)


def _clear_of_outline(flow: Array, inside: Array) -> Iterator[tuple[Any, Array]]:
    """Factors from 0 to 1: whether a pixel and both ends of its move lie clear of the frame's edge and of the outline.

    Each comes with the strip that it is for.
    """
    for axis, strip, index in edge_strips(flow, _EDGE + 1):
        size = inside.shape[axis]
        margin = _EDGE if size >= _SHORTEST_AXIS_WITH_EDGE else -1.0
        room = np.minimum(index, size - 1 - index) - margin - np.abs(flow[axis][strip]) / 2
        yield (..., *strip, *[slice(None)] * (inside.ndim - len(strip))), np.clip(room, 0, 1)
    if not inside.all():
        core = ndimage.binary_erosion(inside, border_value=1)[None]
        yield ..., core[0] * gather(core, flow, -0.5)[0] * gather(core, flow, 0.5)[0]


def spline_blur(frame: Array) -> Array:
    """What `spline_warp` gives without a move."""
    return filtered(frame, [AxisFilter(((1 / 6, 4 / 6, 1 / 6),))] * frame.ndim, frame.shape)


def spline_warp(frame: Array, flow: Array, factor: float, step: int = 1) -> Array:
    """The values of `frame` at every pixel, or with a `step` of 2 every even one, plus ``factor * flow``.

    The pixels serve as the coefficients of a cubic B-spline. That blurs a little, but by the same amount at
    every fraction of a pixel, so slow motion is not pulled towards whole pixels.
    """
    return sampled(frame[None], flow, factor, is_cubic=True, step=step)[0]
