"""A scene as a figure, with a scale bar, a time stamp, an arrow key and colour bars."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.analysis.tiles import Values
from w1flow.analysis.wording import round_below
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.arrows import SHORTEST_ARROW, arrow_spacing, block_vectors, flattened
from w1flow.measure.selection import Selection
from w1flow.plots.drawings import draw_annotations
from w1flow.plots.figure_style import drawable, own_style
from w1flow.plots.image_axes import extent_of, field_figure, frame_field, time_stamp
from w1flow.plots.scene import ArrowField, ColourScale, Picture, Scene

_ARROW_WIDTH = 0.1  # of the spacing
_LETTERS_PER_MM = 0.66


class PairFigure:
    """Shows one pair at a time, on scales that stay."""

    @own_style()
    def __init__(self, pairs: Selection, scene: Scene, width_mm: float) -> None:
        self._pairs, self._scene, grid = pairs, scene, pairs.grid
        self._pixel = np.divide(grid.spacing, grid.binning)[-2:]
        self._spacing = arrow_spacing(grid, pairs.settings.arrow_spacing)
        self._letters = int(_LETTERS_PER_MM * width_mm)
        self._artists: list[Any] = []
        scales = [each.scale for each in scene.pictures if each.scale and each.scale.label]
        if scene.arrows is not None and np.ptp(scene.arrows.scale.colours, axis=0).any():
            scales.insert(0, replace(scene.arrows.scale, label=self._arrow_label))
        self.figure, (self._axes,) = field_figure(grid, 1, width_mm, has_bar=bool(scales))
        self._axes.set_facecolor("black")
        frame_field(self._axes, grid, "")
        for number, scale in enumerate(scales):
            self._add_bar(scale, number, len(scales))
        if scene.arrows is not None:
            self._add_arrow_key(scene.arrows)

    @property
    def _arrow_label(self) -> str:
        settings = self._pairs.settings
        name = (
            "least velocity"
            if settings.arrows == "velocity" and not settings.follow_motion
            else settings.arrows
        )
        return f"{name} ({self._pairs.grid.unit(MAPS[settings.arrows].unit)})"

    @own_style()
    def show(self, pair: PairResult) -> None:
        """Draw this pair in place of the last."""
        scene, axes, t = self._scene, self._axes, pair.row["frame"]
        while self._artists:
            self._artists.pop().remove()
        for image in _blended(scene.pictures, t):
            drawn = axes.imshow(image, extent=extent_of(pair.grid, image.shape[:2]), interpolation="none")
            self._artists.append(drawn)
        if scene.arrows is not None:
            self._artists.append(self._draw_field(pair, scene.arrows))
        for strokes in scene.strokes:
            ends = list((strokes.read(t) * self._pixel)[..., ::-1])
            self._artists.append(axes.add_collection(LineCollection(ends, colors=[strokes.colour], lw=0.7)))
        self._artists += draw_annotations(
            axes, scene.drawings, self._pairs.settings, t, scene.plane, self._pixel
        )
        left, right, bottom, top = extent_of(pair.grid)
        axes.set(xlim=(left, right), ylim=(bottom, top))
        remarks = [
            time_stamp(replace(self._pairs, rows=[pair.row])),
            "" if pair.grid.ndim == 2 else "along z" if scene.plane is None else f"plane {scene.plane}",
            scene.remark,
            pair.row["mode"],
            "" if pair.row["converged"] else "not converged",
        ]
        caption = fill(", ".join(filter(None, remarks)), self._letters)
        axes.set_title(
            drawable(f"{self._pairs.name[: self._letters]}\n{caption}"), loc="left", parse_math=False
        )

    def add_table(self, pair: PairResult) -> None:
        """Give the figure the numbers behind this pair's arrows."""
        self.figure.table = MEASUREMENTS["vectors"].table(replace(self._pairs, rows=[pair.row]))

    @own_style()
    def pixels(self, width: int) -> NDArray[np.uint8]:
        """The figure as RGBA, about so wide. Its sides are even, as codecs want, and its layout then stays."""
        self.figure.set_dpi(width / self.figure.get_figwidth())
        canvas: Any = self.figure.canvas
        canvas.draw()
        if self.figure.get_constrained_layout():
            self.figure.set_layout_engine("none")
            canvas.draw()
        image = np.asarray(canvas.buffer_rgba())
        return np.ascontiguousarray(image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2])

    def _draw_field(self, pair: PairResult, arrows: ArrowField) -> Any:
        z, quantity = self._scene.plane, self._pairs.settings.arrows
        plane = None if z is None or pair.grid.ndim == 2 else (0, z // pair.grid.binning[0])
        centres, vectors = block_vectors(
            pair if plane else flattened(pair, quantity), quantity, self._spacing, plane
        )
        sizes = np.linalg.norm(vectors, axis=1)
        kept = sizes > SHORTEST_ARROW * arrows.top
        y, x = (pair.grid.to_source(centres[kept, -2:]) * self._pixel).T
        down, right = vectors[kept, -2:].T
        colours = arrows.scale.of(sizes[kept]) * (1, 1, 1, arrows.opacity)
        return self._quiver(arrows, x, y, right, down, color=colours, ec="black", lw=0.15, gid="arrows")

    def _quiver(self, arrows: ArrowField, *places: Any, **look: Any) -> Any:
        spacing = self._spacing * self._pairs.grid.pixel_size
        look |= {"angles": "xy", "scale_units": "xy", "units": "xy", "width": _ARROW_WIDTH * spacing}
        return self._axes.quiver(*places, scale=arrows.top / (arrows.length * spacing), **look)

    def _add_arrow_key(self, arrows: ArrowField) -> None:
        grid, settings = self._pairs.grid, self._pairs.settings
        left, right, bottom, _ = extent_of(grid)
        per_unit = arrows.length * self._spacing * grid.pixel_size / arrows.top
        size, start = round_below(min((right - left) / 4 / per_unit, 2 * arrows.top)), (left + right) / 2
        below = offset_copy(self._axes.transData, self.figure, y=-5, units="points")
        self._quiver(
            arrows, start, bottom, size, 0, color="black", transform=below, clip_on=False, gid="arrow_key"
        )
        text = f"{size:g} {grid.unit(MAPS[settings.arrows].unit)}"
        self._axes.annotate(text, (start, bottom), (0, -9), textcoords="offset points", va="top")

    def _add_bar(self, scale: ColourScale, number: int, count: int) -> None:
        height = (1 - 0.08 * (count - 1)) / count
        bar = self._axes.inset_axes(
            [1.03, 1 - height - number * (height + 0.08), 0.04, height], facecolor="black"
        )
        colours = ListedColormap(scale.of(np.linspace(*scale.limits, 256)))
        label = drawable(scale.label.replace(" (", "\n(") if count > 1 else scale.label)
        self.figure.colorbar(ScalarMappable(Normalize(*scale.limits), colours), bar).set_label(
            label, parse_math=False
        )


def _blended(pictures: Sequence[Picture], t: int) -> list[Values]:
    """RGBA images from the bottom up. An additive picture is added to the one below it."""
    images: list[Values] = []
    for picture in pictures:
        if (values := picture.read(t)) is None:
            continue
        image = np.ones((*values.shape[:2], 4), np.float32)
        if picture.scale is None:
            image[..., : values.shape[-1]] = values
        else:
            image = picture.scale.of(values)
        image[..., 3] *= picture.opacity
        if picture.is_additive and images and images[-1].shape == image.shape:
            below = images[-1]
            below[..., :3] = np.minimum(below[..., :3] * below[..., 3:] + image[..., :3] * image[..., 3:], 1)
            below[..., 3] = 1
        else:
            images.append(image)
    return images
