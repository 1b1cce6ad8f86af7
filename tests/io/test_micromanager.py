"""Micro-Manager's stacks, single images and NDTiff."""

import json
import struct
from contextlib import ExitStack

import pytest
import tifffile

from tests.io.tiff_files import cut, levels, notes, picture, select, times, write_mm_stack, write_pages
from w1flow import InputError, open_movie
from w1flow.io.readers.tiff import open_tiff_image

PLAN = {"Frames": 50, "Positions": 2, "Channels": 2, "Slices": 1, "ChNames": ["GFP", "RFP"], "Interval_ms": 1}
MILLISECONDS = ([0, 10_000, 20_000], [6000, 14_000])  # stopped between the positions


def images(*positions):
    return [
        (
            100 * p + 10 * c + t,
            {"FrameIndex": t, "PositionIndex": p, "ChannelIndex": c, "PositionName": "AB"[p]}
            | {"ElapsedTime-ms": MILLISECONDS[p][t], "PixelSizeUm": 0.16},
        )
        for t in range(3)
        for p in positions
        for c in range(2)
        if t < len(MILLISECONDS[p])
    ]


@pytest.mark.parametrize("is_closed", [True, False])
@pytest.mark.parametrize("files", [[(0, 1)], [(0,), (1,)]])
def test_each_position_has_its_own_times_and_length(tmp_path, files, is_closed):
    for positions in files:
        path = tmp_path / f"a_MMStack_Pos{positions[0]}.ome.tif"
        write_mm_stack(path, images(*positions), PLAN, is_closed=is_closed)
    for given in (path, tmp_path):
        assert levels(given, position=0, channel="RFP") == [10, 11, 12]
        assert levels(given, position=1, channel="GFP") == [100, 101]
    assert (times(path, position=0, channel=0), times(path, position=1, channel=0)) == ([0, 10, 20], [0, 8])
    movie = open_movie(path)
    assert (movie.position_names, movie.calibration.spacing) == (("A", "B"), (0.16, 0.16))
    assert "after 3 of 50 time points" in notes(path)


def test_a_stack_that_is_cut_within_a_plane(tmp_path):
    path = write_mm_stack(tmp_path / "a_MMStack.ome.tif", images(0), PLAN)
    with tifffile.TiffFile(path) as file:
        last_pixels = file.pages[-1].dataoffsets[0]
    cut(path, last_pixels + 20)
    assert (levels(path, channel=0), levels(path, channel=1)) == ([0, 1, 2], [10, 11])


@pytest.mark.parametrize("place", ["tag", "imagej", "listing"])
def test_a_single_image_has_its_time_and_pixel_size(tmp_path, place):
    path, tags = tmp_path / "img_000000003_GFP_000.tif", {"ElapsedTime-ms": 7250, "PixelSizeUm": 0.4}
    if place == "tag":
        write_pages(path, [1], lambda page: {51123: json.dumps(tags)})
    else:
        tifffile.imwrite(
            path, picture(1), imagej=True, metadata={"Info": json.dumps(tags)} if place == "imagej" else {}
        )
    if place == "listing":  # of an acquisition that was stopped
        (tmp_path / "metadata.txt").write_text(
            json.dumps({"FrameKey-3-0-0": tags | {"FileName": path.name}})[:-1]
        )
    with ExitStack() as handles:
        source = open_tiff_image(path, None, handles)
    assert (source.start_time, source.steps["X"]) == (7.25, 0.4)


def write_ndtiff(folder, places, per_file):
    """Image n has the level n, and is taken after n² s."""
    summary, index = json.dumps({"PixelSize_um": 0.25}).encode(), b""
    preamble = struct.pack("<5I", 483729, 3, 3, 2355492, len(summary)) + summary
    for first in range(0, len(places), per_file):
        numbers, name = (
            range(len(places))[first : first + per_file],
            f"a_NDTiffStack{f'_{first}' * (first > 0)}.tif",
        )
        tags = [{51123: json.dumps({"Axes": places[n], "ElapsedTime-ms": 1000 * n * n})} for n in numbers]
        for n, (_, pixels) in zip(
            numbers, write_pages(folder / name, numbers, tags.__getitem__, preamble), strict=True
        ):
            for text in (json.dumps(places[n]), name):
                index += struct.pack("<I", len(text)) + text.encode()
            index += struct.pack("<8I", pixels, 8, 6, 1, 0, 0, 0, 0)
    (folder / "NDTiff.index").write_bytes(index)
    return folder / "a_NDTiffStack.tif"


def test_ndtiff_over_several_files(tmp_path):
    places = [
        {"channel": c, "position": p, "time": t} for t in range(3) for p in ("left", "right") for c in "GR"
    ]
    path = write_ndtiff(tmp_path, places, 8)
    movie = open_movie(path)
    assert (movie.axes, movie.position_names, movie.calibration.spacing) == (
        "TPCYX",
        ("left", "right"),
        (0.25, 0.25),
    )
    assert (levels(path, position=1, channel="R"), times(path, position=1, channel="R")) == (
        [3, 7, 11],
        [0, 40, 112],
    )
    (tmp_path / "a_NDTiffStack_8.tif").write_bytes(b"")
    assert levels(path, position=1, channel="R") == [3, 7] and "8 of the 12 images" in notes(path)
    (tmp_path / "NDTiff.index").unlink()
    assert levels(path, position=1, channel="R") == [3, 7]


def test_an_ndtiff_axis_of_the_users_own_is_not_time(tmp_path):
    with pytest.raises(InputError, match=r"polarization \(4\)"):
        select(write_ndtiff(tmp_path, [{"polarization": n} for n in range(4)], 9))


def test_a_real_ndtiff(real_data):
    paths = list(real_data.parent.glob("formats/ndtiff/*/*.tif"))
    if not paths:
        pytest.skip("the files of more microscopes are not beside W1FLOW_DATA")
    frames = select(paths[0].parent, channel="DAPI")
    assert open_movie(paths[0]).channel_names == ("DAPI", "FITC")
    assert (frames.calibration.spacing, frames.calibration.time(1)) == ((1, 1), 0.029)
    assert (frames[4] == tifffile.imread(paths[0])[4, 0]).all()


@pytest.mark.parametrize("key", ["FrameIndex", "ImageNumber"])
def test_pages_without_a_header_keep_their_times(tmp_path, key):
    write_pages(
        tmp_path / "a.tif", range(3), lambda n: {51123: json.dumps({key: n, "ElapsedTime-ms": 500 * n * n})}
    )
    assert (levels(tmp_path / "a.tif"), times(tmp_path / "a.tif")) == ([0, 1, 2], [0, 0.5, 2])
