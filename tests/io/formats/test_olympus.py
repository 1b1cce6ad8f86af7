"""Olympus OIF, OIB and OIR, on files that are written as the libraries describe them."""

import io
import struct
import sys

import numpy as np
import pytest
import tifffile

from tests.io.formats.reading import chosen, elapsed, noise, stacked
from w1flow import InputError, open_movie

PIXELS = noise(4, 2, 3, 6, 8)  # TCZYX
STAMPS = [0, 5000, 12000, 17000]  # ms
TAKEN = list(np.ndindex(4, 3, 2))[:-1]  # time, plane, channel: stopped before the very last one


def settings_file(sections):
    lines = [
        line
        for name, keys in sections.items()
        for line in (f"[{name}]", *(f"{k}={v}" for k, v in keys.items()))
    ]
    return ("\ufeff" + "\r\n".join(lines)).encode("utf-16-le")


def fluoview_files(time_letter="T"):
    """The main file, and the files of its folder by name."""
    main = {
        "ProfileSaveInfo": {"Name": '"a"', "Version": '"2.0"'},
        "Axis 3 Parameters Common": {
            "MaxSize": 3,
            "StartPosition": 9000,
            "EndPosition": 5000,
            "PixUnit": '"nm"',
        },
        "Axis 4 Parameters Common": {
            "MaxSize": 4,
            "StartPosition": 0,
            "EndPosition": 9000,
            "PixUnit": '"ms"',
        },
        "Reference Image Parameter": {"WidthConvertValue": 0.2, "HeightConvertValue": 0.3},
        **{f"Channel {c} Parameters": {"CH Name": f'"CH{c}"'} for c in (1, 2)},
    }
    files = {"s_C001-R001.tif": b"a reference image"}
    for t, z, c in TAKEN:
        name = f"s_C{c + 1:03}Z{z + 1:03}{time_letter}{t + 1:03}"
        tifffile.imwrite(plane := io.BytesIO(), PIXELS[t, c, z])
        files[f"{name}.tif"] = plane.getvalue()
        files[f"{name}.pty"] = settings_file({"Axis 4 Parameters": {"AbsPositionValue": STAMPS[t] + 100 * z}})
    return settings_file(main), files


def write_oif(path, time_letter="T"):
    pytest.importorskip("oiffile")
    main, files = fluoview_files(time_letter)
    path.write_bytes(main)
    (folder := path.with_suffix(".oif.files")).mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return path


def write_oib(path):
    """The same files in a compound document of 4096-byte sectors, without a store for short streams."""
    pytest.importorskip("oiffile")
    main, files = fluoview_files()
    named = {"a.oif": main} | {f"Storage00001/{name}": content for name, content in files.items()}
    keys = {f"Stream{number:05}": name for number, name in enumerate(named)}
    streams = {key: named[name] for key, name in keys.items()}
    streams["OibInfo.txt"] = settings_file({"OibSaveInfo": {"MainFileName": "Stream00000", **keys}})
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    table, sectors = [0xFFFFFFFD], b""

    def store(content):
        nonlocal sectors
        start, count = len(table), -(-len(content) // 4096)
        table.extend([*range(start + 1, start + count), end])
        sectors += content.ljust(4096 * count, b"\0")
        return start

    def entry(name, kind, right, child, start, size):
        title = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", title, len(title), kind, 1, free, right, child, start, size)

    directory = entry("Root Entry", 5, free, 1, end, 0)
    for number, (name, content) in enumerate(streams.items(), 1):
        directory += entry(
            name, 2, number + 1 if number < len(streams) else free, free, store(content), len(content)
        )
    fields = (
        0x3E,
        4,
        0xFFFE,
        12,
        6,
        -(-len(directory) // 4096),
        1,
        store(directory),
        0,
        0,
        end,
        0,
        end,
        0,
        0,
    )
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x10I", *fields)
    allocation = np.array(table, "<u4").tobytes().ljust(4096, b"\xff")
    path.write_bytes(header.ljust(512, b"\xff").ljust(4096, b"\0") + allocation + sectors)
    return path


def write_oir(path):
    """Each plane comes in two parts."""
    pytest.importorskip("oirfile")
    guids = [f"{letter * 8}-0000-0000-0000-{'0' * 12}" for letter in "ba"]
    channels = "".join(
        f'<channel id="{guid}" order="{c}"><name>CH{c + 1}</name></channel>' for c, guid in enumerate(guids)
    )
    image = (
        f'<lsmimage:image xmlns:lsmimage="a">{channels}<length><x>0.2</x><y>0.3</y></length></lsmimage:image>'
    )
    blocks = [(0, f'<?xml version="1.0"?>{image}'.encode())]
    for t, z, c in TAKEN:
        if c == 0:
            places = {"TIMELAPSE": STAMPS[t] + 100 * z, "ZSTACK": 2 * z}
            axes = "".join(
                f"<axisValue><axisType>{axis}</axisType><position>{at}</position></axisValue>"
                for axis, at in places.items()
            )
            sizes = "<width>8</width><height>6</height><depth>2</depth>"
            blocks.append((1, f'<?xml version="1.0"?><frame>{sizes}{axes}</frame>'.encode()))
        for part, rows in enumerate(np.split(PIXELS[t, c, z], [4])):
            name = f"z{z + 1:03}t{t + 1:03}_0_1_{guids[c]}_{part}".encode()
            blocks += [(3, struct.pack("<8xI", len(name)) + name), (4, rows.tobytes())]
    body, index = b"", b"\xff" * 4
    for kind, content in blocks:
        index += struct.pack("<Q", 96 + len(body))
        body += struct.pack("<II", len(content), kind) + content
    header = struct.pack("<32s2Q48x", b"OLYMPUSRAWFORMAT", 96 + len(body + index), 96 + len(body))
    path.write_bytes(header + body + index)
    return path


@pytest.mark.parametrize(
    ("name", "write"), [("a [1].oif", write_oif), ("a.oib", write_oib), ("a.oir", write_oir)]
)
def test_a_time_lapse_that_was_stopped_in_its_last_volume(tmp_path, name, write):
    path = write(tmp_path / name)
    first, second = (chosen(path, channel=channel, z="volume") for channel in ("CH1", "CH2"))
    np.testing.assert_array_equal(stacked(first), PIXELS[:, 0])
    np.testing.assert_array_equal(stacked(second), PIXELS[:3, 1])
    assert first.calibration.spacing == (2, 0.3, 0.2) and elapsed(first) == [0, 5, 12, 17]


def test_a_wavelength_is_not_time(tmp_path):
    with pytest.raises(InputError, match=r"only one time point.*wavelength"):
        chosen(write_oif(tmp_path / "a.oif", time_letter="L"), channel=0)


def test_an_oif_file_without_its_folder(tmp_path):
    with pytest.raises(InputError, match=r"pixels in the folder b\.oif\.files"):
        open_movie(write_oif(tmp_path / "a.oif").rename(tmp_path / "b.oif"))


def test_the_missing_oir_reader_is_explained(tmp_path, monkeypatch):
    (tmp_path / "a.oir").touch()
    monkeypatch.setitem(sys.modules, "oirfile", None)
    with pytest.raises(InputError, match=r"oirfile.*pip install") as raised:
        open_movie(tmp_path / "a.oir")
    assert ("Python 3.12" in str(raised.value)) == (sys.version_info < (3, 12))
