"""A folder of numbered images, or of subfolders with such images."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.readers.file_array import naming_failures
from w1flow.io.readers.sets.arrangement import arrange
from w1flow.io.readers.sets.image_set import ArrangedImages
from w1flow.io.readers.sets.listing import (
    IMAGE_SUFFIXES,
    NUMBER,
    is_tiff,
    join_rows,
    nested_images,
    numbered_sets,
    template,
    visible_names,
)
from w1flow.io.readers.sets.matching_names import match_names
from w1flow.io.readers.sets.metamorph_set import ND_SUFFIX, nd_members, open_nd
from w1flow.io.readers.sets.name_parts import NamePart, combinations
from w1flow.io.readers.sets.packed_counters import is_packed
from w1flow.io.readers.sets.roles import OPEN, Reading, infer_reading, reading_with_an_axis_each
from w1flow.io.readers.sets.spellings import respelled, spelled_sets
from w1flow.io.readers.source import SeveralSeriesError, Source, choose_series
from w1flow.io.readers.tiff import open_tiff, tied_files

_ANY_SPELLING = " in any spelling"
_DOMINANT = 4  # a set with this many times the images of any other is taken without asking


def open_folder(
    folder: Path, series: int | None, handles: ExitStack, *, an_axis_each: bool = False
) -> Source:
    """Open numbered images as one movie. The numbers in their names give its first axes."""
    images = visible_names(folder, IMAGE_SUFFIXES)
    if not (sets := image_sets(images)):
        sets = image_sets(images := nested_images(folder))
    candidates = _candidates(sets)
    # A series counts the sets of names, with or without a .nd file.
    if series is None and not _dominant(candidates) and (described := _describing_file(folder, candidates)):
        return open_nd(described, None, handles)
    names, notes = _choose_set(folder, sets, candidates, series)
    first = folder / names[0]
    with naming_failures(first):
        if is_tiff(first.name) and (tied := tied_files(first)):
            _check_one_folder(folder, names)
            notes += _check_one_acquisition(
                folder, [name for name in names[1:] if folder / name not in tied], first
            )
            source = open_tiff(first, series if len(sets) == 1 else None, handles)
            return replace(source, notes=[*notes, *source.notes])
    if series and len(sets) == 1:
        choose_series(folder, series, _choices(sets))
    if len(sets) == 1 and len(images) > 2 * len(names):
        notes.append(f"only {len(names)} of the {len(images)} images are named like {names[0]}, and are read")
    elif series is None:
        notes += _stray_notes(names, images, sets)
    notes += [
        f"these are only {len(names)} of the {len(whole)} images of series {number}"
        for number, (shared, whole) in enumerate(sets.items())
        if shared.endswith(_ANY_SPELLING) and _is_part_of(names, whole)
    ]
    reading = (reading_with_an_axis_each if an_axis_each else infer_reading)(respelled(names))
    _check_not_packed(folder, names, reading)
    reading.notes += notes
    return _open_set(folder, names, reading, is_inferred=True)


def open_by_pattern(pattern: str, folder: Path, series: int | None, handles: ExitStack) -> Source:
    """Open the images whose names fit a pattern; with a `series`, only those of that set."""
    images = visible_names(folder, IMAGE_SUFFIXES)
    if "/" in pattern.replace("\\", "/") or len(images) < 2:
        images = nested_images(folder)
    if series is not None and len(sets := image_sets(images)) > 1:
        images = list(sets.values())[choose_series(folder, series, _choices(sets))]
    names, reading = match_names(pattern, images)
    if len(names) < 2:
        example = f", such as {images[len(images) // 2]}" if images else ""
        raise InputError(
            f"The name pattern “{pattern}” fits {len(names)} of the {len(images)} images in {folder}{example}. "
            "It must cover a whole name; write * for a part that means nothing.",
            "name_pattern",
        )
    if len(names) < len(images):
        reading.notes.append(f"{len(names)} of the {len(images)} images fit the name pattern, and are read")
    return _open_set(folder, names, reading, is_inferred=False)


def image_sets(images: list[str]) -> dict[str, list[str]]:
    """The sets among these images. Those that join several spellings come last, so the others keep their numbers."""
    sets = numbered_sets(images)
    if sum(map(len, sets.values())) == len(images) and len(sets) == 1:
        return sets
    has_tiffs = any(map(is_tiff, sets))
    spelled = spelled_sets([name for name in images if is_tiff(name) or not has_tiffs])
    return sets | {
        shared + _ANY_SPELLING: names for shared, names in spelled.items() if _is_one_recording(names)
    }


def _is_one_recording(names: list[str]) -> bool:
    """Not so if each spelling has the same time points, as the movies of two days do."""
    parts = infer_reading(respelled(names)).parts
    spelling = NamePart(names, list(map(template, names)))
    return any(part.axis in ("T", "Z", OPEN) and combinations(part, spelling) == part.count for part in parts)


def _is_part_of(names: list[str], whole: list[str]) -> bool:
    return len(names) < len(whole) and names[0] in whole


def _open_set(folder: Path, names: list[str], reading: Reading, *, is_inferred: bool) -> Source:
    images = ArrangedImages(folder, grid := arrange(folder, names, reading))
    if "T" in images.first.axes and (is_inferred or "T" in grid.axes):
        raise InputError(
            f"{folder} holds {len(names)} movies, not the frames of one. Name the files, such as "
            f"{folder / names[0]}.",
            "movie",
        )
    source = images.source()
    source.pattern, source.readings = reading.pattern, reading.alternatives
    if not {"T", "?"} & set(source.axes):
        source.advice = (
            f"Its names read as “{reading.pattern}”. If the other time points are in folders beside it, give "
            f"{folder.parent}; if one of the numbers is time, set name_pattern (--name-pattern)"
        )
    return source


def _candidates(sets: dict[str, list[str]]) -> dict[str, list[str]]:
    """The sets that could be meant if no series is given."""
    joined = [names for shared, names in sets.items() if shared.endswith(_ANY_SPELLING)]
    sets = {
        shared: names
        for shared, names in sets.items()
        if not any(_is_part_of(names, each) for each in joined)
    }
    return join_rows({shared: names for shared, names in sets.items() if "_thumb" not in shared} or sets)


def _dominant(sets: dict[str, list[str]]) -> str | None:
    *others, largest = sorted(sets, key=lambda shared: len(sets[shared]))
    return largest if others and len(sets[largest]) >= _DOMINANT * len(sets[others[-1]]) else None


def _describing_file(folder: Path, sets: dict[str, list[str]]) -> Path | None:
    """The .nd file that all of these images belong to."""
    names = {name for group in sets.values() for name in group}
    files = (folder / name for name in visible_names(folder, (ND_SUFFIX,)))
    return next((file for file in files if names <= nd_members(file).keys()), None)


def _choices(sets: dict[str, list[str]]) -> list[tuple[str, tuple[int, ...]]]:
    return [(shared, (len(names),)) for shared, names in sets.items()]


def _choose_set(
    folder: Path, sets: dict[str, list[str]], candidates: dict[str, list[str]], series: int | None
) -> tuple[list[str], list[str]]:
    """The names to read, and a note if that was not the only choice."""
    if len(sets) == 1 or (series is None and len(candidates) == 1):
        return next(iter(candidates.values())), []
    if series is None and (shared := _dominant(candidates)):
        return candidates[shared], [f"only the images named {shared} are read (choose a series for others)"]
    try:
        return list(sets.values())[choose_series(folder, series, _choices(sets))], []
    except SeveralSeriesError as error:
        if described := visible_names(folder, (ND_SUFFIX,)):
            error.args = (f"{error} Or give a .nd file, such as {folder / described[0]}.",)
        raise


def _stray_notes(names: list[str], images: list[str], sets: dict[str, list[str]]) -> list[str]:
    """An image in no set may still be a frame, as a_end is after a_45min."""
    start = NUMBER.split(names[0])[0].rstrip("_-.( ")
    in_sets = {name for group in sets.values() for name in group}
    strays = [
        name
        for name in images
        if name not in in_sets and name.startswith(start) and is_tiff(name) == is_tiff(names[0])
        if start or name[0].isdigit()
    ]
    more = f" and {len(strays) - 1} more" if len(strays) > 1 else ""
    return [f"{name}{more}: not read, since the name is unlike {names[0]}" for name in strays[:1]]


def _check_not_packed(folder: Path, names: list[str], reading: Reading) -> None:
    for part in reading.parts:
        if part.axis == "T" and not part.is_clock and is_packed(part.distinct):
            raise InputError(
                f"The numbers from {names[0]} to {names[-1]} in {folder} look like two counters written as one, "
                "such as a cell and its frame. Move one movie's images to a folder of their own; or, if all are "
                f'one movie, set name_pattern (--name-pattern) to "{reading.pattern}".',
                "name_pattern",
            )


def _check_one_acquisition(folder: Path, untied: list[str], first: Path) -> list[str]:
    """Refuse a second acquisition among the files that `first` is not tied to, and give a note on any others."""
    if not untied:
        return []
    for name in dict.fromkeys((untied[0], untied[-1])):
        with suppress(InputError), naming_failures(folder / name):
            if (tied := tied_files(folder / name)) and first not in tied:
                break
    else:
        return [
            f"{len(untied)} files, such as {untied[0]}, are no part of {first.name}'s set, and are not read"
        ]
    raise InputError(
        f"{folder} holds several acquisitions. Give the first file of one, such as {first} or {folder / name}.",
        "movie",
    )


def _check_one_folder(folder: Path, names: list[str]) -> None:
    inner = list(dict.fromkeys(name.rpartition("/")[0] for name in names))
    if len(inner) > 1:
        raise InputError(
            f"{folder} holds {len(inner)} acquisitions, each in its own folder. Give one, such as "
            f"{folder / inner[0]}.",
            "movie",
        )
