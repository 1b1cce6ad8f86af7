"""OME-XML: the images that it describes, and the files that it names."""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.source import damaged
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import MOST_PLANES, as_number, clock_seconds

_ROOT_UUID = re.compile(r"""(<(?:\w+:)?OME\s[^>]*?)\bUUID=["']([^"']*)["']""")


class PlaneRun(NamedTuple):
    """Successive planes of an image that are successive pages of a file."""

    first_plane: int
    first_page: int
    length: int | None  # None: all of the file's pages
    file_name: str | None  # None: the file that holds the XML
    uuid: str | None


@dataclass(frozen=True)
class OmeImage:
    """One image's entry.

    Attributes
    ----------
    sizes
        Along T, Z and C, the slowest first. The samples of a colour image count as one channel.
    inner_axes
        The name and the length of an axis that is folded into T, Z or C, by that letter.
    stamps
        The earliest time of each index along T, in seconds after `date`; NaN where there is none.
    """

    name: str
    sizes: dict[str, int]
    plane_shape: tuple[int, int]
    samples: int
    runs: list[PlaneRun]
    inner_axes: dict[str, tuple[str, int]]
    steps: dict[str, float | None]
    channel_names: list[str]
    date: float
    stamps: NDArray[np.float64]


@dataclass(frozen=True)
class OmeDocument:
    """The XML of the file at `path`. `master` names the file to which it leaves the description, if it does."""

    path: Path
    uuid: str | None
    images: list[OmeImage]
    master: str | None


def document_of(file: PageFile, files: FileSet) -> OmeDocument:
    """The XML that describes a TIFF file: its own, or that of the file to which it points, if that is there."""
    own = _document(file.path, file.first.description)
    master = file.path.parent / (own.master or "")
    if not master.is_file():
        return own
    if master.suffix.lower() in (".ome", ".xml"):
        return companion_document(master)
    return _document(master, files.open(master).first.description)


def companion_document(path: Path) -> OmeDocument:
    """The XML of a file that holds nothing else."""
    content = path.read_bytes()
    try:
        return _document(path, content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        return _document(path, content.decode("latin-1"))


def _document(path: Path, xml: str) -> OmeDocument:
    # The files of a set may all hold the same long text but for this number, and one parsing serves them all.
    uuid = _ROOT_UUID.search(xml)
    try:
        images, master = _parse(_ROOT_UUID.sub(r"\1", xml, count=1))
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise damaged(path, f"its OME-XML is garbled: {error}") from error
    return OmeDocument(path, uuid[2] if uuid else None, images, master)


@lru_cache(maxsize=2)  # a member's XML, and that to which it points
def _parse(xml: str) -> tuple[list[OmeImage], str | None]:
    root = ElementTree.fromstring(xml)
    annotations = {element.get("ID"): element for element in root.findall("{*}StructuredAnnotations/*")}
    images = [
        _image(image, pixels, annotations)
        for image in root.findall("{*}Image")
        for pixels in image.findall("{*}Pixels")
    ]
    pointer = root.find("{*}BinaryOnly")
    return images, None if pointer is None else _relative(pointer.get("MetadataFile"))


def _image(image: Element, pixels: Element, annotations: dict[str | None, Element]) -> OmeImage:
    channels = pixels.findall("{*}Channel")
    samples = max(int(channels[0].get("SamplesPerPixel", 1)), 1) if channels else 1
    order = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in order}
    sizes["C"] = max(sizes["C"] // samples, 1)
    if min(sizes.values()) < 1 or prod(sizes.values()) > MOST_PLANES:
        raise ValueError(f"it declares the sizes {sizes}")
    steps = {
        axis: to_micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "ZYX"
    } | {"T": to_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))}
    references = [reference.get("ID") for reference in image.findall(".//{*}AnnotationRef")]
    return OmeImage(
        image.get("Name", ""),
        sizes,
        (int(pixels.attrib["SizeY"]), int(pixels.attrib["SizeX"])),
        samples,
        [run for data in pixels.findall("{*}TiffData") if (run := _run(data, sizes))],
        _inner_axes([annotations[key] for key in references if key in annotations], sizes),
        steps,
        [channel.get("Name", "") for channel in channels],
        clock_seconds(image.findtext("{*}AcquisitionDate")),
        _stamps(pixels, sizes["T"]),
    )


def _run(data: Element, sizes: dict[str, int]) -> PlaneRun | None:
    first_plane = 0
    for letter, size in sizes.items():
        index = int(data.get(f"First{letter}", 0))
        if not 0 <= index < size:
            return None
        first_plane = first_plane * size + index
    count = int(data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else 0)))
    link = next((child for child in data if child.tag.endswith("UUID")), None)
    name, uuid = (None, None) if link is None else (_relative(link.get("FileName")), link.text)
    return PlaneRun(first_plane, int(data.get("IFD", 0)), count or None, name, uuid)


def _relative(name: str | None) -> str | None:
    """A file's name as seen from the set's folder. A whole path is that on the microscope's computer."""
    if not name:
        return None
    if "\\" not in name and ":" not in name and not name.startswith("/"):
        return name
    path = PureWindowsPath(name)
    return path.name if path.anchor else path.as_posix()


def _inner_axes(annotations: list[Element], sizes: dict[str, int]) -> dict[str, tuple[str, int]]:
    """The "modulo" axes, by which OME stores lifetimes, angles and the like inside its own five."""
    found = {}
    for annotation in annotations:
        for letter, size in sizes.items():
            for along in annotation.findall(f".//{{*}}ModuloAlong{letter}"):
                count = len(along.findall("{*}Label"))
                if not count and (step := float(along.get("Step", 1))):
                    count = round((float(along.get("End", 0)) - float(along.get("Start", 0))) / step) + 1
                if count > 1 and size % count == 0:
                    found[letter] = (along.get("Type", "other"), count)
    return found


def _stamps(pixels: Element, frames: int) -> NDArray[np.float64]:
    stamps = np.full(frames, np.nan)
    for plane in pixels.findall("{*}Plane"):
        frame, unit = int(plane.get("TheT", 0)), to_seconds(1, plane.get("DeltaTUnit", "s"))
        if unit and 0 <= frame < frames:
            stamps[frame] = np.fmin(stamps[frame], as_number(plane.get("DeltaT")) * unit)
    return stamps
