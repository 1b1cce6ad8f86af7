"""Small TIFF files in the forms that microscopes write. Every picture is flat, and its level identifies it."""

import json
import struct

import numpy as np
import tifffile

from w1flow import Settings, open_movie

SHAPE = (6, 8)
_ASCII, _LONG = 2, 4


def picture(level, dtype="uint16"):
    return np.full(SHAPE, level, dtype)


def write_pages(path, levels, tags=lambda page: {}, preamble=b""):
    """Write each page as directory, pixels and values. A tag's value is a text, or (type, count, bytes).

    The `preamble` follows the TIFF header. Returns where each directory, and each page's pixels, start.
    """
    content, link, places = bytearray(b"II*\0\0\0\0\0" + preamble), 4, []
    for page, level in enumerate(levels):
        content += bytes(len(content) % 2)
        pixels, extra = np.broadcast_to(np.reshape(level, (-1, 1, 1)), (np.size(level), *SHAPE)), tags(page)
        start = len(content)
        pixel_start = start + 6 + 12 * (7 + len(extra))
        basics = {256: SHAPE[1], 257: SHAPE[0], 258: 16, 262: 1, 273: pixel_start, 278: SHAPE[0], 279: 96}
        entries = {code: (_LONG, 1, struct.pack("<I", number)) for code, number in basics.items()} | extra
        directory, values = struct.pack("<H", len(entries)), pixels.astype("<u2").tobytes()
        for code, entry in sorted(entries.items()):
            kind, count, value = (
                (_ASCII, len(entry) + 1, f"{entry}\0".encode()) if isinstance(entry, str) else entry
            )
            field = value if len(value) <= 4 else struct.pack("<I", pixel_start + len(values))
            directory += struct.pack("<HHI4s", code, kind, count, field)
            values += value if len(value) > 4 else b""
        struct.pack_into("<I", content, link, start)
        link = start + len(directory)
        content += directory + bytes(4) + values
        places.append((start, pixel_start))
    path.write_bytes(content)
    return places


def write_described(path, levels, description, **options):
    pixels = np.squeeze([picture(level) for level in levels])
    tifffile.imwrite(
        path, pixels, description=description, metadata=None, photometric="minisblack", **options
    )
    return path


def ome_image(children="<TiffData/>", after="", order="XYCZT", **attributes):
    attributes = {"SizeT": 1, "SizeZ": 1, "SizeC": 1, "SizeY": SHAPE[0], "SizeX": SHAPE[1]} | attributes
    listed = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return (
        f'<Image><Pixels DimensionOrder="{order}" Type="uint16" {listed}>{children}</Pixels>{after}</Image>'
    )


def ome(*elements, uuid="urn:uuid:root"):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="{uuid}">{"".join(elements)}</OME>'


def ome_link(name, count=1, **first):
    indices = "".join(f' First{letter}="{index}"' for letter, index in first.items())
    return (
        f'<TiffData{indices} PlaneCount="{count}"><UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
    )


def write_mm_stack(path, images, summary, *, is_closed=True):
    """`images` are (level, metadata). A file that was not closed has no index map."""
    text = json.dumps({"MicroManagerVersion": "2.0.3"} | summary).encode()
    preamble = struct.pack("<8I", 54773648, 0, 483765892, 0, 99384722, 0, 2355492, len(text)) + text
    places = write_pages(
        path, [level for level, _ in images], lambda n: {51123: json.dumps(images[n][1])}, preamble
    )
    if is_closed:
        keys = ("ChannelIndex", "SliceIndex", "FrameIndex", "PositionIndex")
        rows = [
            [tags.get(key, 0) for key in keys] + [at]
            for (_, tags), (at, _) in zip(images, places, strict=True)
        ]
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, 12, len(content))
        path.write_bytes(content + struct.pack("<2I", 3453623, len(rows)) + np.array(rows, "<u4").tobytes())
    return path


def cut(path, length):
    path.write_bytes(path.read_bytes()[:length])
    return path


def select(path, series=None, **settings):
    return open_movie(path, series=series).select(Settings(**settings))


def levels(path, **settings):
    """Each frame's level, or the levels of its planes."""
    frames = select(path, **settings)
    return [frames[t][..., 0, 0].tolist() for t in range(len(frames))]


def times(path, **settings):
    frames = select(path, **settings)
    return [round(frames.calibration.time(t), 6) for t in range(len(frames))]


def notes(path):
    return "; ".join(open_movie(path).notes)
