"""What a user knows about a movie, as shapes and label images in its pixel coordinates."""

import base64
import math
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from w1flow.analysis.deferred import Deferred
from w1flow.analysis.validated import Validated
from w1flow.errors import InputError

Role = Literal["domain", "wall", "weight", "region", "line"]
SOLVE_ROLES = ("domain", "wall", "weight")
MAX_LABEL_PIXELS = 2**30
USUAL_MARGIN = 3.0  # px
_RULE_KEYS = ("level", "margin", "each_frame", "found")
_DRAWING_KEYS = ("vertices", "labels", "frame", "plane", "factor", "width")


class LabelImage(Validated):
    """A label image, compressed so that settings stay small, hashable and plain text."""

    shape: tuple[int, ...] = Field(min_length=2, max_length=3, description="the (z,) y, x size")
    dtype: Literal["b1", "u1", "u2", "u4"] = Field(description="b1 for a mask, else u1, u2 or u4")
    data: str = Field(repr=False, description="the little-endian pixels, zlib-compressed, in base64")

    @classmethod
    def pack(cls, labels: ArrayLike) -> Self:
        """Compress a mask or an image of whole numbers."""
        array = np.asarray(labels)
        if array.ndim not in (2, 3) or array.size == 0:
            raise InputError(
                f"A label image has 2 or 3 axes, not shape {array.shape}; see Annotation.per_frame."
            )
        whole = array.dtype.kind in "bui" or (array.dtype.kind == "f" and (array == np.rint(array)).all())
        if not whole or array.min() < 0 or array.max() >= 2**32:
            raise InputError(
                "Labels must be True/False or whole numbers from 0 to 2³² − 1; threshold the image."
            )
        dtype: Any = "b1" if array.dtype == bool else f"u{np.min_scalar_type(int(array.max())).itemsize}"
        packed = zlib.compress(array.astype(f"<{dtype}").tobytes(), 3)
        return cls(shape=array.shape, dtype=dtype, data=base64.b64encode(packed).decode())

    def unpack(self) -> NDArray[Any]:
        """Return the pixels, read-only."""
        count = math.prod(self.shape)
        try:
            if not 0 < count <= MAX_LABEL_PIXELS:
                raise ValueError(count)
            raw = zlib.decompressobj().decompress(base64.b64decode(self.data), count * int(self.dtype[1]))
            return np.frombuffer(raw, f"<{self.dtype}").reshape(self.shape)
        except (ValueError, zlib.error):
            raise InputError("A stored label image is damaged; save it again.", "annotations") from None


Masks = Deferred[tuple[LabelImage, ...]]


def _read_masks(given: Any) -> Masks:
    if isinstance(given, Deferred):
        return given
    if not (isinstance(given, list | tuple) and all(isinstance(mask, dict) for mask in given)):
        raise InputError("found is only for a stored result; leave it out.")
    return Deferred(tuple(LabelImage(**mask) for mask in given) or None)


def _write_masks(masks: Masks) -> list[dict[str, Any]]:
    return [mask.model_dump(mode="json") for mask in masks.get() or ()]


class Annotation(Validated):
    """One shape or label image, with the part that it plays.

    Parameters
    ----------
    role
        ``domain``: analyse only here. ``wall``: mass cannot cross it. ``weight``: mass change costs `factor`
        times as much here. ``region`` and ``line`` are measured, and never change a solution.
    vertices
        (y, x) points in the movie's pixels, where (0, 0) is the centre of the top left pixel.
    shape
        How the vertices are joined; by default a ``path`` for walls and lines, else a ``polygon``. A
        ``rectangle`` or ``ellipse`` takes the four corners of its box, or two opposite ones. A ``threshold``
        has no vertices; see `Annotation.threshold`.
    labels
        Instead of vertices, a mask or label image of a frame's size. Each label is a region of its own.
    frame
        The one frame that it holds for, or None for all.
    plane
        The one z plane that a flat annotation holds for, or None for all.
    factor
        For ``weight``: 0 makes mass change free and ``inf`` forbids it.
    width
        The thickness of a path or of a wall's outline, in pixels.
    level, margin, each_frame
        For a ``threshold``.
    found
        The masks that a threshold gave, in the settings of an analysis or a result. They let a result be
        measured without its movie. Comparisons and new analyses pass them over.

    Examples
    --------
    >>> Annotation(role="wall", vertices=[(0, 20), (30, 20)]).shape
    'path'
    """

    role: Role = Field(description="domain, wall, weight, region or line")
    name: str = Field(default="", description="text")
    shape: Literal["polygon", "rectangle", "ellipse", "path", "labels", "threshold"] = Field(
        default="polygon", description="polygon, rectangle, ellipse, path, labels or threshold"
    )
    vertices: tuple[tuple[float, float], ...] = Field(
        default=(), description="a list of finite (y, x) points"
    )
    labels: LabelImage | None = Field(default=None, description="a mask or a label image")
    frame: int | None = Field(default=None, ge=0, description="a frame number from 0")
    plane: int | None = Field(default=None, ge=0, description="a z plane number from 0")
    factor: float = Field(default=0.0, ge=0, allow_inf_nan=True, description="a number from 0 to inf")
    width: float = Field(default=1.0, gt=0, description="a positive number of pixels")
    level: float = Field(default=1.0, gt=0, description="a positive factor on the automatic threshold")
    margin: float = Field(default=USUAL_MARGIN, ge=0, description="a number of pixels from 0")
    each_frame: bool = Field(default=False, description="true or false")
    found: Annotated[Masks, PlainValidator(_read_masks), PlainSerializer(_write_masks)] = Field(
        default_factory=Deferred, repr=False, description="nothing"
    )

    if TYPE_CHECKING:  # The constructor takes more forms than the fields keep.

        def __init__(self, **values: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _choose_shape(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        words = {key: values[key] for key in ("role", "shape") if isinstance(values.get(key), str)}
        values = values | {key: word.strip().lower() for key, word in words.items()}
        if values.get("shape") == "threshold":
            if "per_frame" in values:  # as `threshold` spells it; the class has a method of that name
                values["each_frame"] = values.pop("per_frame")
            return {"role": "domain", **values}
        if values.get("labels") is not None:
            return {**values, "shape": "labels"}
        shape = values.get("shape") or ("path" if values.get("role") in ("wall", "line") else "polygon")
        return {**values, "shape": "path" if shape == "line" else shape}

    @field_validator("vertices", mode="before")
    @classmethod
    def _list_vertices(cls, vertices: Any) -> Any:
        return vertices.tolist() if isinstance(vertices, np.ndarray) else vertices

    @field_validator("labels", mode="before")
    @classmethod
    def _pack_labels(cls, labels: Any) -> Any:
        return labels if labels is None or isinstance(labels, LabelImage | dict) else LabelImage.pack(labels)

    @field_serializer("factor", when_used="json")
    def _spell_infinity(self, factor: float) -> float | str:
        return "inf" if math.isinf(factor) else factor  # JSON has no such number.

    @model_serializer(mode="wrap")
    def _only_keys_that_apply(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        left_out = (*self._idle_keys, "found") if self.found.is_empty else self._idle_keys
        return {key: value for key, value in serialise(self).items() if key not in left_out}

    @property
    def _idle_keys(self) -> tuple[str, ...]:
        return _DRAWING_KEYS if self.shape == "threshold" else _RULE_KEYS

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.shape == "threshold" and self.role != "domain":
            raise InputError(f'A threshold gives a domain, not a {self.role}; set role = "domain".')
        for key in self._idle_keys:
            if getattr(self, key) != _DEFAULTS[key]:
                raise InputError(f'{key} does not apply to shape = "{self.shape}"; leave it out.')
        return self

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.shape == "labels" and (self.labels is None or self.vertices):
            raise InputError("An annotation takes either vertices or labels; give one of them.")
        if self.shape == "labels" and self.role == "line":
            raise InputError("A line needs a direction, which a label image lacks; give vertices.")
        if self.shape in ("rectangle", "ellipse") and len(self.vertices) not in (0, 2, 4):
            raise InputError(
                f"The {self.shape} has {len(self.vertices)} vertices; give 2 or 4 corners of its box."
            )
        return self

    @classmethod
    def per_frame(cls, stack: Any, **values: Any) -> tuple[Self, ...]:
        """Make one annotation for each frame of a time-first stack of masks or label images."""
        return tuple(cls(labels=np.asarray(stack[t]), frame=t, **values) for t in range(len(stack)))

    @classmethod
    def threshold(cls, level: float = 1.0, margin: float = USUAL_MARGIN, per_frame: bool = False) -> Self:
        """Make a domain of the bright parts of whichever movie it is used on.

        Parameters
        ----------
        level
            A factor on each frame's automatic threshold (Li's), counted from its darkest part.
        margin
            Pixels to add around the bright part. With 0, the domain's edge is the cell's.
        per_frame
            Give each frame its own domain. Otherwise there is one, of all that is ever bright.
        """
        return cls(role="domain", shape="threshold", level=level, margin=margin, each_frame=per_frame)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some values changed, and without what a threshold has found."""
        return super().replace(**{"found": Deferred(), **changes})


_DEFAULTS = {
    key: field.get_default(call_default_factory=True) for key, field in Annotation.model_fields.items()
}


def thresholds_in(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Those that are rules."""
    return [each for each in annotations if each.shape == "threshold"]


def as_pixels(annotations: Iterable[Annotation]) -> list[Annotation]:
    """The same annotations, with each threshold as the masks that it gives. That may read the whole movie."""
    drawn = []
    for each in annotations:
        if each.shape != "threshold":
            drawn.append(each)
        elif (masks := each.found.get()) is None:
            raise InputError(
                "A threshold is a rule, and has pixels only on a movie. Take it from the settings of a result, "
                "or save it as .toml.",
                "annotations",
            )
        else:
            drawn += [
                Annotation(role=each.role, name=each.name, labels=mask, frame=t if each.each_frame else None)
                for t, mask in enumerate(masks)
            ]
    return drawn


def as_rules(annotations: Iterable[Annotation]) -> tuple[Annotation, ...]:
    """The same annotations, without what thresholds have found in one movie."""
    return tuple(each.replace() if each.shape == "threshold" else each for each in annotations)


def in_plane(annotations: Iterable[Annotation], z: int | str) -> list[Annotation]:
    """What holds in plane `z` of a volume. For the whole volume or a projection, that is everything."""
    if isinstance(z, str):
        return list(annotations)
    return [_cut(each, z) if each.labels else each for each in annotations if each.plane in (None, z)]


@lru_cache(maxsize=1024)
def _cut(annotation: Annotation, z: int) -> Annotation:
    labels = annotation.labels
    if labels is None or len(labels.shape) == 2:
        return annotation
    if z >= labels.shape[0]:
        raise InputError(f"Labels of shape {labels.shape} have no plane {z}; give all planes.", "annotations")
    return annotation.replace(labels=labels.unpack()[z])
