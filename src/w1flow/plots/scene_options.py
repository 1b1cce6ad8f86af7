"""A scene from the options of a script or the command. Without any, it looks like the viewer after a run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from w1flow.analysis import PairResult
from w1flow.analysis.tiles import Values, ratio
from w1flow.errors import InputError
from w1flow.measure import MAPS
from w1flow.measure.arrows import common_scale, flattened, pair_scale, scale_sample
from w1flow.measure.pair_maps import map_of_pairs
from w1flow.measure.registry import Map
from w1flow.measure.selection import Selection
from w1flow.plots.charts import suitable_limits
from w1flow.plots.colours import ARROW_COLOURS, DIVERGING, DIVERGING_STOPS, even_colours
from w1flow.plots.look import Limits, read_limits, read_positive
from w1flow.plots.scene import ARROW_LENGTHS, OVERLAY_OPACITY, ArrowField, ColourScale, Picture, Scene

#: The options of `scene_of`, for the command and the reference.
SCENE_OPTIONS = {
    "show": "What lies over the frame, with commas between: arrows, drawings, mass_change or another map; or none.",
    "channel": "The channel to show, by its name or number; by default the one that was analysed.",
    "contrast": "The intensities at the two ends of the frame's colour map, such as 100:900.",
    "colormap": "The frame's colour map: one of matplotlib's, or a colour such as green.",
    "gamma": "The frame's gamma.",
    "plane": "The z plane of a volume, from 0; by default all, projected.",
    "arrow_length": "The length of an arrow at the top of the scale, in arrow spacings.",
    "arrow_limit": "The speed or flux at the top of the arrows' scale.",
}
_USUAL = ("mass_change", "arrows", "drawings")


def scene_of(
    pairs: Selection,
    *,
    show: str | Sequence[str] = _USUAL,
    channel: int | str | None = None,
    contrast: object = None,
    colormap: str = "gray",
    gamma: object = 1.0,
    plane: object = None,
    arrow_length: object = None,
    arrow_limit: object = None,
    limits: object = None,
    scale: object = None,
) -> Scene:
    """See `SCENE_OPTIONS`. `limits` and `scale` are those of the maps."""
    shown, z, quantity = _read_shown(show), _read_plane(plane, pairs), pairs.settings.arrows
    samples = (pairs.read(t) for t in scale_sample(pairs.frames))
    usual = common_scale(
        pair_scale(flattened(pair, quantity) if z is None else pair, quantity) for pair in samples
    )
    read, remark = _frame_reader(pairs, channel, z)
    middle = read(pairs.frames[len(pairs.frames) // 2])
    look = (read_limits(contrast, "contrast") or _contrast(middle), read_positive(gamma, "gamma"))
    pictures = [Picture(read, ColourScale(_named_colours(colormap), *look))]
    for name in (name for name in shown if name in MAPS):
        chosen = MAPS[name].given(**({"scale": scale} if scale and "scale" in MAPS[name].options else {}))
        usual_limits = (-usual.change, usual.change) if name == "mass_change" else None
        pictures.append(_map_picture(chosen, pairs, z, read_limits(limits) or usual_limits))
    top = usual.arrows if arrow_limit is None else read_positive(arrow_limit, "arrow_limit")
    colours = ColourScale(even_colours(ARROW_COLOURS), (0, top))
    length = ARROW_LENGTHS[quantity] if arrow_length is None else read_positive(arrow_length, "arrow_length")
    arrows = ArrowField(top, colours, length) if "arrows" in shown else None
    return Scene(pictures, arrows, pairs.settings.annotations if "drawings" in shown else (), (), z, remark)


def _read_shown(show: str | Sequence[str]) -> list[str]:
    words = (
        show.lower().replace("mass change", "mass_change").replace(",", " ").split()
        if isinstance(show, str)
        else show
    )
    known = [
        "none",
        "arrows",
        "drawings",
        *(name for name, one in MAPS.items() if one.plot in ("signed", "positive")),
    ]
    if unknown := [word for word in words if word not in known]:
        raise InputError(f"{unknown[0]!r} cannot be shown; choose from {', '.join(known)}.", "show")
    return list(words)


def _read_plane(plane: object, pairs: Selection) -> int | None:
    if plane is None:
        return None
    if pairs.grid.ndim == 2:
        raise InputError("This result is no volume. Leave plane out.", "plane")
    if not (str(plane).isdecimal() and int(str(plane)) < pairs.grid.source_shape[0]):
        raise InputError(
            f"There is no plane {plane!r}; choose from 0 to {pairs.grid.source_shape[0] - 1}.", "plane"
        )
    return int(str(plane))


def _frame_reader(
    pairs: Selection, channel: int | str | None, z: int | None
) -> tuple[Callable[[int], Values], str]:
    """The movie's own frames, or the prepared ones if it is not found."""
    movie, step = pairs.find_movie(), pairs.grid.binning[0]
    if movie is None and channel is not None:
        raise InputError("The result's movie was not found, so no other channel can be shown.", "channel")
    settings = pairs.settings if channel is None else pairs.settings.replace(channel=channel)
    frames = None if movie is None else movie.select(settings)

    def read(t: int) -> Values:
        frame = pairs.read(t).before if frames is None else frames[t]
        if frame.ndim == 2:
            return frame
        return np.fmax.reduce(frame) if z is None else frame[z // step if frames is None else z]

    return read, "prepared frame" if movie is None else ""


def _contrast(frame: Values) -> tuple[float, float]:
    finite = frame[np.isfinite(frame)].astype(float)
    low, high = np.percentile(finite, (0.1, 99.95)) if finite.size else (0, 1)
    return float(low), float(high if high > low else max(finite.max(), low + 1))


def _named_colours(name: str) -> Values:
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like, to_rgba

    if name in colormaps:
        return colormaps[name](np.linspace(0, 1, 256))
    if not is_color_like(name):
        raise InputError(
            f"There is no colour map {name!r}; give one such as gray, magma or green.", "colormap"
        )
    return even_colours([(0, 0, 0, 1), to_rgba("lime" if name == "green" else name)])


def change_picture(pair: PairResult) -> Values:
    """The mass change: 0 where noise alone would give it, and NaN outside the domain."""
    return np.where(pair.inside, pair.mass_change * pair.significant_change, np.float32("nan"))


def _map_picture(chosen: Map, pairs: Selection, z: int | None, limits: Limits) -> Picture:
    chosen.check(pairs.settings)
    is_change = chosen.name == "mass_change"
    of_span: Any = map_of_pairs(chosen, pairs) if chosen.is_span else None

    def read(t: int) -> Values:
        image = of_span if chosen.is_span else (change_picture if is_change else chosen.image)(pairs.read(t))
        if image.ndim == 2:
            return image
        if z is not None:
            return image[z // pairs.grid.binning[0]]
        return np.nansum(image, 0) if is_change else ratio(np.nansum(image, 0), np.isfinite(image).sum(0))

    is_signed, unit = chosen.plot == "signed", pairs.grid.unit(chosen.unit)
    limits = limits or suitable_limits(
        np.array([read(t) for t in scale_sample(pairs.frames)[::3]]), is_signed
    )
    colours = even_colours(DIVERGING, DIVERGING_STOPS) if is_signed else _named_colours("magma")
    label = f"{chosen.title.lower()} ({unit})" if unit else chosen.title.lower()
    return Picture(read, ColourScale(colours, limits, label=label), OVERLAY_OPACITY if is_signed else 1.0)
