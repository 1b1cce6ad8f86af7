"""The one object that describes an analysis completely."""

import re
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.typed_forms import (
    SWITCH_WORDS,
    read_number,
    read_range,
    read_sizes,
    read_step,
    read_steps,
)
from w1flow.analysis.units import parse_duration, parse_length
from w1flow.analysis.validated import Validated
from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, Model
from w1flow.solver import DEFAULT_STENCIL, STENCILS

_SYNONYMS = {"µm": "um", "μm": "um", "micron": "um", "microns": "um", "px": "pixel", "pixels": "pixel"}


class Settings(Validated):
    """Everything that decides the numbers, apart from the movie.

    The dock edits it, the command line reads it and each saved result holds it. It is frozen: use `replace`
    for a changed copy. Each field's description says what it takes; pixels are the movie's own x pixels,
    whatever the binning.

    Examples
    --------
    >>> Settings(smoothing=2).replace(frame_interval="2 min").frame_interval
    120.0
    """

    model: tuple[str, str, str] = Field(
        default=Model.parse(DEFAULT_MODEL).text, description="three discrepancies: before, between, after"
    )
    weight_unit: Literal["pixel", "um"] = Field(default="pixel", description="pixel or um")
    stencil: str = Field(default=DEFAULT_STENCIL, description=f"one of {', '.join(STENCILS)}")
    tol: float | None = Field(default=None, gt=0, lt=1, description="a relative gap between 0 and 1")

    axes: str | None = Field(
        default=None, description="one of the letters TPCZYXS for each axis, such as TYX"
    )
    series: NonNegativeInt | None = Field(default=None, description="a series number from 0")
    position: NonNegativeInt | None = Field(default=None, description="a position number from 0")
    channel: NonNegativeInt | str | None = Field(
        default=None, description="a channel's name or number from 0"
    )
    z: Literal["volume", "max", "sum", "mean"] | NonNegativeInt = Field(
        default="volume", description="volume, a projection (max, sum, mean) or a plane number from 0"
    )
    pixel_size: (
        PositiveFloat
        | tuple[PositiveFloat, PositiveFloat]
        | Annotated[tuple[PositiveFloat, ...], Field(min_length=3, max_length=3)]
        | None
    ) = Field(default=None, description="a positive size in µm, or one for each of (z,) y, x")
    z_step: PositiveFloat | None = Field(default=None, description="a positive distance between planes in µm")
    frame_interval: PositiveFloat | None = Field(default=None, description="a positive time in s")
    frames: tuple[NonNegativeInt, NonNegativeInt] | None = Field(
        default=None, description="the first and the last frame to use, counted from 0"
    )
    gap: int = Field(default=1, ge=1, description="a whole number of frames from 1")

    background: Literal["auto", "local", "none"] | float = Field(
        default="auto", description="auto, local, none or the intensity to subtract"
    )
    background_radius: float = Field(default=25.0, ge=1, le=1000, description="from 1 to 1000 pixels")
    smoothing: float = Field(default=1.0, ge=0, le=50, description="a Gaussian's σ from 0 to 50 pixels")
    binning: int = Field(default=1, ge=1, le=64, description="a whole number of pixels from 1 to 64")
    bleach_correction: Literal["none", "ratio", "exponential"] = Field(
        default="none", description="none, ratio or exponential"
    )
    normalise: Literal["auto"] | bool = Field(default="auto", description="auto, true or false")

    follow_motion: bool = Field(default=False, description="true or false")
    matched_weight: float = Field(default=0.1, gt=0, le=1, description="a factor above 0 and at most 1")
    remove_drift: bool = Field(default=False, description="true or false")
    noise_floor: bool = Field(default=False, description="true or false")
    open_edges: bool = Field(default=False, description="true or false")
    annotations: tuple[Annotation, ...] = Field(default=(), description="a list of annotations")

    arrows: Literal["flux", "velocity"] = Field(default="flux", description="flux or velocity")
    arrow_spacing: int | None = Field(default=None, ge=1, description="a whole number of pixels from 1")

    if TYPE_CHECKING:  # The constructor takes more forms than the fields keep.

        def __init__(self, **values: Any) -> None: ...

    @field_validator("model", mode="before")
    @classmethod
    def _spell_model(cls, model: Any) -> Any:
        """One discrepancy alone is the middle step."""
        steps = read_steps(model) if isinstance(model, str) else model
        if isinstance(steps, list | tuple):
            steps = [read_step(step) if isinstance(step, str) else step for step in steps]
            steps = ["none", *steps, "none"] if len(steps) == 1 else steps
        return tuple(Model.parse(steps).text)

    @field_validator(
        *(
            "tol",
            "background",
            "background_radius",
            "smoothing",
            "binning",
            "matched_weight",
            "arrow_spacing",
        ),
        mode="before",
    )
    @classmethod
    def _read_numbers(cls, number: Any) -> Any:
        return read_number(number) if isinstance(number, str) else number

    @field_validator("pixel_size", "z_step", "frame_interval", mode="before")
    @classmethod
    def _refuse_switches(cls, size: Any) -> Any:
        if isinstance(size, bool):  # It would pass for 1 µm or 1 s.
            raise ValueError(size)
        return size

    @field_validator(
        "weight_unit", "stencil", "z", "background", "bleach_correction", "normalise", "arrows", mode="before"
    )
    @classmethod
    def _tidy_words(cls, word: Any) -> Any:
        if not isinstance(word, str):
            return word
        word = word.strip().lower()
        return _SYNONYMS.get(word, word)

    @field_validator("background", mode="before")
    @classmethod
    def _read_background_switch(cls, rule: Any) -> Any:
        rule = _as_switch(rule)
        if rule is True:
            return "auto"
        return "none" if rule is False or rule is None else rule

    @field_validator("annotations", mode="before")
    @classmethod
    def _flatten(cls, annotations: Any) -> Any:
        """Take one annotation alone, and what `Annotation.per_frame` returns within a list."""
        if not isinstance(annotations, list | tuple):
            return (annotations,) if isinstance(annotations, Annotation) else annotations
        return [each for item in annotations for each in (item if isinstance(item, list | tuple) else [item])]

    @field_validator("stencil")
    @classmethod
    def _check_stencil(cls, stencil: str) -> str:
        if stencil not in STENCILS:
            raise ValueError(stencil)
        return stencil

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: str | None) -> str | None:
        if not axes:
            return None
        axes = re.sub(r"[\s,]", "", axes).upper()
        if not ({"Y", "X"} <= set(axes) <= set("TPCZYXS") and len(set(axes)) == len(axes)):
            raise ValueError(axes)
        return axes

    @field_validator("pixel_size", "z_step", mode="before")
    @classmethod
    def _read_lengths(cls, size: Any) -> Any:
        if isinstance(size, list | tuple | np.ndarray):
            return tuple(parse_length(part) if isinstance(part, str) else part for part in size)
        return read_sizes(size) if isinstance(size, str) else size

    @field_validator("frame_interval", mode="before")
    @classmethod
    def _read_duration(cls, interval: Any) -> Any:
        if isinstance(interval, timedelta | np.timedelta64):
            return float(interval / np.timedelta64(1_000_000, "us"))
        return parse_duration(interval) if isinstance(interval, str) else interval

    @field_validator("frames", mode="before")
    @classmethod
    def _read_range(cls, frames: Any) -> Any:
        if isinstance(frames, str):
            return read_range(frames)
        return (frames.start, frames.stop - 1) if isinstance(frames, range) and frames.step == 1 else frames

    @field_validator("frames")
    @classmethod
    def _check_order(cls, frames: tuple[int, int] | None) -> tuple[int, int] | None:
        if frames and frames[1] <= frames[0]:
            raise InputError(f"Frames {frames[0]} to {frames[1]} hold no pair; give a later last frame.")
        return frames

    @field_validator("bleach_correction", mode="before")
    @classmethod
    def _read_switch(cls, method: Any) -> Any:
        method = _as_switch(method)
        if isinstance(method, bool):
            return "ratio" if method else "none"
        return method


def _as_switch(value: Any) -> Any:
    return SWITCH_WORDS.get(value.strip().lower(), value) if isinstance(value, str) else value
