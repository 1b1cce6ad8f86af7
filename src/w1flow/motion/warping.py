"""Bring two frames to the time halfway between them, and take their gradients there."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from w1flow.motion.interpolation import gather, inlined, kernel
from w1flow.motion.resampling import Array, as_volume, coordinates, correlate, halve, per_channel

_DERIVATIVE = np.array([1, -8, 0, 8, -1], np.float32) / 12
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
        weight = _clear_of_outline(flow, inside)
        first, second = spline_warp(before, flow, -0.5), spline_warp(after, flow, 0.5)
        mean, difference = with_gradient((first + second) / 2), with_gradient(first - second)
        mean *= weight
        difference *= weight
        return cls(mean, difference, weight)

    def halved(self) -> "WarpedPair":
        """The same, smoothed and with half as many samples. Gradients stay per original pixel."""
        return WarpedPair(
            per_channel(halve, self.mean), per_channel(halve, self.difference), halve(self.weight)
        )


def with_gradient(image: Array) -> Array:
    """The channels of an image's gradient, followed by the image."""
    # Taken after warping: the spline's own slope correlates with its noise, which draws dim moves to 1 px.
    return np.stack([*(correlate(image, _DERIVATIVE, axis) for axis in range(image.ndim)), image])


def _clear_of_outline(flow: Array, inside: Array) -> Array:
    """From 0 to 1: whether a pixel and both ends of its move lie clear of the frame's edge and of the outline."""
    clear = np.ones(inside.shape, np.float32)
    for part, index, size in zip(flow, coordinates(inside.shape), inside.shape, strict=True):
        margin = _EDGE if size >= _SHORTEST_AXIS_WITH_EDGE else -1.0
        clear *= np.clip(np.minimum(index, size - 1 - index) - margin - np.abs(part) / 2, 0, 1)
    if not inside.all():
        core = ndimage.binary_erosion(inside, border_value=1)[None]
        clear *= core[0] * gather(core, flow, -0.5)[0] * gather(core, flow, 0.5)[0]
    return clear


def spline_warp(frame: Array, flow: Array, factor: float, step: int = 1) -> Array:
    """The values of `frame` at every `step`-th pixel plus ``factor * flow``.

    The pixels serve as the coefficients of a cubic B-spline. That blurs a little, but by the same amount at
    every fraction of a pixel, so slow motion is not pulled towards whole pixels.
    """
    volumes = as_volume(frame, frame.ndim), as_volume(flow, frame.ndim)
    return _spline_values(*volumes, np.float32(factor), step).reshape(flow.shape[1:])


@inlined
def _spline_taps(position: float, size: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The four samples around a position, and their weights."""
    floor = np.floor(position)
    base, last = int(floor), size - 1
    t = np.float32(position - floor)
    s = np.float32(1) - t
    half, sixth, two_thirds = np.float32(1 / 2), np.float32(1 / 6), np.float32(2 / 3)
    samples = (
        np.uintp(min(max(base - 1, 0), last)),
        np.uintp(min(max(base, 0), last)),
        np.uintp(min(max(base + 1, 0), last)),
        np.uintp(min(max(base + 2, 0), last)),
    )
    weights = (
        s * s * s * sixth,
        two_thirds - t * t + t * t * t * half,
        two_thirds - s * s + s * s * s * half,
        t * t * t * sixth,
    )
    return samples, weights  # type: ignore[return-value]


@inlined
def _row_value(frame: Array, z: int, y: int, xs: tuple[int, ...], taps: tuple[float, ...]) -> float:
    left = frame[z, y, xs[0]] * taps[0] + frame[z, y, xs[1]] * taps[1]
    return left + frame[z, y, xs[2]] * taps[2] + frame[z, y, xs[3]] * taps[3]


@kernel
def _spline_values(frame: Array, flow: Array, factor: float, step: int) -> Array:
    out = np.empty(flow.shape[1:], np.float32)
    for z in range(flow.shape[1]):
        for y in range(flow.shape[2]):
            for x in range(flow.shape[3]):
                ys, y_taps = _spline_taps(step * y + factor * flow[-2, z, y, x], frame.shape[1])
                xs, x_taps = _spline_taps(step * x + factor * flow[-1, z, y, x], frame.shape[2])
                value = np.float32(0)
                if len(flow) == 2:
                    for j in range(4):
                        value += y_taps[j] * _row_value(frame, 0, ys[j], xs, x_taps)
                else:
                    zs, z_taps = _spline_taps(step * z + factor * flow[0, z, y, x], frame.shape[0])
                    for k in range(4):
                        for j in range(4):
                            value += z_taps[k] * y_taps[j] * _row_value(frame, zs[k], ys[j], xs, x_taps)
                out[z, y, x] = value
    return out
