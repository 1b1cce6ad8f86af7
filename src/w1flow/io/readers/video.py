"""AVI, MP4, MOV and GIF. These hold pictures for display, and neither a pixel size nor a frame interval."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.lookup_tables import is_lookup_table
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library
from w1flow.io.readers.video_frames import VideoFrames

VIDEO_SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".gif")
_KEPT_BYTES = 2**26  # of recent frames, since a step back means decoding again from a key frame
_KEPT_BEFORE = 16  # frames on the way to the one that is asked for
_UNEVEN = 1.6  # the longest step of playback over the usual one; rounding to the clock's ticks gives less


def open_video(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a video. Its frames count as evenly spaced."""
    av = library("av", path)
    # Before version 19, a title that is not UTF-8 is an error.
    options = {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}
    with _blaming_the_file(av, path):
        container = handles.enter_context(av.open(str(path), **options))
        if not container.streams.video:
            raise InputError(f"{path} holds no video. Give a file with pictures.", "movie")
        if container.streams.video[0].codec_context is None:
            raise InputError(
                f"FFmpeg has no decoder for {path}. Export it uncompressed, or as TIFF.", "movie"
            )
        frames = VideoFrames(path, container)
        if not frames.count:
            raise damaged(path, "it holds no whole frame")
        ((_, first),) = frames.up_to(0)
        to_pixels = _conversion(av, first, is_avi=container.format.name == "avi")
        recent = {0: to_pixels(first)}
    shape, dtype = (frames.count, *recent[0].shape), recent[0].dtype
    choose_series(path, series, [("", shape)])
    most_kept = max(2, _KEPT_BYTES // recent[0].nbytes)

    def read_frame(index: tuple[int, ...]) -> NDArray[Any]:
        (wanted,) = index
        if wanted not in recent:
            with _blaming_the_file(av, path):
                for number, frame in frames.up_to(wanted):
                    if wanted - number < min(most_kept, _KEPT_BEFORE):
                        recent.pop(number, None)
                        recent[number] = to_pixels(frame)
            while len(recent) > most_kept:
                del recent[next(iter(recent))]
        return recent[wanted]

    read = read_by_planes(shape, dtype, 1, read_frame)
    kind = f"{path.suffix[1:].upper()} video"
    return Source(shape, dtype, "TYXS"[: len(shape)], read, format=kind, notes=_notes(frames))


@contextmanager
def _blaming_the_file(av: Any, path: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if isinstance(error, (PermissionError, FileNotFoundError, MemoryError)):
            raise
        raise damaged(path, error.strerror) from error


def _conversion(av: Any, first: Any, is_avi: bool) -> Callable[[Any], NDArray[Any]]:
    """How to get the pixels of frames like this one: grey as it is stored, and all else as RGB."""
    layout = first.format
    is_deep = layout.components[0].bits > 8
    # By default FFmpeg rounds down, and repeats each colour over its block of pixels.
    flags = av.video.reformatter.Interpolation
    accurate = flags.BILINEAR | flags.ACCURATE_RND | flags.FULL_CHR_H_INT
    reformatter = av.video.reformatter.VideoReformatter()
    # Not in a MOV file, whose grey palette runs from white to black. A palette's first column is alpha.
    has_intensities = is_avi and layout.name == "pal8" and is_lookup_table(first.to_ndarray()[1][:, 1:])
    turns = round(first.rotation / 90)  # as a player shows what a phone has filmed

    def to_pixels(frame: Any) -> NDArray[Any]:
        if has_intensities:
            pixels = frame.to_ndarray()[0]
        elif layout.name.startswith("gray"):
            pixels = frame.to_ndarray()
        else:
            colours = "rgb48le" if is_deep else "rgb24"
            pixels = reformatter.reformat(frame, format=colours, interpolation=accurate).to_ndarray()
        return np.array(np.rot90(pixels, turns))  # a copy, since the decoder uses its buffers again

    return to_pixels


def _notes(frames: VideoFrames) -> list[str]:
    stream, notes = frames.stream, []
    codec = stream.codec_context.codec
    if frames.steps.size and (usual := float(np.median(frames.steps))):
        rate = 1 / (usual * stream.time_base)
        notes.append(
            f"its {rate:.4g} frames a second are a playback rate, which is not taken for the frame interval"
        )
        if frames.steps.max() > _UNEVEN * usual:
            notes.append(
                f"frame {frames.steps.argmax()} is shown longer than most, so frames may have been dropped or "
                "merged; all count as evenly spaced"
            )
    if codec.name == "gif":
        notes.append(
            "a GIF has at most 256 display colours, which alters intensities; prefer the original file"
        )
    elif codec.lossy:
        notes.append(
            f"lossy compression ({codec.canonical_name}) alters intensities and can hold still or shift faint "
            "detail; prefer the original file"
        )
    if (aspect := stream.sample_aspect_ratio) and aspect != 1:
        notes.append(f"its pixels are shown {float(aspect):.3g} times as wide as high; give both pixel sizes")
    if frames.ends_early:
        notes.append(f"the recording was not finished: its {frames.count} complete frames are read")
    return notes
