"""One line that says how a movie was read, so that a misreading shows before it is published."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from w1flow.analysis.calibration import Calibration
from w1flow.analysis.frames import Frames
from w1flow.analysis.settings import Settings

_EVEN = 0.1  # by hand: steps within this share of the usual one are not worth a range


def describe_frames(
    frames: Frames,
    settings: Settings,
    own_axes: str,
    names: Mapping[str, Sequence[str]],
    origins: tuple[str, str],
) -> str:
    """The axes, sizes, selection and calibration.

    `names` has those of the positions and channels by letter, and `origins` where the movie's own sizes and
    times come from.
    """
    time_axis = frames.axes.index("T")
    if settings.axes and settings.axes != own_axes:
        axes = f"axes set to {frames.axes}"
    elif own_axes[time_axis] == "?":
        axes = f"axes {frames.axes}, with an unlabelled one as time"
    else:
        axes = f"axes {frames.axes}"
    size = f"{len(frames)} frames of {'×'.join(map(str, frames.shape))}"
    return "; ".join(
        [
            ", ".join([axes, size, *_selection(frames, names)]),
            _sizes(frames.calibration, settings, origins[0]),
            _times(frames.calibration, settings, origins[1]),
        ]
    )


def _selection(frames: Frames, names: Mapping[str, Sequence[str]]) -> Iterator[str]:
    sizes = dict(zip(frames.axes, frames.data.shape, strict=True))
    for letter, noun in (("P", "position"), ("C", "channel"), ("S", "colour"), ("Z", "plane")):
        if sizes.get(letter, 1) > 1 and letter in frames.picks:
            index, known = frames.picks[letter], names.get(letter, ())
            name = f" ({known[index]})" if len(known) == sizes[letter] else ""
            yield f"{noun} {index}{name} of {sizes[letter]}"
    if frames.projection:
        yield f"{frames.projection} projection of {sizes['Z']} planes"
    if "S" in sizes and "S" not in frames.picks:
        yield "colours averaged"


def _sizes(used: Calibration, settings: Settings, origin: str) -> str:
    if used.spacing is None or used.relative:
        return "no pixel size"
    *depth, y, x = used.spacing
    pixel = f"{x:.4g}" if np.isclose(y, x, rtol=1e-4, atol=0) else f"{y:.4g}×{x:.4g}"
    text = f"pixels of {pixel} µm from {'the settings' if settings.pixel_size else origin}"
    if depth:
        is_set = settings.z_step or np.size(settings.pixel_size or 0) == 3
        text += f", planes {depth[0]:.4g} µm apart from {'the settings' if is_set else origin}"
    return text


def _times(used: Calibration, settings: Settings, origin: str) -> str:
    if used.interval is None:
        return "no frame interval"
    steps = np.diff(used.times) if used.times else np.array([used.interval])
    usual = float(np.median(steps))
    span = "" if np.abs(steps / usual - 1).max() <= _EVEN else f" ({steps.min():.5g} to {steps.max():.5g} s)"
    return f"frames {usual:.5g} s apart{span} from {'the settings' if settings.frame_interval else origin}"
