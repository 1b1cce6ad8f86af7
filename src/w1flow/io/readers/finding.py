"""What a path stands for, and what to give instead if it is no movie."""

import re
from functools import partial
from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.readers.arrays import is_zarr, open_zarr
from w1flow.io.readers.file_array import Reader
from w1flow.io.readers.known_formats import FORMATS, READERS, SECONDARY_READERS, reader_for
from w1flow.io.readers.sets.folder import image_sets, open_by_pattern, open_folder
from w1flow.io.readers.sets.listing import (
    IMAGE_SUFFIXES,
    PICTURE_SUFFIXES,
    is_tiff,
    nested_images,
    numbered_sets,
    subfolders,
    template,
    visible_names,
)
from w1flow.io.readers.sets.metamorph_set import ND_SUFFIX, open_nd
from w1flow.io.readers.sets.name_parts import split_names
from w1flow.io.readers.source import Source
from w1flow.io.readers.tiff import open_tiff, spans_files

_STACK_ENDING = re.compile(r"_?(MMStack|NDTiffStack).*")


def find_reader(path: Path, name_pattern: str | None) -> tuple[Reader, Path]:
    """The reader, and the file or folder that it is to open."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.", "movie")
    if not path.is_dir():
        return _reader_of_file(path), path
    if is_zarr(path):
        return open_zarr, path
    images = visible_names(path, IMAGE_SUFFIXES)
    if name_pattern and len(images) > 1:
        return partial(open_by_pattern, name_pattern), path
    if leading := _leading_file(path, images):
        return open_tiff, leading
    if image_sets(images):
        return open_folder, path
    files = visible_names(path, tuple(READERS))
    if len(files) != 1:
        files = visible_names(path, (ND_SUFFIX,)) or files
    if not files and not image_sets(nested_images(path)):
        files = visible_names(path, tuple(SECONDARY_READERS))
    if len(files) == 1:
        return find_reader(path / files[0], name_pattern)
    if files:
        listed = ", ".join(files[:5])
        raise InputError(f"{path} holds separate movies ({listed}). Name the files themselves.", "movie")
    return _find_in_subfolders(path, name_pattern)


def _leading_file(folder: Path, images: list[str]) -> Path | None:
    """The file whose own metadata ties all of a folder's TIFFs together, whatever their numbers."""
    tiffs = [name for name in images if is_tiff(name)]
    companions = visible_names(folder, (".companion.ome",))
    if len(companions) == 1 and all(".ome." in name.lower() for name in tiffs):
        return folder / companions[0]
    prefixes = {_STACK_ENDING.sub("", name) for name in tiffs}
    return folder / tiffs[0] if len(tiffs) > 1 == len(prefixes) and spans_files(folder / tiffs[0]) else None


def _reader_of_file(file: Path) -> Reader:
    if file.suffix.lower() == ND_SUFFIX:
        return open_nd
    if file.suffix.lower() in PICTURE_SUFFIXES and (siblings := _siblings(file)):
        raise InputError(f"{file} is a single picture. {_give_folder(file, siblings)}.", "movie")
    try:
        return reader_for(file)
    except InputError as error:
        if visible_names(file.absolute().parent, IMAGE_SUFFIXES):
            error.args = (
                f"{str(error).rstrip('.')}. If it describes the images beside it, give their folder.",
            )
        raise


def _find_in_subfolders(folder: Path, name_pattern: str | None) -> tuple[Reader, Path]:
    images, inner = nested_images(folder), subfolders(folder)
    # A pattern may leave out the folders that all images share.
    is_named = name_pattern and all(
        name.count("/") <= name_pattern.replace("\\", "/").count("/") for name in images
    )
    if len(inner) == 1 and not is_zarr(inner[0]) and not is_named:
        return find_reader(inner[0], name_pattern)
    if name_pattern and len(images) > 1:
        return partial(open_by_pattern, name_pattern), folder
    if image_sets(images):
        return open_folder, folder
    movies = [each for each in inner if is_zarr(each) or visible_names(each, (*READERS, ND_SUFFIX))]
    if movies:
        listed = ", ".join(each.name for each in movies[:5])
        raise InputError(f"{folder} holds no movie itself. Give one of its folders ({listed}).", "movie")
    raise InputError(f"{folder} holds no movie. Give {FORMATS}.", "movie")


def point_to_set(file: Path, source: Source) -> None:
    """If a file without a time axis is one of a set, say so where the user will need it."""
    is_timed = any(a == "T" and size > 1 for a, size in zip(source.axes, source.shape, strict=True))
    if is_timed or not file.name.lower().endswith(IMAGE_SUFFIXES) or not (siblings := _siblings(file)):
        return
    source.advice = _give_folder(file, siblings)
    if "?" in source.axes and any(part.axis == "T" and part.count > 1 for part in split_names(siblings)):
        note = "the pages are taken for time, though the name counts time too (if they are planes, give the folder)"
        source.notes = [*source.notes, note]


def _siblings(file: Path) -> list[str]:
    """The names of the set that a file belongs to; none if it stands alone."""
    try:
        names = visible_names(file.absolute().parent, IMAGE_SUFFIXES)
    except OSError:  # A folder may let its files be read, and not be listed.
        return []
    shared = template(file.name)
    return numbered_sets(name for name in names if template(name) == shared).get(shared, [])


def _give_folder(file: Path, siblings: list[str]) -> str:
    return f"It is one of {len(siblings)} numbered images; give their folder, {file.absolute().parent}"
