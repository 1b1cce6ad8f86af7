"""The coherent motion between two frames, within a mask.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from w1flow.motion.interpolation import gather, kernel, retime
from w1flow.motion.library_flow import first_guess
from w1flow.motion.refinement import refine
from w1flow.motion.resampling import Array, as_volume, blur, coordinates, double, even, per_channel

_SMALLEST_PART = 50  # pixels; less shows no pattern to follow
_EDGE = 1.0  # px; the blur mirrors the frame at its edge, so the pattern there does not move with the rest
_THIN = 3  # planes
_SHARED_PATTERN = 0.4  # the least correlation between two volumes' slopes along z


def is_thin_stack(shape: tuple[int, ...]) -> bool:
    """Whether a frame has too few planes to tell a move along z from noise or a change of brightness."""
    return len(shape) == 3 and shape[0] <= _THIN


def coherent_motion(
    before: Array,
    after: Array,
    mask: Array | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Array:
    """The displacement, in pixels, of what passes each pixel halfway between the frames.

    Each connected part of `mask` is followed alone, and nothing is sent across a wall. If `cancel` returns
    True, what is left stays 0. A thin stack is followed plane by plane, with no move along z.
    """
    flow = np.zeros((before.ndim, *before.shape), np.float32)
    if is_thin_stack(before.shape):
        for z in range(len(before)):
            flow[1:, z] = coherent_motion(before[z], after[z], None if mask is None else mask[z], cancel)
        return flow
    if mask is None:
        return _part_motion(before, after, None, cancel) if before.size >= _SMALLEST_PART else flow
    parts = ndimage.label(mask)[0]
    for label, box in enumerate(ndimage.find_objects(parts), 1):
        inside = parts[box] == label
        if inside.sum() >= _SMALLEST_PART and not (cancel and cancel()):
            # Continuing the frames beyond the outline keeps it from looking like a still structure.
            nearest = tuple(
                ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True)
            )
            found = _part_motion(before[box][nearest], after[box][nearest], inside, cancel)
            _stop_at_walls(as_volume(found, mask.ndim), as_volume(inside, mask.ndim))
            np.copyto(flow[(slice(None), *box)], found, where=inside)
    return flow


def passing_weight(before: Array, after: Array, flow: Array) -> Array:
    """How much each pixel of a halfway `flow` counts when it is restated at another time."""
    top = max(float(before.max()), float(after.max())) or 1.0
    return _match_weight(gather(before[None] / top, flow, -0.5)[0], gather(after[None] / top, flow, 0.5)[0])


def _match_weight(first: Array, second: Array) -> Array:
    """How much a pixel's flow counts, given the brightness at its two ends: much only if both are bright."""
    return np.square(np.minimum(first, second) + 1e-6)


def _part_motion(
    before: Array,
    after: Array,
    inside: Array | None,
    cancel: Callable[[], bool] | None,
) -> Array:
    top = max(float(before.max()), float(after.max()))
    if top == 0 or np.array_equal(before, after):
        return np.zeros((before.ndim, *before.shape), np.float32)
    # The offset keeps products of black pixels from becoming denormal, which is slow.
    before, after = (blur((frame / top + 1e-6).astype(np.float32), 0.7) for frame in (before, after))
    forward = first_guess(before, after)
    ndim = before.ndim
    weight = _match_weight(before, gather(after[None], forward)[0])
    flow = 2 * retime(even(forward, ndim) / 2, even(weight, ndim), 0.5)
    for is_rough in (True, False):
        if cancel and cancel():
            break
        valid = _seen_in_both(flow, before.shape)
        if inside is not None:
            core = even(ndimage.binary_erosion(inside, border_value=1), ndim)[None]
            valid *= core[0] * gather(core, flow, -0.25)[0] * gather(core, flow, 0.25)[0]
        flow = refine(before, after, flow, valid, is_rough=is_rough)
        for part, size in zip(flow, before.shape, strict=True):
            np.clip(part, 1 - size, size - 1, out=part)
    flow = np.ascontiguousarray(per_channel(double, flow, before.shape))
    if ndim == 3 and not _planes_differ(before, after, flow):
        flow[0] = 0
    return flow


def _planes_differ(before: Array, after: Array, flow: Array) -> bool:
    """Whether both volumes show the same pattern along z. If they do not, a move along z fits only noise."""
    first, second = (
        per_channel(blur, np.diff(gather(volume[None], flow, factor)[0], axis=0), 2.0)
        for volume, factor in ((before, -0.5), (after, 0.5))
    )
    return bool(np.vdot(first, second) > _SHARED_PATTERN * np.linalg.norm(first) * np.linalg.norm(second))


def _seen_in_both(flow: Array, shape: tuple[int, ...]) -> Array:
    """From 0 to 1: whether both ends of an even pixel's move lie clear of the frame's edge."""
    seen = np.ones(flow.shape[1:], np.float32)
    for part, index, size in zip(flow, coordinates(seen.shape), shape, strict=True):
        margin = _EDGE if size >= 8 else -1.0  # A thin stack has no planes to spare.
        seen *= np.clip(np.minimum(2 * index, size - 1 - 2 * index) - np.abs(part) / 2 - margin, 0, 1)
    return seen


@kernel
def _stop_at_walls(flow: Array, inside: Array) -> None:
    """Leave to the transport every move whose straight path leaves the domain and comes back."""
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
