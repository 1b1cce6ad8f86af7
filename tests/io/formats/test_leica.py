"""LIF: sections, axes that are not time, and series that were stopped."""

import struct
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pytest

from tests.io.formats.reading import chosen, cut, elapsed, noise, stacked
from w1flow import InputError, open_movie

pytest.importorskip("liffile")

CODES = {"X": 1, "Y": 2, "Z": 3, "T": 4, "λ": 5, "A": 6, "Λ": 9, "M": 10}
STEPS = {"X": 1e-7, "Y": 1e-7, "Z": 4e-7, "T": 2}  # m and s


def write_lif(path, axes, pixels, seconds=(), stored=None):
    """One image of 8 bits, of which the file holds the first `stored` bytes. A stamp of None was never set."""
    root = Element("LMSDataContainerHeader", Version="2")
    scan = SubElement(SubElement(SubElement(root, "Element", Name="a"), "Children"), "Element", Name="scan")
    image = SubElement(SubElement(scan, "Data"), "Image")
    channels, dimensions = map(
        SubElement, [SubElement(image, "ImageDescription")] * 2, ("Channels", "Dimensions")
    )
    layout = dict(zip(axes, zip(pixels.shape, pixels.strides, strict=True), strict=True))
    count, stride = layout.pop("C", (1, 0))
    unused = (
        "DataType",
        "ChannelTag",
        "NameOfMeasuredQuantity",
        "Min",
        "Max",
        "Unit",
        "LUTName",
        "IsLUTInverted",
    )
    for c in range(count):
        fields = dict.fromkeys((*unused, "BitInc"), "0")
        SubElement(channels, "ChannelDescription", fields, Resolution="8", BytesInc=str(c * stride))
    for axis, (count, stride) in layout.items():
        fields = {
            "DimID": CODES[axis],
            "NumberOfElements": count,
            "BytesInc": stride,
            "BitInc": 0,
            "Origin": 0,
        }
        fields |= {"Length": STEPS.get(axis, 1) * (count - 1), "Unit": "s" if axis == "T" else "m"}
        SubElement(dimensions, "DimensionDescription", {key: str(value) for key, value in fields.items()})
    ticks = [0 if second is None else (13 * 10**9 + second) * 10**7 for second in seconds]
    SubElement(image, "TimeStampList").text = " ".join(f"{tick:x}" for tick in ticks)
    content = pixels.tobytes()[:stored]
    SubElement(scan, "Memory", Size=str(len(content)), MemoryBlockID="m")
    xml = tostring(root, "unicode").encode("utf-16-le")
    header = struct.pack("<IIBI", 0x70, len(xml) + 5, 0x2A, len(xml) // 2) + xml
    path.write_bytes(header + struct.pack("<IIBQBI2s", 0x70, 16, 0x2A, len(content), 0x2A, 1, b"m") + content)
    return path


@pytest.mark.parametrize("axes", ["TCZX", "TZCX"])
def test_a_vertical_section_is_an_image_with_the_depth_as_y(tmp_path, axes):
    pixels = noise(3, 2, 5, 6, dtype="uint8")
    stored = np.ascontiguousarray(pixels.transpose(["TCZX".index(axis) for axis in axes]))
    path = write_lif(tmp_path / "a.lif", axes, stored)
    frames = chosen(path, channel=1)
    np.testing.assert_array_equal(stacked(frames), pixels[:, 1])
    assert (frames.axes, frames.calibration.spacing, frames.calibration.interval) == ("TCYX", (0.4, 0.1), 2)
    assert "vertical section" in open_movie(path).notes[0]


def test_a_line_scan_is_no_movie(tmp_path):
    with pytest.raises(InputError, match="line or point scan"):
        open_movie(write_lif(tmp_path / "a.lif", "TX", noise(5, 6, dtype="uint8")))


@pytest.mark.parametrize(("axis", "meaning"), [("λ", "emission"), ("Λ", "excitation"), ("A", "rotation")])
def test_a_sweep_is_not_time(tmp_path, axis, meaning):
    pixels = noise(3, 4, 5, 6, dtype="uint8")
    with pytest.raises(InputError, match=f"only one time point.*{meaning}"):
        chosen(write_lif(tmp_path / "a.lif", f"{axis}YX", pixels[0]))
    frames = chosen(write_lif(tmp_path / "b.lif", f"T{axis}YX", pixels), channel=2)
    np.testing.assert_array_equal(stacked(frames), pixels[:, 2])


@pytest.mark.parametrize(("stored", "unset"), [(7 * 30, 0), (None, 0), (None, 3)])
def test_a_stopped_series_gives_its_whole_volumes(tmp_path, stored, unset):
    pixels = noise(5, 2, 5, 6, dtype="uint8")
    pixels.reshape(10, -1)[7:] = 0
    seconds = [0, 1, 10, 11, 25, 26, 30, *[None] * unset]
    frames = chosen(write_lif(tmp_path / "a.lif", "TZYX", pixels, seconds, stored), z="volume")
    np.testing.assert_array_equal(stacked(frames), pixels[:3])
    assert elapsed(frames) == [0, 10, 25] and "first 3 of 5" in frames.notes[0]


def test_frames_with_pixels_are_kept_though_they_lack_stamps(tmp_path):
    frames = chosen(write_lif(tmp_path / "a.lif", "TYX", noise(4, 5, 6, dtype="uint8"), [0, 2]))
    assert elapsed(frames) == [0, 2, 4, 6]


def test_each_tile_has_its_own_times(tmp_path):
    path = write_lif(tmp_path / "a.lif", "TMYX", noise(3, 2, 5, 6, dtype="uint8"), [0, 1, 10, 14, 20, 22])
    assert elapsed(chosen(path, position=1)) == [0, 13, 21]


def test_a_file_that_breaks_off_gives_its_whole_frames(tmp_path):
    pixels = noise(4, 5, 6, dtype="uint8")
    path = write_lif(tmp_path / "a.lif", "TYX", pixels, [0, 2, 5, 9])
    frames = chosen(cut(path, -10, tmp_path))
    np.testing.assert_array_equal(stacked(frames), pixels[:3])
    assert elapsed(frames) == [0, 2, 5] and "first 3 of 4" in frames.notes[0]
    for end, message in ((-70, "before a second frame"), (-125, "before the pixels of scan")):
        with pytest.raises(InputError, match=f"truncated.*{message}"):
            open_movie(cut(path, end, tmp_path))
