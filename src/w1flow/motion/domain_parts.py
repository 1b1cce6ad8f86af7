"""The parts of a frame that are followed alone: each connected part of a mask, and each plane of a thin stack."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from w1flow.motion.interpolation import kernel
from w1flow.motion.resampling import Array, as_volume

_SMALLEST_PART = 50  # pixels; less shows no pattern to follow
_THIN = 3  # planes


def is_thin_stack(shape: tuple[int, ...]) -> bool:
    """Whether a frame has too few planes to tell a move along z from noise or a change of brightness."""
    return len(shape) == 3 and shape[0] <= _THIN


def cell_steps(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The pixels from one cell to the next along each axis."""
    return (1, 2, 2) if is_thin_stack(shape) else (2,) * len(shape)


def cell_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The number of cells along each axis."""
    return tuple(-(-size // step) for size, step in zip(shape, cell_steps(shape), strict=True))


def continued(image: Array, inside: Array) -> Array:
    """The image, with each pixel outside taking the value of the nearest one inside."""
    if inside.all():
        return image
    return image[tuple(ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True))]


@dataclass(frozen=True, eq=False)
class Part:
    """An image or a volume to follow.

    `pixels` and `cells` index its box in an array of either, whatever channels come first. `inside` marks the part
    within that box.
    """

    pixels: tuple[Any, ...]
    cells: tuple[Any, ...]
    inside: Array

    def cut(self, frame: Array) -> Array:
        """The part of a frame, continued beyond its outline so that this does not look like a still structure."""
        return continued(frame[self.pixels], self.inside)

    def paste(self, values: Array, frame: Array) -> None:
        """Write the part's pixels into a frame, or into channels of frames."""
        np.copyto(frame[self.pixels], values, where=True if self.inside.all() else self.inside)

    def stop_at_walls(self, flow: Array) -> None:
        """Set to 0 every move whose straight path leaves the part and comes back. `flow` must be contiguous."""
        if not self.inside.all():
            _stop_at_walls(as_volume(flow, self.inside.ndim), as_volume(self.inside, self.inside.ndim))


def parts_of(mask: Array) -> Iterator[Part]:
    """The parts of `mask` that are large enough to follow."""
    planes = [(z,) for z in range(len(mask))] if is_thin_stack(mask.shape) else [()]
    for plane in planes:
        if (inside := mask[plane]).all() and inside.size >= _SMALLEST_PART:
            yield Part(
                (..., *plane, *(slice(None),) * inside.ndim),
                (..., *plane, *(slice(None),) * inside.ndim),
                inside,
            )
            continue
        labels = ndimage.label(mask[plane])[0]
        for label, tight in enumerate(ndimage.find_objects(labels), 1):
            box = tuple(slice(span.start - span.start % 2, span.stop) for span in tight)
            cells = tuple(slice(span.start // 2, (span.stop + 1) // 2) for span in box)
            inside = labels[box] == label
            if inside.sum() >= _SMALLEST_PART:
                yield Part((..., *plane, *box), (..., *plane, *cells), inside)


@kernel
def _stop_at_walls(flow: Array, inside: Array) -> None:
    depth, height, width = inside.shape
    for z, y, x in np.ndindex(inside.shape):
        if not inside[z, y, x]:
            continue
        dz = flow[0, z, y, x] if len(flow) == 3 else 0.0
        dy, dx = flow[-2, z, y, x], flow[-1, z, y, x]
        count = int(max(abs(dz), abs(dy), abs(dx))) + 1
        for sign in (-0.5, 0.5):
            has_left = False
            for step in range(1, count + 1):
                k = min(max(int(z + sign * dz * step / count + 0.5), 0), depth - 1)
                j = min(max(int(y + sign * dy * step / count + 0.5), 0), height - 1)
                i = min(max(int(x + sign * dx * step / count + 0.5), 0), width - 1)
                if has_left and inside[k, j, i]:
                    flow[:, z, y, x] = 0
                has_left = has_left or not inside[k, j, i]
