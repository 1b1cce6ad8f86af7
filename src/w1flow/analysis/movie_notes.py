"""Notes on a movie and its settings: all that can be said before a pair is solved."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from w1flow.analysis.annotation import Annotation, in_plane
from w1flow.analysis.domain import Domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Calibration, Frames, Movie
from w1flow.analysis.preparation import Preparation
from w1flow.analysis.raster import outline, rasterise, stroke
from w1flow.analysis.settings import Settings
from w1flow.analysis.wording import listing
from w1flow.model import Model
from w1flow.motion.domain_parts import is_thin_stack
from w1flow.motion.hot_pixels import mend_hot_pixels

NO_PIXEL_SIZE = "no pixel size, so lengths are in pixels (set the pixel size)"
NO_INTERVAL = "no frame interval, so times are in frames (set the frame interval)"

_LARGEST_USUAL_PIXEL = 50.0  # µm; a number above this is more often meant as nm
_ODD_STEP = 20.0  # times the usual step, or that part of it
_MOST_NAMED = 5


def movie_notes(
    movie: Movie, frames: Frames, settings: Settings, grid: Grid, preparation: Preparation
) -> list[str]:
    """What was assumed, doubted or left out."""
    return [
        *movie.notes,
        *frames.notes,
        *_calibration_notes(frames.stated, frames.calibration, settings, grid),
        *_selection_notes(movie, frames, settings, grid),
        *_model_notes(settings),
        *_annotation_notes(settings, len(frames), grid, preparation.domain),
        *_pixel_notes(preparation, settings, frames.missing),
    ]


def _calibration_notes(
    stated: Calibration, used: Calibration, settings: Settings, grid: Grid
) -> Iterator[str]:
    if grid.length_unit == "px":
        yield NO_PIXEL_SIZE
    elif settings.pixel_size is not None and grid.pixel_size > _LARGEST_USUAL_PIXEL:
        yield f"a pixel of {grid.pixel_size:g} µm is unusually large (for nanometres, write nm after the number)"
    elif stated.spacing and not stated.relative and not np.isclose(grid.pixel_size, stated.spacing[-1], 0.01):
        yield f"the pixel size of {grid.pixel_size:g} µm replaces the movie's {stated.spacing[-1]:.4g} µm"
    if grid.ndim == 3 and used.spacing is None:
        yield "no distance between planes, so they count as one pixel apart (set the pixel size and plane step)"

    if used.interval is None:
        yield NO_INTERVAL
    elif stated.interval and not np.isclose(used.interval, stated.interval, 0.01, 0):
        yield f"the frame interval of {used.interval:g} s replaces the movie's {stated.interval:.4g} s"
    if used.note:
        yield used.note
    if used.times:
        steps = np.diff(used.times)
        odd = np.flatnonzero(np.abs(np.log(steps / np.median(steps))) > np.log(_ODD_STEP)).tolist()
        if odd:
            yield (
                f"the time stamps put {steps[odd[0]]:.3g} s after frame {odd[0]}, against a usual "
                f"{np.median(steps):.3g} s (check {listing('frame', odd)}, or set the frame interval)"
            )


def _selection_notes(movie: Movie, frames: Frames, settings: Settings, grid: Grid) -> Iterator[str]:
    if movie.acquisition.pattern and settings.name_pattern not in (None, movie.acquisition.pattern):
        yield f"the folder is open as {movie.acquisition.pattern} (open it again for the settings' name pattern)"
    if "S" in frames.axes and "S" not in frames.picks:
        yield "the colours are averaged (choose a channel to pick one)"
    names, picked = movie.channel_names, frames.picks.get("C")
    if str(settings.channel) in names and names.index(str(settings.channel)) != picked:
        yield f"channel {picked} is counted from 0, and is not the one named {settings.channel}"
    if settings.frames and settings.frames[1] >= len(frames):
        yield f"the movie ends with frame {len(frames) - 1}, before frame {settings.frames[1]} (they count from 0)"
    if is_thin_stack(grid.shape) and (settings.follow_motion or settings.remove_drift):
        yield f"{grid.shape[0]} planes are too few to follow motion or drift along z (consider a sum projection)"
    if not settings.follow_motion and (settings.time_window not in (1, "auto") or settings.ignore_still):
        yield "the time window and ignoring still structures have no effect without Follow motion"
    if settings.gap > 1:
        yield f"with a gap of {settings.gap} the pairs overlap (multiply by overlap_weight before summing a column)"


def _model_notes(settings: Settings) -> Iterator[str]:
    for step in Model.parse(settings.model):
        if step.kind == "tv" and len(set(step.parameters)) == 2:
            growth, loss = map(float, step.parameters)
            if growth.is_integer() and loss.is_integer():
                yield (
                    f"{step} prices growth at {growth:g} and loss at {loss:g} "
                    f"(for one price with decimals, write tv:{growth:g}.{loss:g})"
                )


def _annotation_notes(settings: Settings, frame_count: int, grid: Grid, domain: Domain) -> Iterator[str]:
    by_fault: dict[str, dict[str, None]] = defaultdict(dict)
    for annotation in in_plane(settings.annotations, settings.z):
        if fault := _fault(annotation, frame_count, grid, domain):
            title = (
                f'the {annotation.role} "{annotation.name}"' if annotation.name else f"a {annotation.role}"
            )
            by_fault[fault][title] = None
    for fault, titles in by_fault.items():
        yield from (f"{title} {fault}" for title in list(titles)[:_MOST_NAMED])
        if len(titles) > _MOST_NAMED:
            yield f"each of {len(titles) - _MOST_NAMED} more annotations {fault}"


def _fault(annotation: Annotation, frame_count: int, grid: Grid, domain: Domain) -> str:
    """Why an annotation does nothing; empty if it does something."""
    if annotation.frame is not None and annotation.frame >= frame_count:
        return f"is for a frame after the last, which is {frame_count - 1}, and has no effect"
    if annotation.labels is not None and annotation.frame is not None:
        return ""  # a segmentation may find nothing in a frame
    if (
        annotation.shape == "polygon"
        and len(annotation.vertices) == 2
        and annotation.role not in ("wall", "line")
    ):
        return 'has two corners, so it covers nothing and has no effect (for a box, set shape = "rectangle")'
    if annotation.role == "line":
        path = outline(annotation)
        covered = stroke(path, grid.source_shape[-2:]) if np.diff(path, axis=0).any() else np.False_
    else:
        covered = rasterise(annotation, grid.source_shape)
    if not covered.any():
        return "covers no pixel of the image, and has no effect (vertices are y, x in pixels)"
    is_measured = annotation.role in ("region", "line")
    if is_measured and domain.pixels is not None and not np.logical_and(covered, domain.pixels).any():
        return "lies outside the domain, and measures nothing"
    return ""


def _pixel_notes(preparation: Preparation, settings: Settings, missing: tuple[int, ...]) -> Iterator[str]:
    sampled = preparation.sample.frames
    first, last = settings.frames or (0, preparation.spread[-1])
    # Blank frames within the range are named with their pairs.
    if passed_over := [
        t for t in preparation.spread if t not in (*sampled, *missing) and not first <= t <= last
    ]:
        yield f"blank {listing('frame', passed_over)}: skipped in the estimates of background and bleaching"
    first_frame = preparation.read(sampled[0]).pixels
    mended = mend_hot_pixels(first_frame, preparation.read(sampled[-1]).pixels).before
    hot = np.argwhere(mended < first_frame)
    if len(hot):
        y, x = hot[0][-2:]
        count = "a hot pixel" if len(hot) == 1 else f"{len(hot)} hot pixels, the first"
        is_mended = settings.follow_motion or settings.remove_drift
        yield f"{count} at y {y}, x {x}: {'replaced by its surroundings' if is_mended else 'kept as still mass'}"
