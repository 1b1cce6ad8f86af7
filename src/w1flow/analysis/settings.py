"""The one object that describes an analysis completely."""

import re
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field, NonNegativeInt, PositiveFloat, ValidationInfo, field_validator

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.typed_forms import READERS
from w1flow.analysis.validated import Validated
from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, Model
from w1flow.solver import DEFAULT_STENCIL, STENCILS

_PixelSize = PositiveFloat | Annotated[tuple[PositiveFloat, ...], Field(min_length=2, max_length=3)]


class Effect(StrEnum):
    """What a setting changes. Each stage depends on those before it."""

    PREPARATION = "the movie-wide estimates, and so every pair"
    SOLUTION = "the pairs"
    NONE = "no pair's result"


class About(NamedTuple):
    """What a setting means and takes, for flags, tooltips, the settings file and the reference page.

    With `only_if`, it has no effect unless that other setting has that value.
    """

    meaning: str
    takes: str
    effect: Effect
    only_if: tuple[str, object] | None


def _setting(
    default: object,
    meaning: str,
    takes: str = "true or false",
    effect: Effect = Effect.PREPARATION,
    only_if: tuple[str, object] | None = None,
    **limits: Any,
) -> Any:
    about: Any = {"about": About(meaning, takes, effect, only_if)}
    return Field(default=default, description=takes, json_schema_extra=about, **limits)


_solving = partial(_setting, effect=Effect.SOLUTION)


class Settings(Validated):
    """Everything that decides the numbers, apart from the movie.

    The dock edits it, the command line reads it and each saved result holds it. It is frozen: use `replace`
    for a changed copy. The reference page of the settings lists the keywords. Pixels are the movie's own x
    pixels, whatever the binning.

    Examples
    --------
    >>> Settings(smoothing=2).replace(frame_interval="2 min").frame_interval
    120.0
    """

    model: tuple[str, str, str] = _solving(
        Model.parse(DEFAULT_MODEL).text,
        "What it costs to gain or lose mass before, between and after the two legs of transport.",
        'three discrepancies, such as "none hellinger:40 none", or the middle one alone',
    )
    weight_unit: Literal["pixel", "um"] = _solving(
        "pixel",
        "Weights are distances. In µm they carry over to movies with another pixel size.",
        "pixel or um",
    )
    stencil: str = _solving(
        DEFAULT_STENCIL,
        "Which neighbours of a pixel distance is measured to. It sets the direction bias and the speed.",
        f"one of {', '.join(STENCILS)}",
    )
    tol: float | None = _solving(
        None,
        "Solve until the bounds differ by at most this share of the value.",
        "a share between 0 and 1",
        gt=0,
        lt=1,
    )
    tile_size: Literal["auto", "none"] | Annotated[int, Field(ge=32)] = _solving(
        "auto",
        "Solve each pair in overlapping tiles of this width. Auto does so only if a pair does not fit in memory.",
        "auto, none, or a whole number of binned pixels from 32",
    )

    axes: str | None = _setting(
        None,
        "What the movie's axes stand for: Time, Position, Channel, Z, Y, X or colour Samples.",
        "one of the letters TPCZYXS for each axis, such as TYX",
    )
    series: NonNegativeInt | None = _setting(
        None, "Which movie of a file that holds several.", "a number from 0"
    )
    name_pattern: str | None = _setting(
        None,
        "What the parts of the file names in a folder stand for, where the names leave that open.",
        'the name with its varying parts in braces, such as "{position}_t{time}"',
    )
    position: NonNegativeInt | None = _setting(None, "The stage position.", "a number from 0")
    channel: NonNegativeInt | str | None = _setting(
        None,
        "The channel to follow. Colours are averaged unless one is chosen.",
        "its name, or a number from 0",
    )
    z: Literal["volume", "max", "sum", "mean"] | NonNegativeInt = _setting(
        "volume",
        "Solve in 3D, or in 2D on one plane or a projection. A sum projection conserves mass.",
        "volume, a projection (max, sum, mean) or a plane number from 0",
    )
    pixel_size: _PixelSize | None = _setting(
        None,
        "The size of a pixel, in place of the movie's own.",
        'a size in µm or such as "325 nm", or one for each of (z,) y, x',
    )
    z_step: PositiveFloat | None = _setting(
        None,
        "The distance between planes, in place of the movie's own.",
        'a length in µm or such as "500 nm"',
    )
    frame_interval: PositiveFloat | None = _setting(
        None, "The time between frames, in place of the movie's own.", 'a time in s or such as "2 min"'
    )
    time_unit: Literal["auto", "ms", "s", "min", "h"] = _setting(
        "s",
        "The unit of every time, speed and rate that comes out. Auto picks one in which speeds are easy to read.",
        "ms, s, min, h or auto",
        Effect.NONE,
    )
    frames: tuple[NonNegativeInt, NonNegativeInt] | None = _setting(
        None,
        "Run only these frames.",
        "the first and the last one, counted from 0, such as 10:20",
        Effect.NONE,
    )
    gap: int = _solving(
        1,
        "Compare each frame with the one this many later. Raise it for slow motion.",
        "a whole number from 1",
        ge=1,
    )

    invert: bool = _setting(False, "Dark objects are the mass, as in bright field and phase contrast.")
    background: Literal["auto", "local", "none"] | float = _setting(
        "auto",
        "Camera offset and haze would count as still material, so they are subtracted.",
        "auto, local, none or the intensity to subtract",
    )
    background_radius: float = _setting(
        25.0,
        "Structures wider than twice this count as local background.",
        "1 to 1000 pixels",
        only_if=("background", "local"),
        ge=1,
        le=1000,
    )
    smoothing: float = _setting(
        1.0,
        "The σ of a blur, which keeps pixel noise from being read as flow.",
        "0 to 50 pixels",
        ge=0,
        le=50,
    )
    binning: int = _setting(
        1,
        "Sum blocks of pixels: quicker and less noisy, but coarser.",
        "a whole number from 1 to 64",
        ge=1,
        le=64,
    )
    bleach_correction: Literal["none", "ratio", "exponential"] = _setting(
        "none",
        "Scale the frames so that bleaching is not read as loss. This hides real overall loss too.",
        "none, ratio or exponential",
    )
    normalise: Literal["auto"] | bool = _solving(
        "auto", "Scale the two frames of a pair to the same total. Plain W1 needs it.", "auto, true or false"
    )

    follow_motion: bool = _solving(
        False,
        "Follow coherent motion first, and transport only what is left. Use it to measure speeds, and for "
        "dense or slowly moving tissue. Off is the published model.",
    )
    matched_weight: float = _solving(
        0.1,
        "With Follow motion: the factor on the weights where the motion already matches the frames.",
        "a factor above 0 and at most 1",
        only_if=("follow_motion", True),
        gt=0,
        le=1,
    )
    time_window: Literal["auto"] | Annotated[int, Field(ge=1, le=99)] = _solving(
        1,
        "With Follow motion: the pairs that each velocity is pooled over, which steadies it in a dim movie. Auto "
        "pools up to 9, as far as the flow is steady and the noise needs it.",
        "auto, or an odd number from 1 to 99",
        only_if=("follow_motion", True),
    )
    ignore_still: bool = _solving(
        False,
        "With Follow motion: follow only what moves, and leave the still structures under it in place.",
        only_if=("follow_motion", True),
    )
    remove_drift: bool = _solving(False, "Take out the shift of the whole field in each pair, and report it.")
    noise_floor: bool = _solving(False, "Hide the arrows and the mass change that noise alone would give.")
    open_edges: bool = _solving(False, "Let material enter and leave at the image's edges, at no cost.")
    annotations: tuple[Annotation, ...] = _setting(
        (), "Domains, walls and weights, and the regions and lines to measure.", "a list of annotations"
    )

    arrows: Literal["flux", "velocity"] = _setting(
        "flux",
        "What the arrows show. Flux is mass times distance moved, so bright things get long arrows. Velocity "
        "is distance over time; without Follow motion, only the least that explains the frames.",
        "flux or velocity",
        Effect.NONE,
    )
    arrow_spacing: int | None = _setting(
        None, "The distance between arrows.", "a whole number of pixels from 1", Effect.NONE, ge=1
    )
    keep: Literal["all", "summary"] = _setting(
        "all",
        "What a stored result holds. A summary has the tables and the block-averaged vectors, and takes less "
        "room than the movie.",
        "all or summary",
        Effect.NONE,
    )

    if TYPE_CHECKING:  # The constructor takes more forms than the fields keep.

        def __init__(self, **values: Any) -> None: ...

    @classmethod
    def about(cls, key: str) -> About:
        """What the setting `key` means, takes and changes."""
        extra: Any = cls.model_fields[key].json_schema_extra
        return extra["about"]

    def applies(self, key: str) -> bool:
        """Whether the setting `key` has any effect, given the others."""
        condition = self.about(key).only_if
        return condition is None or getattr(self, condition[0]) == condition[1]

    @property
    def mode(self) -> str:
        """``follow motion`` or ``transport only``, as tables and figures say it."""
        return "follow motion" if self.follow_motion else "transport only"

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_typed(cls, value: object, field: ValidationInfo) -> object:
        reader = READERS.get(field.field_name or "")
        return reader(value) if reader else value

    @field_validator("stencil")
    @classmethod
    def _check_stencil(cls, stencil: str) -> str:
        if stencil not in STENCILS:
            raise ValueError(stencil)
        return stencil

    @field_validator("time_window")
    @classmethod
    def _check_window(cls, window: int | str) -> int | str:
        if isinstance(window, int) and window % 2 == 0:  # It could not be centred on its pair.
            raise ValueError(window)
        return window

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: str | None) -> str | None:
        if not axes:
            return None
        axes = re.sub(r"[\s,]", "", axes).upper()
        if not ({"Y", "X"} <= set(axes) <= set("TPCZYXS") and len(set(axes)) == len(axes)):
            raise ValueError(axes)
        return axes

    @field_validator("frames")
    @classmethod
    def _check_order(cls, frames: tuple[int, int] | None) -> tuple[int, int] | None:
        if frames and frames[1] <= frames[0]:
            raise InputError(f"Frames {frames[0]} to {frames[1]} hold no pair; give a later last frame.")
        return frames
