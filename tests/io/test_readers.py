import pickle
import struct
import sys

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io import open_movie


def pixels(*shape, dtype="uint16"):
    return np.random.default_rng(0).integers(1, 120, shape).astype(dtype)


def frames_of(path, **settings):
    frames = open_movie(path, series=settings.get("series")).select(Settings(**settings))
    return np.stack([frames[t] for t in range(len(frames))])


@pytest.mark.parametrize(
    ("folder", "axes", "shape", "x", "z", "interval"),
    [
        ("ecad-drosophila", "TYX", (21, 327, 511), 0.2336, None, 180.05),
        ("cancer-nuclei", "?YX", (48, 130, 130), None, None, None),
        ("mitocheck", "TYX", (30, 190, 211), None, None, None),
        ("golgi-bfa", "TYX", (30, 137, 147), 0.3514, None, 59.86),
        ("npc-nuclear-envelope", "TCYX", (15, 2, 180, 183), 0.1647, None, None),
        ("droplet-3dt", "TZYX", (21, 16, 30, 31), None, None, None),
        ("imagej-5d", "TZCYX", (4, 10, 2, 77, 79), 0.2167, 0.38, None),
        ("nd2-ecoli", "TYX", (53, 64, 64), 0.325, None, 0.5),
        ("nd2-cluster", "TZCYX", (3, 10, 2, 31, 38), 0.1678, 0.5, 10.65),
        ("czi-celldivision-3dt", "TCZYX", (3, 2, 5, 170, 240), 0.0906, 0.32, 60.075),
    ],
)
def test_real_movies(real_data, folder, axes, shape, x, z, interval):
    movie = open_movie(real_data / folder)
    spacing = movie.calibration.spacing or (None,)
    assert (movie.axes, movie.data.shape) == (axes, shape)
    found = (spacing[-1], spacing[0] if len(spacing) == 3 else None, movie.calibration.interval)
    for value, listed, digits in zip(found, (x, z, interval), (5e-4, 5e-4, 5e-3), strict=True):
        assert value == (listed and pytest.approx(listed, rel=digits))
    path = movie.data.path
    if path.suffix == ".nd2":
        expected = pytest.importorskip("nd2").imread(path)
    elif path.suffix == ".czi":
        expected = pytest.importorskip("czifile").imread(path).squeeze()
    else:
        expected = tifffile.imread(sorted(path.glob("*.tif")) if path.is_dir() else path)
    np.testing.assert_array_equal(np.asarray(pickle.loads(pickle.dumps(movie)).data), expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "uint32", "float32"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"compression": "lzw", "byteorder": ">"},
        {"compression": "zlib", "tile": (16, 16)},
        {"bigtiff": True, "metadata": None},
    ],
)
def test_tiff_encodings(tmp_path, dtype, options):
    movie = pixels(5, 20, 30, dtype=dtype)
    tifffile.imwrite(tmp_path / "a.tif", movie, **options)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), movie)
    assert open_movie(tmp_path / "a.tif").calibration.spacing is None


def test_packed_12_bit(tmp_path):
    movie = pixels(5, 4, 6) * 30
    bits = np.unpackbits(movie.astype(">u2").view("u1").reshape(5, -1, 2), axis=-1)[..., 4:]
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for frame in bits:  # written as bytes, then relabelled
            writer.write(np.packbits(frame.ravel()).reshape(4, 9), metadata=None, contiguous=False)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for page in file.pages:
            page.tags["BitsPerSample"].overwrite(12)
            page.tags["ImageWidth"].overwrite(6)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), movie)


@pytest.mark.parametrize("axes", ["TCZYX", "CZTYX", "ZTCYX"])
def test_ome_axis_orders_names_and_uneven_times(tmp_path, axes):
    movie, times = pixels(3, 2, 5, 8, 9), np.array([0, 500, 1500])
    order = ["TCZYX".index(letter) for letter in axes]
    stamps = np.broadcast_to(times[:, None, None], (3, 2, 5)).transpose(order[:3]).ravel().tolist()
    metadata = {"axes": axes, "Channel": {"Name": ["DAPI", "GFP"]}, "PhysicalSizeZ": 2, "TimeIncrement": 0}
    metadata |= {f"PhysicalSize{a}{key}": value for a in "XY" for key, value in (("", 250), ("Unit", "nm"))}
    metadata["Plane"] = {"DeltaT": stamps, "DeltaTUnit": ["ms"] * 30}
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, movie.transpose(order), metadata=metadata, photometric="minisblack")
    opened = open_movie(path)
    assert (opened.name, opened.calibration.spacing) == ("a", (2, 0.25, 0.25))
    assert opened.calibration.times == (0, 0.5, 1.5)
    np.testing.assert_array_equal(frames_of(path, channel="gfp"), movie[:, 1])
    with pytest.raises(InputError, match=r"--channel.*DAPI.*GFP"):
        frames_of(path)


@pytest.mark.parametrize(
    ("metadata", "size", "interval"),
    [
        *[({"unit": unit}, 0.25, None) for unit in ("um", "micron", "microns", "\\u00B5m", "\\u03BCm")],
        ({"unit": "nm", "finterval": 2, "tunit": "min"}, 0.00025, 120),
        ({"unit": "pixel", "finterval": 250, "tunit": "ms"}, None, 0.25),
        ({"finterval": 0}, None, None),
        ({"finterval": "Infinity"}, None, None),
    ],
)
def test_imagej_calibration(tmp_path, metadata, size, interval):
    path = tmp_path / "a.tif"
    tifffile.imwrite(
        path, pixels(5, 8, 9), imagej=True, resolution=(4, 4), metadata={"axes": "TYX", **metadata}
    )
    calibration = open_movie(path).calibration
    assert (calibration.spacing, calibration.interval) == (size and (size, size), interval)


@pytest.mark.parametrize(
    ("dots", "unit", "size"), [(72, 2, None), (300, 2, None), (118, 3, None), (2e4, 3, 0.5)]
)
def test_a_printer_resolution_is_no_calibration(tmp_path, dots, unit, size):
    tifffile.imwrite(tmp_path / "a.tif", pixels(5, 8, 9), resolution=(dots, dots), resolutionunit=unit)
    assert open_movie(tmp_path / "a.tif").calibration.spacing == (size and (size, size))


def test_imagej_slices_are_time_unless_they_have_a_depth(tmp_path):
    movie, path = pixels(5, 8, 9), tmp_path / "a.tif"
    tifffile.imwrite(path, movie, imagej=True, metadata={"axes": "ZYX", "unit": "um"}, truncate=True)
    np.testing.assert_array_equal(frames_of(path), movie)
    path = tmp_path / "b.tif"
    tifffile.imwrite(path, movie, imagej=True, metadata={"axes": "ZYX", "unit": "um", "spacing": 2})
    with pytest.raises(InputError, match="axes to TYX"):
        frames_of(path)


@pytest.mark.parametrize("planar", [False, True])
def test_rgb(tmp_path, planar):
    movie = pixels(5, 8, 9, 3, dtype="uint8")
    stored = np.moveaxis(movie, -1, 1) if planar else movie
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=2 if planar else 1)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif", channel="green"), movie[..., 1])


def test_frames_appended_one_by_one(tmp_path):
    for frame in (movie := pixels(5, 8, 9)):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), movie)


def test_series_are_listed_and_picked(tmp_path):
    movies = pixels(2, 5, 8, 9)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for size, (name, movie) in enumerate(zip(("control", "drug"), movies, strict=True), 1):
            writer.write(movie, metadata={"axes": "TYX", "Name": name, "PhysicalSizeX": size})
    with pytest.raises(InputError, match=r"--series: 0 \(control, 5×8×9\), 1 \(drug"):
        open_movie(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(frames_of(tmp_path / "a.ome.tif", series=1), movies[1])
    assert open_movie(tmp_path / "a.ome.tif", series=1).calibration.spacing == (2, 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"metadata": None}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}, {"truncate": True},
     {"imagej": True, "truncate": True}],
)  # fmt: skip
def test_a_cut_tiff_is_named_or_gives_its_whole_frames_with_a_note(tmp_path, options):
    movie = pixels(6, 8, 9)
    options = {"metadata": {"axes": "TYX", "finterval": 3, "TimeIncrement": 3}} | options
    tifffile.imwrite(tmp_path / "whole.tif", movie, **options)
    content, whole = (tmp_path / "whole.tif").read_bytes(), open_movie(tmp_path / "whole.tif")
    refused = 0
    for length in range(0, len(content), 23):
        (path := tmp_path / f"cut{length}.tif").write_bytes(content[:length])
        try:
            cut = open_movie(path)
            frames = cut.select(Settings())
        except InputError as error:
            assert path.stem in str(error)
            refused += 1
        else:
            assert (cut.axes, cut.calibration) == (whole.axes, whole.calibration), length
            np.testing.assert_array_equal([frames[t] for t in range(len(frames))], movie[: len(frames)])
            assert len(frames) == len(movie) or cut.notes or frames.notes, length
    assert refused > 10


@pytest.mark.parametrize("suffix", [".tif", ".TIFF", ".png"])
def test_folder_in_numeric_order_without_strays(tmp_path, suffix):
    movie = pixels(12, 8, 9)
    for number, frame in enumerate(movie, 1):
        imageio.imwrite(
            tmp_path / f"well3_t{number}_c1{suffix}", frame, plugin="pillow", extension=suffix.lower()
        )
    for stray in (
        "notes.txt",
        "Thumbs.db",
        "._well3_t1_c1.tif",
        "overview.tif",
        "MAX_well3.tif",
        "roi1.tif",
        "roi2.tif",
    ):
        (tmp_path / stray).write_text("not a frame")
    np.testing.assert_array_equal(frames_of(tmp_path), movie)


@pytest.mark.parametrize(
    "names",
    [
        ("1", "2", "10"),
        ("t0.25", "t0.5", "t1.0"),
        ("31-01-2024_n7", "31-01-2024_n8", "01-02-2024_n9"),
        ("09h58m30", "09h59m30", "10h00m00"),
    ],
)
def test_folder_orders(tmp_path, names):
    for name, frame in zip(names, movie := pixels(3, 8, 9), strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", frame)
    np.testing.assert_array_equal(frames_of(tmp_path), movie)


def test_folder_with_planes_and_channels_in_the_names(tmp_path):
    movie = pixels(2, 3, 2, 8, 9)
    for c, t, z in np.ndindex(2, 3, 2):
        tifffile.imwrite(tmp_path / f"a_ch{c}_t{t}_z{z}.tif", movie[c, t, z])
    np.testing.assert_array_equal(frames_of(tmp_path, channel=1), movie[1])
    (tmp_path / "a_ch1_t2_z0.tif").unlink()
    np.testing.assert_array_equal(frames_of(tmp_path, channel=0), movie[0])
    np.testing.assert_array_equal(frames_of(tmp_path, channel=1), movie[1, :2])
    np.testing.assert_array_equal(frames_of(tmp_path, channel=1, z=1), movie[1, :, 1])


def test_folder_is_lazy_and_names_a_bad_frame(tmp_path, caplog):
    for number in (0, 1, 2, 4, 5):
        tifffile.imwrite(tmp_path / f"{number}.tif", pixels(8, 9), imagej=True, metadata={"finterval": 2})
    (tmp_path / "4.tif").write_bytes((tmp_path / "4.tif").read_bytes()[:-9])
    tifffile.imwrite(tmp_path / "5.tif", pixels(9, 9))
    movie = open_movie(tmp_path)
    assert movie.calibration.times == (0, 2, 4, 8, 10)
    assert "no image numbered 3" in caplog.text
    with pytest.raises(InputError, match=r"4\.tif is truncated"):
        movie.data[3]
    with pytest.raises(InputError, match=r"5\.tif is \(9, 9\)"):
        movie.data[4]


def test_folder_of_two_sets_and_of_whole_movies(tmp_path):
    for name, value in (("GFP", 1), ("RFP", 2)):
        for t in range(3):
            tifffile.imwrite(tmp_path / f"{name}_{t}.tif", np.full((8, 9), value, "u1"))
    with pytest.raises(InputError, match=r"--series: 0 \(gfp_#.*1 \(rfp_#"):
        open_movie(tmp_path)
    assert (frames_of(tmp_path, series=1) == 2).all()
    (movies := tmp_path / "movies").mkdir()
    for number in range(2):
        tifffile.imwrite(movies / f"cell{number}.tif", pixels(5, 8, 9), imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(InputError, match="2 movies"):
        open_movie(movies)


def test_ome_tiff_over_several_files(tmp_path):
    movie = pixels(3, 8, 9)
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="a{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(3)
    )
    for t, frame in enumerate(movie):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{t}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" '
            'SizeX="9" SizeY="8" '
            f'SizeC="1" SizeZ="1" SizeT="3"><Channel ID="Channel:0:0" SamplesPerPixel="1"/>'
            f"{planes}</Pixels></Image></OME>"
        )
        tifffile.imwrite(tmp_path / f"a{t}.ome.tif", frame, description=xml, metadata=None)
    np.testing.assert_array_equal(frames_of(tmp_path), movie)
    (tmp_path / "a2.ome.tif").unlink()
    np.testing.assert_array_equal(frames_of(tmp_path), movie[:2])
    shortened = open_movie(tmp_path)
    assert shortened.notes or shortened.select(Settings()).notes


@pytest.mark.parametrize(("zarr_format", "inner"), [(2, ""), (3, ""), (2, "0")])
def test_ome_zarr(tmp_path, zarr_format, inner):
    movie = pixels(4, 2, 8, 9)
    root = zarr.open_group(tmp_path / "a.ome.zarr", mode="w", zarr_format=zarr_format)
    group = root.create_group(inner) if inner else root
    group.create_array("s0", data=movie, chunks=(1, 1, 8, 9))
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    dataset = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 200, 100]}]}
    overall = [{"type": "scale", "scale": [2, 1, 1, 1]}]
    ome = {"multiscales": [{"axes": axes, "datasets": [dataset], "coordinateTransformations": overall}]}
    group.attrs.update({"ome": ome} if zarr_format == 3 else ome)
    opened = open_movie(tmp_path / "a.ome.zarr")
    assert (opened.name, opened.calibration.spacing, opened.calibration.interval) == ("a", (0.2, 0.1), 120)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.ome.zarr", channel=1), movie[:, 1])


def test_npy(tmp_path):
    movie = pixels(5, 2, 8, 9)
    np.save(tmp_path / "a.npy", np.asfortranarray(movie.astype(">u2")))
    with pytest.raises(InputError, match="TZYX"):
        frames_of(tmp_path / "a.npy")
    np.testing.assert_array_equal(frames_of(tmp_path / "a.npy", axes="TCYX", channel=1), movie[:, 1])
    (tmp_path / "b.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-10])
    with pytest.raises(InputError, match=r"b\.npy is truncated"):
        open_movie(tmp_path / "b.npy")


def test_czi_scenes_and_colour(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    movies = pixels(2, 3, 8, 9, 3, dtype="uint8")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, t in np.ndindex(2, 3):
            bgr = np.ascontiguousarray(movies[scene, t, ..., ::-1])
            file.write(bgr, plane={"T": t}, scene=scene, location=(100 * scene, 0))
        file.write_metadata(scale_x=2e-7, scale_y=2e-7)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.czi", series=1, channel="red"), movies[1, ..., 0])
    assert open_movie(tmp_path / "a.czi", series=0).calibration.spacing == (0.2, 0.2)


def test_lif(tmp_path):
    pytest.importorskip("liffile")
    movie = pixels(3, 2, 8, 9)
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" NameOfMeasuredQuantity="" Min="0" '
        f'Max="4095" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="{144 * c}" BitInc="0"/>'
        for c in range(2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{count}" Origin="0" Length="{length}" '
        f'Unit="{unit}" BytesInc="{step}" BitInc="0"/>'
        for code, count, length, unit, step in (
            (1, 9, 4e-6, "m", 2),
            (2, 8, 3.5e-6, "m", 18),
            (4, 3, 30, "s", 288),
        )
    )
    stamps = " ".join(f"{13 * 10**16 + second * 10**7:x}" for second in (0, 1, 10, 11, 30, 31))
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="cell"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels>"
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>"
        f"<TimeStampList>{stamps}</TimeStampList></Image></Data>"
        f'<Memory Size="{movie.nbytes}" MemoryBlockID="m"/>'
        "</Element></Children></Element></LMSDataContainerHeader>"
    )
    content = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    content += struct.pack("<IIBQBI", 0x70, 16, 0x2A, movie.nbytes, 0x2A, 1) + b"m\0" + movie.tobytes()
    (tmp_path / "a.lif").write_bytes(content)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.lif", channel=1), movie[:, 1])
    calibration = open_movie(tmp_path / "a.lif").calibration
    assert (calibration.spacing, calibration.times) == ((0.5, 0.5), (0, 10, 30))


def test_what_is_no_movie(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_text("x")
    for name, message in (("b.tif", "does not exist"), ("a.txt", "not in a format"), ("", "holds no movie")):
        with pytest.raises(InputError, match=message):
            open_movie(tmp_path / name)
    (tmp_path / "a.nd2").write_text("x")
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(InputError, match=r"napari-w1flow\[formats\]"):
        open_movie(tmp_path / "a.nd2")


@pytest.fixture(scope="module")
def lazy_and_plain(tmp_path_factory):
    path = tmp_path_factory.mktemp("lazy") / "a.tif"
    tifffile.imwrite(path, movie := pixels(5, 5, 6, 7), compression="zlib")
    return open_movie(path).data, movie


@given(key=st.lists(st.integers(-5, 4) | st.slices(5), max_size=4).map(tuple))
def test_indexing_agrees_with_numpy(lazy_and_plain, key):
    lazy, plain = lazy_and_plain
    np.testing.assert_array_equal(lazy[key], plain[key], strict=True)
    np.testing.assert_array_equal(lazy[(..., *key)], plain[(..., *key)], strict=True)
