"""ImageJ, LSM, FluoView, cameras' programs, palettes, and files that end early."""

import struct
from contextlib import ExitStack

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.io.test_readers import frames_of, pixels
from tests.io.tiff_files import (
    SHAPE,
    cut,
    levels,
    notes,
    picture,
    select,
    times,
    write_described,
    write_pages,
)
from w1flow import InputError, open_movie
from w1flow.io.readers.tiff import open_tiff_image


@pytest.mark.parametrize(
    ("function", "expected", "note"),
    [
        ("cf=0\nc0=-32768.0\nc1=1.0", [-8, 0, 32767], ""),
        ("cf=0\nc0=-16000\nc1=0.5", [380, 384, 16767.5], "-16000 + 0.5 ×"),
        ("cf=4\nc0=2\nc1=0.1", [32760, 32768, 65535], "no straight line"),
    ],
)
def test_imagej_calibrates_intensities(tmp_path, function, expected, note):
    path = write_described(tmp_path / "a.tif", [32760, 32768, 65535], f"ImageJ=1.54p\nframes=3\n{function}\n")
    assert levels(path) == expected
    assert note in notes(path) and bool(note) == bool(notes(path))


@pytest.mark.parametrize(
    "header", ["ImageJ=1.52a\nimages=90\nchannels=2\nframes=45\n", '{"shape": [90, 6, 8]}']
)
def test_a_single_image_may_keep_its_parents_header(tmp_path, header):
    for t in range(3):  # What follows the pixels is longer than a second plane.
        write_pages(tmp_path / f"{t}.tif", [t], lambda page: {270: header, 305: 200 * "x"})
    assert levels(tmp_path) == [0, 1, 2]


def test_a_lone_z_axis_is_time_with_a_note(tmp_path):
    path = write_described(tmp_path / "a.tif", range(5), "ImageJ=1.54p\nimages=5\nslices=5\n")
    assert levels(path) == [0, 1, 2, 3, 4] and "taken for time" in notes(path)


@pytest.mark.parametrize(("letter", "called"), [("E", "wavelength"), ("H", "lifetime"), ("A", "angle")])
def test_an_axis_that_is_labelled_otherwise_is_not_time(tmp_path, letter, called):
    tifffile.imwrite(tmp_path / "a.tif", pixels(5, 8, 9), metadata={"axes": f"{letter}YX"})
    with pytest.raises(InputError, match=rf"{called} \(5\)"):
        select(tmp_path / "a.tif")
    assert len(select(tmp_path / "a.tif", axes="TYX")) == 5


@pytest.mark.parametrize("is_grey", [True, False])
def test_a_jumbled_palette_gives_its_colours(tmp_path, is_grey):
    rng, indices = np.random.default_rng(1), pixels(3, 8, 9, dtype="uint8")
    palettes = rng.integers(0, 256, (3, 1 if is_grey else 3, 256)) * np.ones((3, 1), int)
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for frame, palette in zip(indices, palettes, strict=True):
            writer.write(frame, colormap=(257 * palette).astype("u2"), metadata=None)
    expected = [palette[1][frame] for frame, palette in zip(indices, palettes, strict=True)]
    np.testing.assert_array_equal(
        frames_of(tmp_path / "a.tif", channel=None if is_grey else "green"), expected
    )


@pytest.mark.parametrize("imagej", [False, True])
def test_a_lookup_table_keeps_the_intensities(tmp_path, imagej):
    ramp = np.arange(256)
    table = (
        np.random.default_rng(0).integers(0, 256, (3, 256))
        if imagej
        else np.array([0 * ramp, ramp, ramp // 2])
    )
    movie = pixels(5, 8, 9, dtype="uint8")
    tifffile.imwrite(
        tmp_path / "a.tif",
        movie,
        colormap=(256 * table).astype("u2"),
        imagej=imagej,
        metadata={"axes": "TYX"},
    )
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), movie)


def write_lsm(path, shades, stamps=(), **fields):
    """Three channels in each page, each 50 brighter than the last; a thumbnail follows every page."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    defaults = {"MagicNumber": 0x0400494C, "StructureSize": info.nbytes, "ScanType": 3, "TimeIntervall": 1}
    defaults |= {"DimensionY": SHAPE[0], "DimensionX": SHAPE[1], "DimensionZ": 1, "DimensionChannels": 3}
    defaults |= {"VoxelSizeX": 1e-7, "VoxelSizeY": 1e-7, "VoxelSizeZ": 4e-7, "OffsetTimeStamps": 8}
    for name, value in (defaults | fields).items():
        info[name] = value
    with tifffile.TiffWriter(path) as writer:
        writer.filehandle.write(struct.pack(f"<2i{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps))
        for shade in shades:
            tag = [(34412, 1, info.nbytes, info.tobytes(), True)] if shade == shades[0] else []
            options = {"planarconfig": "separate", "metadata": None}
            writer.write(
                np.stack([picture(shade + 50 * c) for c in range(3)]),
                photometric="minisblack",
                extratags=tag,
                **options,
            )
            writer.write(np.zeros((3, 4, 5), "u1"), photometric="rgb", subfiletype=1, **options)
    return path


@pytest.mark.parametrize("stamps", [(900, 901, 905, 908, 910, 916), (900, 905, 910, 901, 908, 916)])
def test_lsm_positions_have_their_own_times(tmp_path, stamps):
    path = write_lsm(tmp_path / "a.lsm", range(6), stamps, DimensionTime=3, DimensionP=2)
    assert levels(path, position=1, channel=2) == [103, 104, 105]
    assert (times(path, position=0, channel=0), times(path, position=1, channel=0)) == (
        [0, 5, 10],
        [0, 7, 15],
    )


def test_lsm_files_give_no_thumbnails(tmp_path):
    for t in range(3):
        write_lsm(tmp_path / f"{t}.lsm", [t], DimensionTime=1)
    assert levels(tmp_path, channel=2) == [100, 101, 102]
    path = write_lsm(tmp_path / "stopped.lsm", range(3), (4, 6, 9), DimensionTime=10)
    assert (levels(path, channel=0), times(path, channel=0)) == ([0, 1, 2], [0, 2, 5])


def test_lsm_scans_that_are_no_plain_time_series(tmp_path):
    section = write_lsm(
        tmp_path / "xzt.lsm", range(3), ScanType=4, DimensionTime=3, DimensionZ=6, DimensionY=1
    )
    assert select(section, channel=0).calibration.spacing == (0.4, 0.1)
    with pytest.raises(InputError, match="only one time point"):
        select(write_lsm(tmp_path / "z.lsm", range(3), ScanType=0, DimensionZ=3), channel=0)
    with pytest.raises(InputError, match="line or point scan"):
        open_movie(write_lsm(tmp_path / "xt.lsm", [0], ScanType=2, DimensionTime=6))


def write_fluoview(path, count, *dimensions):
    """Dimensions are (name, size, step, unit), the fastest first. Page n is stamped n² / 2 s along the fourth."""
    header = np.zeros((), tifffile.TIFF.MM_HEADER)
    for place, (name, size, step, unit) in enumerate([("X", 8, 0.2, "um"), ("Y", 6, 0.2, "um"), *dimensions]):
        header["Dimensions"][place] = (name, size, 0, step, unit)
    stamps = [struct.pack("<8d", 0, 500 * n * n, *[0] * 6) for n in range(count)]
    write_pages(
        path, range(count), lambda n: {34361: (1, header.nbytes, header.tobytes()), 34362: (12, 8, stamps[n])}
    )
    return path


def test_fluoview(tmp_path):
    path = write_fluoview(tmp_path / "a.tif", 6, ("Z", 2, -1.5, "um"), ("Time", 5, 2000, "ms"))
    assert (levels(path), times(path)) == ([[0, 1], [2, 3], [4, 5]], [0, 2, 8])
    assert open_movie(path).calibration.spacing == (1.5, 0.2, 0.2)
    with pytest.raises(InputError, match=r"exposure \(3\)"):
        select(write_fluoview(tmp_path / "b.tif", 3, ("Exposure", 3, 1, "")))


def test_olympus_sis(tmp_path):
    ini = "[Dimension]\nZ=1\nTime=3\nBand=2\n[Z]\n[Time]\nTimePos1=0\nTimePos2=1500\nTimePos3=4000\n"
    ini += "[Band]\nBandName1=GFP\nBandName2=RFP\n"
    scale = struct.pack("<10xhdd8xd68x", -6, 0.65, 0.65, 10)
    tags = {33471: ini, 33560: (1, 68, struct.pack("<4s54xHhhI", b"SIS0", 1, 1, 1, 8))}
    write_pages(path := tmp_path / "a.tif", range(6), lambda page: {} if page else tags, scale)
    assert (levels(path, channel="RFP"), times(path, channel="RFP")) == ([1, 3, 5], [0, 1.5, 4])
    assert open_movie(path).calibration.spacing == (0.65, 0.65)


def test_andor(tmp_path):
    tags = {4864: (4, 1, struct.pack("<I", 1)), 4878: (11, 1, struct.pack("<f", 0.125))}
    write_pages(tmp_path / "a.tif", range(3), lambda page: tags)
    assert times(tmp_path / "a.tif") == [0, 0.125, 0.25]


@pytest.mark.parametrize(("symbol", "spacing"), [("Px", None), ("um", (0.65, 0.65))])
def test_hamamatsu(tmp_path, symbol, spacing):
    text = (
        f"Created by Hamamatsu Inc.\r\n\r\n[ CALIBRATION ]\r\nsymbol = {symbol}\r\nfactor = 0.650000\r\n\r\n"
    )
    clocks = ["00:59:59.7500", "01:00:00.0000", "01:00:01.0000"]
    write_pages(
        path := tmp_path / "a.tif",
        range(3),
        lambda n: {270: f"{text}[ CAPTURE TIME ]\r\n Time_From_Start = {clocks[n]}"},
    )
    assert (times(path), open_movie(path).calibration.spacing) == ([0, 0.25, 1.25], spacing)


def test_the_time_of_an_exposure_counts_but_not_that_of_an_export(tmp_path):
    tifffile.imwrite(tmp_path / "exported.tif", picture(1), datetime="1970:01:01 00:02:03")
    exposure = {34665: {36867: "1970:01:01 00:02:03", 37521: "25"}}
    Image.fromarray(picture(1)).save(tmp_path / "exposed.tif", tiffinfo=exposure)
    with ExitStack() as handles:
        starts = [
            open_tiff_image(tmp_path / name, None, handles).start_time
            for name in ("exported.tif", "exposed.tif")
        ]
    assert starts == [None, 123.25]


@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "zlib"}, {"truncate": True}, {"imagej": True}, {"imagej": True, "truncate": True}],
)
def test_a_cut_file_gives_every_complete_time_point(tmp_path, options):
    movie, whole = pixels(5, 2, 8, 9), tmp_path / "whole.tif"
    tifffile.imwrite(whole, movie, metadata={"axes": "TCYX"}, **options)
    with tifffile.TiffFile(whole) as file:
        if "compression" in options:
            ends = np.array([page.dataoffsets[-1] + page.databytecounts[-1] for page in file.pages])
        else:
            ends = file.pages[0].dataoffsets[0] + movie[0, 0].nbytes * np.arange(1, 11)
    for length in [*range(ends[3], whole.stat().st_size, 97), *ends[4:] - 1]:
        (path := tmp_path / f"{length}.tif").write_bytes(whole.read_bytes()[:length])
        complete = np.count_nonzero(ends[1::2] <= length)
        np.testing.assert_array_equal(frames_of(path, channel=1), movie[:complete, 1])
        assert bool(notes(path) or select(path, channel=1).notes) == (complete < 5)


def test_a_cut_directory_does_not_lead_back_to_the_first_page(tmp_path):
    places = write_pages(path := tmp_path / "a.tif", range(120))
    cut(
        path, places[-1][0] + 2 + 12
    )  # The last bytes are the width, 8, which is also the first page's offset.
    assert levels(path) == list(range(119)) and "119 complete pages" in notes(path)


def test_a_cut_member_of_a_folder_is_not_filled_with_zeros(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "a.tif", pixels(5, 8, 9), imagej=True, metadata={"axes": "ZYX"}, truncate=True
    )
    with ExitStack() as handles, pytest.raises(InputError, match="4 of its 5 planes"):
        open_tiff_image(cut(path, -10), None, handles)


def test_thumbnails_are_no_series_to_choose(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for t in range(3):
            writer.write(picture(t), metadata=None)
            writer.write(np.zeros((2, 2), "u1"), metadata=None, subfiletype=1)
    assert levels(tmp_path / "a.tif") == [0, 1, 2]


def test_appended_frames_that_each_claim_to_be_a_whole_array(tmp_path):
    for t in range(3):
        tifffile.imwrite(tmp_path / "a.tif", picture(t), append=True, truncate=True)
    assert levels(tmp_path / "a.tif") == [0, 1, 2]


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_two_series_that_hang_from_the_same_pages(tmp_path, compression):
    movie = pixels(5, 1, 8, 9)
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(movie, subifds=1, compression=compression, metadata={"axes": "TZYX"})
        writer.write(movie[..., :6, :2], compression=compression, metadata={"axes": "TZYX"})
    for series, expected in enumerate([movie, movie[..., :6, :2]]):
        np.testing.assert_array_equal(frames_of(tmp_path / "a.tif", series=series), expected[:, 0])
