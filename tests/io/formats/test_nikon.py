"""ND2: positions, and frames that are not there."""

import struct

import numpy as np
import pytest

from tests.io.formats.reading import chosen, cut, elapsed, noise, stacked
from w1flow import InputError, open_movie

pytest.importorskip("nd2")

PIXELS = noise(4, 2, 6, 8, 2)  # time, position, y, x, channel
STAMPS = np.array([[0, 1], [10, 14], [20, 23], [30, 36]])  # s


def variant(name, value):
    """A value in the XML of the format's second version."""
    if isinstance(value, dict):
        return f"<{name}>{''.join(variant(*entry) for entry in value.items())}</{name}>"
    kind = {bool: "bool", int: "lx_int32", float: "double", str: "CLxStringW"}[type(value)]
    return f'<{name} runtype="{kind}" value="{value}"/>'


def write_nd2(path, numbers, stamps):
    """Four planned time points at two positions, of which only the frames with these numbers are written."""
    points = {"a": {"dPosX": 0.0, "dPosName": "left"}, "b": {"dPosX": 900.0, "dPosName": "right"}}
    sizes = {"uiWidth": 8, "uiWidthBytes": 32, "uiHeight": 6, "uiComp": 2, "uiSequenceCount": len(numbers)}
    probe = {"pFluorescentProbe": {"m_sName": "dye"}}
    channels = {name: {"sDescription": name, **probe} for name in ("GFP", "RFP")}
    planes = {"uiCount": 2, "sPlane": channels}
    metadata = {
        "ImageAttributes!": {**sizes, "uiBpcInMemory": 16, "uiBpcSignificant": 16},
        "ImageMetadataSeq|0!": {"bCalibrated": True, "dCalibration": 0.5, "sPicturePlanes": planes},
        "ImageMetadata!": {
            "eType": 1,
            "uLoopPars": {"uiCount": 4, "dStart": 0.0, "dPeriod": 10000.0, "dDuration": 0.0},
            "ppNextLevelEx": {"inner": {"eType": 2, "uLoopPars": {"Points": points}}},
        },
    }
    chunks = {name: variant("variant", value).encode() for name, value in metadata.items()}
    chunks |= {f"ImageDataSeq|{n}!": bytes(8) + PIXELS[divmod(n, 2)].tobytes() for n in numbers}
    if stamps is not None:
        chunks["CustomData|AcqTimesCache!"] = (1000.0 * stamps).tobytes()

    def chunk(name, content, room=4072):
        return struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(content), name.encode()) + content

    content, listing = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver2.0".ljust(64, b"\0"), 32), b""
    for name, body in chunks.items():
        listing += name.encode() + struct.pack("<QQ", len(content), len(body))
        content += chunk(name, body)
    listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", listing))
    return path


def test_each_position_has_its_name_and_times(tmp_path):
    path = write_nd2(tmp_path / "a.nd2", range(8), STAMPS)
    frames = chosen(path, position=1, channel="RFP")
    assert open_movie(path).position_names == ("left", "right")
    np.testing.assert_array_equal(stacked(frames), PIXELS[:, 1, ..., 1])
    assert elapsed(frames) == [0, 13, 22, 35]
    assert elapsed(chosen(path, position=0, channel=0)) == [0, 10, 20, 30]


@pytest.mark.parametrize("stamps", [STAMPS.ravel()[:5], STAMPS * (np.arange(8) < 5).reshape(4, 2)])
def test_a_run_that_was_stopped_between_two_positions(tmp_path, stamps):
    path = write_nd2(tmp_path / "a.nd2", range(5), stamps)
    left, right = (chosen(path, position=position, channel=0) for position in range(2))
    assert (elapsed(left), elapsed(right)) == ([0, 10, 20], [0, 13])
    np.testing.assert_array_equal(stacked(right), PIXELS[:2, 1, ..., 0])
    assert "first 2 of 4" in right.notes[0]


def test_a_skipped_frame_is_missing_and_the_period_stands_in_for_stamps(tmp_path):
    frames = chosen(write_nd2(tmp_path / "a.nd2", [0, 1, 3, 4, 5, 6, 7], None), position=0, channel=0)
    assert np.isnan(frames[1]).all() and elapsed(frames) == [0, 10, 20, 30]
    np.testing.assert_array_equal(frames[2], PIXELS[2, 0, ..., 0])


def test_a_file_that_breaks_off_gives_its_whole_frames(tmp_path):
    path = write_nd2(tmp_path / "a.nd2", range(8), STAMPS)
    short = cut(path, path.read_bytes().index(PIXELS[3, 0].tobytes()) + 9, tmp_path)
    np.testing.assert_array_equal(stacked(chosen(short, position=0, channel=1)), PIXELS[:3, 0, ..., 1])
    assert "breaks off" in open_movie(short).notes[0]


def test_a_real_file_opens_as_long_as_its_frame_size_is_there(real_data, tmp_path):
    path = real_data / "nd2-ecoli/example-timelapse.nd2"
    whole, short = chosen(path), chosen(cut(path, -5000, tmp_path))
    np.testing.assert_array_equal(stacked(short), stacked(whole))
    assert short.calibration == whole.calibration
    with pytest.raises(InputError, match="truncated: it holds 27 whole frames, but"):
        open_movie(cut(path, 403_000, tmp_path))
