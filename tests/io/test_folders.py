"""Folders and sets of files. An image's grey level tells which one it is."""

import pickle
from dataclasses import replace
from itertools import product

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile

import w1flow
from tests.io.tiff_files import ome, ome_image, ome_link, picture
from w1flow import InputError, Settings, open_movie
from w1flow.analysis import Analysis
from w1flow.analysis.acquisition import OpenNamesError
from w1flow.io.provenance import reproducing_settings
from w1flow.io.readers import movie_name
from w1flow.io.readers.sets import file_stamps, image_set
from w1flow.io.readers.sets.file_stamps import stamps_along
from w1flow.io.readers.source import SeveralSeriesError
from w1flow.pipeline.opening import open_analysis


def write(folder, names, shape=(4, 5), **options):
    """The n-th name gets level n."""
    for level, name in enumerate(names):
        path = folder / (name if name.lower().endswith((".tif", ".stk")) else f"{name}.tif")
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, np.full(shape, level, "u1"), photometric="minisblack", **options)
    return folder


def grid(form, *ranges):
    return [form.format(*numbers, n=n) for n, numbers in enumerate(product(*ranges))]


def select(path, **settings):
    opened = {key: settings.get(key) for key in ("series", "name_pattern")}
    return open_movie(path, **opened).select(Settings(**settings))


def levels(path, **settings):
    frames = select(path, **settings)
    return [frames[t].flat[0] for t in range(len(frames))]


TWO, THREE = (1, 2), (1, 2, 3)


@pytest.mark.parametrize(
    ("names", "choice", "expected"),
    [
        (grid("dish_{}_{}_00d0{}h00m", ("A1", "A2", "B1"), TWO, TWO), {"position": 5}, [10, 11]),
        (grid("r01c0{}f01p0{}-ch{}sk{}fk1fl1", TWO, TWO, TWO, TWO), {"position": 1, "channel": 0, "z": 1}, [12, 13]),
        (grid("scan_R_p0{}_0_A01f0{}d{}", THREE, TWO, TWO), {"position": 1, "channel": 0}, [2, 6, 10]),
        (grid("{}_02_1_1_GFP_00{}", ("C3", "C4", "D3"), THREE), {"position": 1}, [3, 4, 5]),
        (grid("x_D08_T000{0}F001L01A0{1}Z01C0{1}", THREE, TWO), {"channel": "C02"}, [1, 3, 5]),
        (grid("Time0{}_Point0{}_Seq{n:04}", THREE, TWO), {"position": 1}, [1, 3, 5]),
        (grid("cellst00{}xy{}c{}", TWO, TWO, TWO), {"position": 1, "channel": 1}, [3, 7]),
        (grid("e_w{0}CSU{0}88_t{1}", TWO, THREE), {"channel": 1}, [3, 4, 5]),
        (grid("cell{}_{n:03}", TWO, THREE), {"position": 1}, [3, 4, 5]),
        (grid("{n:04}_z{1}", THREE, TWO), {"z": 1}, [1, 3, 5]),
        (grid("2024013{}_t{}", (0, 1), THREE), {"position": 1}, [3, 4, 5]),
        (grid("Pos{0}/img_position00{0}_time00{1}", TWO, THREE), {"position": 1}, [3, 4, 5]),
        (grid("9/TimePoint_{}/a_s{}_w1{n:08X}-3E85-4358-AE51-A465AF87386F", (9, 10), TWO), {"position": 1}, [1, 3]),
        (grid("{}/t{}", ("control", "drug"), THREE), {"series": 1}, [3, 4, 5]),
        (grid("day{}_{n:03}", TWO, THREE), {}, range(6)),
        (grid("cell{}", (1, 2, 10)), {}, range(3)),
        (grid("2024-01-31_{}_t{}", ("AM", "PM"), THREE), {"series": 1}, [3, 4, 5]),
        (grid("W000{}F0001T000{}Z001C{}", TWO, TWO, TWO), {"position": 1, "channel": 0}, [4, 6]),
        (grid("a_10uM_{}_ch{}", THREE, TWO), {"channel": 1}, [1, 3, 5]),
        (grid("c{} {} 0{}h00m", TWO, ("D5", "E6", "D7"), TWO), {"position": 2, "channel": 0}, [2, 3]),
        (grid("a{}", (1098, 1099, 1100, 1101)), {}, range(4)),
        (grid("Pos0000{}", THREE), {}, range(3)),
        (grid("BrightField00{}", THREE), {}, range(3)),
        (grid("T0_single_plane_00{}", THREE), {}, range(3)),
        (grid("embryo_00{}_ch{}", THREE, TWO), {"channel": 1}, [1, 3, 5]),
        (["a_09_58", "a_09_59", "a_10_00"], {}, range(3)),
        (["f1_x17_y5", "f2_x19_y4", "f3_x12_y4", "f4_x11_y9"], {}, range(4)),
        (["70_900", "71_200", "71_750", "72_100"], {}, range(4)),
    ],
)  # fmt: skip
def test_layouts_that_need_no_pattern(tmp_path, names, choice, expected):
    assert levels(write(tmp_path, names), **choice) == list(expected)


@pytest.mark.parametrize(
    "names",
    [
        grid("plate_B0{}_s{}_w{}", (2, 3), TWO, TWO),
        grid("plate_B0{}", (2, 3)),
        grid("pos{}", THREE),
        grid("a_ch0{}", TWO),
        grid("a_t1_s{}", THREE),
        grid("A1--W00001--P0000{}--T00000", THREE),
        grid("B0{}_20240131_12000{n}", (2, 3, 4)),
    ],
)
def test_one_time_point_is_no_movie(tmp_path, names):
    with pytest.raises(InputError, match=r"only one time point.*Its names read as"):
        select(write(tmp_path, names), position=0, channel=0)


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (grid("A1_00d{}h00m", ("00", "02", "12")), [0, 7200, 43200]),
        (grid("a_{}min", (0, 5, 30)), [0, 300, 1800]),
        (grid("a_{}h", ("0.5", "1", "2")), [0, 1800, 5400]),
        (grid("a_{}", ("30s", "1min", "1h30min")), [0, 30, 5370]),
        (grid("a_{}ms", (0, 20, 50)), [0, 0.02, 0.05]),
        (["31Jan2024_2300", "01Feb2024_0100", "01Feb2024_0300"], [0, 7200, 14400]),
        (["Dec30", "Dec31", "Jan2"], [0, 86400, 259200]),
        (["20231231_235930", "20240101_000000", "20240101_000100"], [0, 30, 90]),
        (["23-59-30", "00-00-00", "00-00-30"], [0, 30, 60]),
        (["2024-01-31 12.59.00 PM", "2024-01-31 1.00.30 PM"], [0, 90]),
        (["30-01-2024", "31-01-2024", "02-02-2024"], [0, 86400, 259200]),
        (["01-02-2024", "01-03-2024"], [0, 86400]),
        (grid("a_17067000{}", ("00", "05", "12")), [0, 5, 12]),
        (grid("a_20240131_12000{}", ("0_100", "1_600", "3_150")), [0, 1.5, 3.05]),
        (["23h40m00s", "23h50m00s", "00h00m00s"], [0, 600, 1200]),
        (["23h50", "00h00", "00h10"], [0, 600, 1200]),
        (["2350", "0000", "0010"], [0, 600, 1200]),
        (["22-10-00", "23-10-00", "00-10-00"], [0, 3600, 7200]),
        (["31.01.24_235000", "01.02.24_000000", "01.02.24_001000"], [0, 600, 1200]),
        (["030524_235000", "030624_000000", "030624_001000"], [0, 600, 1200]),
        (["00h00", "00h10", "23h00"], [0, 600, 82800]),
        (["2024-01-31 11.59.00 AM", "2024-01-31 12.00.00 PM", "2024-01-31 1.00.00 PM"], [0, 60, 3660]),
        (grid("a_000012{}msecAbs", (3456, 5956, 8456)), [0, 2.5, 5]),
        # Counters that only look like clocks.
        (grid("img_{:09}", (998, 999, 1000, 1001)), None),
        (grid("img_{:07}", (8, 9, 10, 11)), None),
        (grid("a_20240131_000{}", THREE), None),
        (grid("a_20240131_00{}0", THREE), None),
        (grid("a_20240131_120000_00{}", THREE), None),
        (grid("a_01_01_0{}", THREE), None),
        (grid("1000{}0", THREE), None),
        (grid("t{}s1", THREE), None),
        (grid("may_{}", THREE), None),
        (grid("img{n}_{}ms", (31, 17, 24)), None),
        (grid("t{n}_exposure{}ms", (10, 20, 50)), None),
        (grid("time_point_{}", THREE), None),
    ],
)
def test_clocks_in_names(tmp_path, names, times):
    frames = select(write(tmp_path, names))
    assert levels(tmp_path) == list(range(len(names)))
    found = frames.calibration.interval and [frames.calibration.time(t) for t in range(len(names))]
    assert found == (times and pytest.approx(times))


def test_each_well_has_its_own_clock(tmp_path):
    write(tmp_path, ["A1_00h00m", "A1_00h10m", "A1_00h20m", "A2_00h01m", "A2_00h14m"])
    frames = pickle.loads(pickle.dumps(open_movie(tmp_path))).select(Settings(position=1))
    assert (len(frames), frames.calibration.interval) == (2, 780)


def test_open_names_are_asked_about_and_axes_still_answer(tmp_path):
    write(tmp_path, grid("a_{}_{}", TWO, THREE))
    with pytest.raises(
        OpenNamesError, match=r'"a_{position}_{time}" \(3 time points, 2 positions\)'
    ) as asked:
        select(tmp_path)
    assert "a_{time}_{z}" in asked.value.readings
    assert levels(tmp_path, name_pattern="a_{time}_{z}", z=2) == [2, 5]
    assert levels(tmp_path, name_pattern="a_{time}_{time}.tif") == list(range(6))
    assert levels(tmp_path, axes="PTYX", position=1) == [3, 4, 5]


@pytest.mark.parametrize(
    "names",
    [grid("a_c{}", TWO), grid("0{}h00m_{}", TWO, TWO), grid("{n:03}/k{1}", THREE, TWO),
     grid("k{}_{n:03}", TWO, THREE), grid("{1}_{n:03}", THREE, TWO), grid("{}/B02_s{}", TWO, TWO),
     grid("1_{}", range(9)) + grid("2_{}", [0]) + grid("3_{}", [0])],
)  # fmt: skip
def test_doubtful_numbers_are_not_made_time(tmp_path, names):
    with pytest.raises(OpenNamesError):
        select(write(tmp_path, names), position=0)


@pytest.mark.parametrize(
    "names",
    [
        grid("a_{}nm", (500, 510, 520)),
        grid("a_{}uM", (1, 10, 50)),
        grid("a_m{}_ORG", THREE),
        grid("plate_A1_{}_00d00h00m", THREE),
        grid("A1_02_1_{}_GFP_001", THREE),
        grid("a_{}ms_ch{}", (10, 20, 50), TWO),
        grid("a_{}", ("10ms", "100ms", "1s")),
        grid("a_exposure{}s", THREE),
        grid("s_C001L00{}", THREE),
        grid("a_{}", (405, 488, 561)),
        grid("a_{}C", (25, 30, 37)),
        grid("a_{}mgml", (0, 0.1, 1)),
        grid("a_gain{}", THREE),
        grid("a_laser{}", (5, 10, 20)),
        grid("img{n}_{}mW", (10, 20, 30)),
        grid("x_A{}", THREE),
        grid("a_T{}C", (25, 30, 37)),
        grid("a_λ{}", THREE),
    ],
)
def test_a_lone_setting_tile_or_site_is_asked_about(tmp_path, names):
    with pytest.raises(OpenNamesError):
        select(write(tmp_path, names))


@pytest.mark.parametrize(
    ("names", "note"),
    [
        (grid("org_D{}", THREE), "after “D”"),
        (grid("a_{}ms", (10, 20, 30)), "an exposure"),
        (grid("a_{}s", (1, 2, 5)), "an exposure"),
        (grid("a_speed{}", (10, 20, 30)), "a setting"),
        (grid("phase_00{}", THREE), "an angle"),
        (grid("worm{}", THREE), "a specimen"),
        (grid("a_{n:03}_{}", ("0357", "0357", "0358", "0358")), "runs on"),
        (grid("run{}_{n:03}", (1, 2, 2, 2)), "runs on"),
        (["0357_45", "0357_52", "0358_01", "0358_09", "0359_01"], "form no grid"),
    ],
)
def test_what_may_well_be_time_opens_as_released_with_a_note(tmp_path, names, note):
    assert levels(write(tmp_path, names)) == list(range(len(names)))
    assert note in open_movie(tmp_path).notes[0]


@pytest.mark.parametrize(
    "names",
    [
        [f"a_{n:03}_{n // 2:02}_{n % 2 * 30:02}" for n in range(8)],
        [f"a_{(175 + n) // 3 % 60:02}-{(175 + n) % 3 * 20:02}_t{n}" for n in range(9)],
        [f"a_{n:03}_{n // 4}_{n % 4 * 250:03}" for n in range(8)],
        [f"a_x{100 - n}_y{200 - 2 * n}_{n:03}" for n in range(4)],
        [f"a_{n:03}_x{x}_y{y}" for n, (x, y) in enumerate(zip("565746", "332324", strict=True))],
        [f"a_{n:03}_x{x}_y{x}_z{z}" for n, (x, z) in enumerate(zip("565748", "132334", strict=True))],
        grid("focus_{}", range(50)),
        grid("embryo_{}_t{n}", (20240131, 20240201), THREE),
        grid("dish_{n:03}_{}", (20240131, 20240201), THREE),
        grid("well_{}h", THREE),
    ],
)
def test_a_counter_orders_the_frames_beside_a_clock_or_a_following_stage(tmp_path, names):
    assert levels(write(tmp_path, names)) == list(range(len(names)))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (grid("a_{n:03}_x{1}00_y{2}00", THREE, TWO, TWO), [1, 5, 9]),
        (grid("a_{n:03}_x{1}00_y{2}00", TWO, THREE, TWO)[:8], [1, 7]),
        (grid("a_{n:03}_x{0}70_y{0}30", TWO, THREE), [3, 4, 5]),
    ],
)
def test_a_stage_that_visits_positions_follows_no_specimen(tmp_path, names, expected):
    assert levels(write(tmp_path, names), position=1) == expected


def test_axes_may_give_a_letter_to_each_number_as_released(tmp_path):
    write(tmp_path, grid("s{}_p{}_t{}", TWO, THREE, TWO))
    assert open_movie(tmp_path).axes == "PTYX"
    assert levels(tmp_path, axes="PZTYX", position=1, z=2) == [10, 11]
    assert levels(tmp_path, axes="PTCYX", position=0, channel=1) == [1, 3, 5]
    with pytest.raises(InputError, match="does not fit"):
        select(tmp_path, axes="PZTCYX")


def test_one_recording_may_spell_its_times_in_several_ways(tmp_path):
    write(tmp_path, grid("a_{}_ch{}", ("30min", "45min", "1h", "2h"), TWO))
    assert levels(tmp_path, channel=1) == levels(tmp_path, name_pattern="a_{time}_ch2") == [1, 3, 5, 7]
    assert levels(tmp_path, series=0, channel=1) == [5, 7]  # as released
    assert "only 4 of the 8 images of series 2" in open_movie(tmp_path, series=0).notes[0]


@pytest.mark.parametrize("movies", [("30Jan2024_t", "01Feb2024_t"), ("jan_", "feb_"), ("10ms_t", "1s_t")])
def test_movies_that_differ_in_a_month_or_a_unit_stay_apart(tmp_path, movies):
    with pytest.raises(SeveralSeriesError):
        open_movie(write(tmp_path, grid("{}{}", movies, THREE)))


def test_the_question_says_what_the_number_looks_like(tmp_path):
    with pytest.raises(OpenNamesError, match="3 time points, though it looks as if an exposure"):
        select(write(tmp_path, grid("a_{}ms", (10, 20, 50))))


def test_two_counters_in_one_number_are_not_one_movie(tmp_path):
    write(tmp_path, ["cell1001", "cell1002", "cell1003", "cell2001", "cell2002"])
    with pytest.raises(InputError, match=r'two counters.*"cell\{time\}"'):
        open_movie(tmp_path)
    assert levels(tmp_path, name_pattern="cell{time}") == list(range(5))


@pytest.mark.parametrize(
    ("names", "note"),
    [
        (["a_9998", "a_9999", "a_0001", "a_0002"], "jump from 2 to 9998"),
        (["a_15min", "a_30min", "a_45min", "a_end", "overview"], "a_end.tif: not read"),
        (["a", "a (2)", "a (3)"], "a.tif: not read"),
    ],
)
def test_images_that_may_be_misplaced_get_a_note(tmp_path, names, note):
    assert note in "; ".join(open_movie(write(tmp_path, names)).notes)


def test_each_position_has_its_own_pixel_size(tmp_path):
    for site in TWO:
        names = grid(f"s{site}_t{{}}", THREE)
        write(tmp_path, names, imagej=True, resolution=(2 * site, 2 * site), metadata={"unit": "um"})
    movie = pickle.loads(pickle.dumps(open_movie(tmp_path)))
    assert [movie.select(Settings(position=p)).calibration.spacing for p in (0, 1)] == [
        (0.5, 0.5),
        (0.25, 0.25),
    ]
    rescaled = replace(movie, calibration=replace(movie.calibration, spacing=(3, 3)))
    assert rescaled.select(Settings(position=1)).calibration.spacing == (3, 3)


def test_a_second_acquisition_over_several_files_is_not_passed_over(tmp_path):
    def write_set(names):
        links = "".join(ome_link(name, T=t) for t, name in enumerate(names))
        write(
            tmp_path,
            names,
            picture(0).shape,
            metadata=None,
            description=ome(ome_image(links, SizeT=len(names))),
        )

    write_set(grid("run1_T{}.ome.tif", THREE))
    write(tmp_path, ["run3_T1.ome.tif"])
    assert "run3_T1.ome.tif, are no part of" in open_movie(tmp_path).notes[0]
    write_set(grid("run2_T{}.ome.tif", TWO))
    with pytest.raises(InputError, match=r"several acquisitions.*run1_T1.ome.tif or .*run2_T1.ome.tif"):
        open_movie(tmp_path)
    assert levels(tmp_path / "run2_T1.ome.tif") == [0, 1]


@pytest.mark.parametrize("name", ["a.ome.zarr.zip", "a.zarr.zip", "a.ome.zarr", "a.OME.tif"])
def test_a_movie_is_named_without_its_suffixes(tmp_path, name):
    assert movie_name(tmp_path / name) == "a"


def test_dates_give_no_times_to_another_number(tmp_path):
    write(tmp_path, grid("2024013{}_00{}", (0, 1), TWO))
    assert select(tmp_path, axes="PTYX", position=0).calibration.interval is None
    assert select(tmp_path, axes="TPYX", position=0).calibration.interval == 86400


@pytest.mark.parametrize("pattern", ["k{position}/a{time}", "plate/k{position}/a{time}"])
def test_a_pattern_may_leave_out_a_folder_that_all_share(tmp_path, pattern):
    write(tmp_path, grid("plate/k{}/a{}", TWO, TWO))
    assert levels(tmp_path, name_pattern=pattern, position=1) == [2, 3]


def test_a_pattern_picks_files_and_names_words(tmp_path):
    write(tmp_path, [*grid("{}_{}_t{}", ("wt", "mutant"), ("GFP", "RFP"), (9, 10)), "overview"])
    movie = open_movie(tmp_path, name_pattern="{position}_{channel}_t{time}")
    assert (movie.position_names, movie.channel_names) == (("mutant", "wt"), ("GFP", "RFP"))
    assert "8 of the 9 images fit" in movie.notes[0]
    assert levels(tmp_path, name_pattern="wt_r*_t{time}") == [2, 3]
    assert levels(tmp_path, name_pattern="*_t{time}", series=1) == [6, 7]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("a_{time", "brace"),
        ("a_*", "has no field"),
        ("a_{tme}", r"no field {tme}; use {time}"),
        ("b_{time}", r"fits 0 of the 4 images.*such as a_2_1\.tif"),
        ("a_*_{time}", "a_1_1.tif and a_2_1.tif have the same number"),
    ],
)
def test_bad_patterns(tmp_path, pattern, message):
    with pytest.raises(InputError, match=message):
        open_movie(write(tmp_path, grid("a_{}_{}", TWO, TWO)), name_pattern=pattern)


def test_the_pattern_stays_with_the_movie_and_its_result(tmp_path):
    folder, pattern = write(tmp_path / "dish", grid("a_{}_{}", TWO, THREE), (16, 16)), "a_{position}_{time}"
    movie = open_movie(folder, name_pattern=pattern)
    assert pickle.loads(pickle.dumps(movie)).data.source.axes == "PTYX"
    assert reproducing_settings(movie, Settings(position=1), None).name_pattern == pattern
    other = Analysis(movie, Settings(position=1, name_pattern="a_{time}_{position}"))
    assert any(f"open as {pattern}" in note for note in other.notes())
    run = w1flow.analyse(open_movie(folder), name_pattern=pattern, position=1, out=tmp_path / "a.zarr")
    assert run.pairs == [0, 1] and w1flow.io.find_source(run).axes == "PTYX"


def test_rows_of_a_plate_keep_their_series_numbers(tmp_path):
    write(tmp_path, grid("{}_t{}", ("A1", "A2", "B1"), TWO))
    assert open_movie(tmp_path).position_names == ("A1", "A2", "B1")
    assert levels(tmp_path, series=1) == [4, 5]


def test_a_stopped_acquisition_gives_its_complete_frames(tmp_path):
    names = grid("t{}_s{}_z{}", range(5), TWO, TWO)
    write(tmp_path, names[:-1])
    (tmp_path / "t1_s1_z2.tif").unlink()
    assert levels(tmp_path, position=1) == [2, 6, 10, 14]
    assert select(tmp_path, position=1).notes == [
        "the acquisition ends early: the first 4 of 5 time points are read"
    ]
    np.testing.assert_array_equal(levels(tmp_path, position=0), [0, np.nan, 8, 12, 16])
    assert levels(tmp_path, position=0, z=0) == [0, 4, 8, 12, 16]


@pytest.mark.parametrize("kept", [0, 40])
def test_a_half_written_last_file_is_left_out(tmp_path, kept):
    last = write(tmp_path, grid("t{}", range(4))) / "t3.tif"
    last.write_bytes(last.read_bytes()[:kept])
    assert levels(tmp_path) == [0, 1, 2]
    assert "t3.tif of the last time point cannot be read" in open_movie(tmp_path).notes[0]


def test_one_file_of_a_set_says_what_to_give(tmp_path):
    write(tmp_path / "flat", grid("t{}", THREE))
    with pytest.raises(InputError, match=r"one of 3 numbered images; give their folder, .*flat"):
        select(tmp_path / "flat/t2.tif")
    write(tmp_path / "volumes", grid("t{}", THREE), (5, 4, 5), metadata=None)
    assert "give the folder" in open_movie(tmp_path / "volumes/t2.tif").notes[-1]
    for name in ("a1.png", "a2.png", "plate.HTD"):
        (tmp_path / name).touch()
    for name in ("a1.png", "plate.HTD"):
        with pytest.raises(InputError, match="give their folder"):
            open_movie(tmp_path / name)


def test_subfolders_of_whole_movies_are_named(tmp_path):
    for name in ("control", "drug"):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "a.npy", np.ones((3, 4, 5)))
    with pytest.raises(InputError, match=r"one of its folders \(control, drug\)"):
        open_movie(tmp_path)


def test_a_folder_stands_for_its_only_video_or_its_companion_file(tmp_path):
    (video := tmp_path / "video").mkdir()
    imageio.imwrite(video / "a.gif", np.arange(60, dtype="u1").reshape(3, 4, 5), is_batch=True)
    assert len(select(video)) == 3
    names = grid("a_{}_t{}.ome.tif", ("GFP", "RFP"), TWO)
    links = (ome_link(name, C=place // 2, T=place % 2) for place, name in enumerate(names))
    (tmp_path / "a.companion.ome").write_text(ome(ome_image("".join(links), SizeC=2, SizeT=2)))
    write(tmp_path, names, picture(0).shape, metadata=None)
    assert levels(tmp_path, channel=1) == [2, 3]


def test_stamps_in_the_files_are_read_for_the_chosen_position_only(tmp_path, monkeypatch):
    write(tmp_path, grid("s{}_t{}", TWO, range(12)))
    real, opened = image_set.open_tiff_image, []

    def stamped(file, *arguments):
        opened.append(file.name)
        position, t = map(int, file.stem[1:].split("_t"))
        return replace(real(file, *arguments), start_time=1e9 + position * t * (t + 1))

    monkeypatch.setattr(image_set, "open_tiff_image", stamped)
    movie = open_movie(tmp_path)
    assert "s2_t5.tif" not in opened
    calibration = movie.select(Settings(position=1)).calibration
    assert [calibration.time(t) for t in (1, 2, 11)] == [4, 12, 264]
    assert "s1_t10.tif" not in opened
    assert not movie.notes
    monkeypatch.setattr(file_stamps, "_ALWAYS_READ", 11)
    assert "interpolated" in open_movie(tmp_path).notes[0]


@pytest.mark.parametrize(("jitter", "most_read"), [(0, 300), (0.3, 5000)])
def test_a_long_steady_run_is_timed_from_few_files(jitter, most_read):
    times = np.arange(5000) * 2.0 + np.random.default_rng(0).normal(0, jitter, 5000)
    times[3210:] += 7  # a pause
    read = []
    found = stamps_along(len(times), lambda frame: read.append(frame) or times[frame])
    np.testing.assert_allclose(found, times, rtol=0, atol=1e-9)
    assert len(read) <= most_read


def test_a_metamorph_set(tmp_path):
    entries = {
        "DoTimelapse": "TRUE", "NTimePoints": 9, "Stage1": '"left, top"', "Stage2": '"right"', "WaveName1": '"BF"',
        "WaveName2": '"CSU488"', "DoZSeries": "TRUE", "ZStepSize": "0,5",
    }  # fmt: skip
    lines = ['"NDInfoFile", Version 1.0', *(f'"{key}", {value}' for key, value in entries.items())]
    (tmp_path / "e1.nd").write_text("\r\n".join(lines))
    sizes = {"resolution": (5e4, 5e4), "resolutionunit": 3, "metadata": None}
    write(tmp_path, grid("e1_w1BF_s{}_t{}.TIF", TWO, THREE), **sizes)
    write(tmp_path, grid("e1_w2CSU488_s{}_t{}.TIF", TWO, THREE), (6, 4, 5), **sizes)
    write(tmp_path, grid("e1_w1BF_thumb_s{}_t{}.TIF", TWO, THREE), (2, 2))
    for path in (tmp_path, tmp_path / "e1.nd"):
        movie = open_movie(path)
        assert (movie.position_names, movie.channel_names) == (("left, top", "right"), ("BF", "CSU488"))
        assert "stopped after 3 of 9" in movie.notes[0]
        volumes, flat = (select(path, position=1, channel=name) for name in ("CSU488", "BF"))
        assert (volumes.shape, volumes.calibration.spacing) == ((6, 4, 5), (0.5, 0.2, 0.2))
        assert (flat.shape, flat[2][0, 0]) == ((4, 5), 5)
    write(tmp_path, grid("e10_t{}", THREE))
    assert open_movie(tmp_path / "e1.nd").data.shape[:3] == (2, 2, 3)
    with pytest.raises(SeveralSeriesError, match=r"Or give a \.nd file"):
        open_movie(tmp_path)


@pytest.fixture
def formats(real_data):
    if not (folder := real_data.parent / "formats").is_dir():
        pytest.skip("the files of more microscopes are not beside the real movies")
    return folder


def test_a_real_imagexpress_time_lapse(formats):
    movie = open_movie(formats / "imagexpress/time-lapse")
    frames = movie.select(Settings(position=0, channel=1))
    (second,) = formats.glob("imagexpress/time-lapse/*/*/TimePoint_2/*_s1_w2*")
    assert (movie.axes, movie.data.shape[:3]) == ("TPCYX", (2, 2, 3))
    np.testing.assert_array_equal(frames[1], tifffile.imread(second, key=0))
    assert frames.calibration.interval == pytest.approx(5.515, abs=0.1)


def test_a_real_ndtiff_folder(formats):
    movie = open_movie(formats / "ndtiff")
    assert (movie.channel_names, movie.calibration.spacing[-1]) == (("DAPI", "FITC"), 1)


@pytest.mark.parametrize(
    ("path", "axes", "sizes"),
    [
        ("imagexpress/one-time-point", "PCYX", (4, 2)),
        ("yokogawa/plate", "PZCYX", (4, 4, 2)),
        ("metamorph/acquisition", "CPZYX", (3, 2, 5)),
        ("metamorph/acquisition/sample_3ch_2pos_mixed-z.nd", "CPZYX", (3, 2, 5)),
    ],
)
def test_real_sets_of_one_time_point(formats, path, axes, sizes):
    movie = open_movie(formats / path)
    assert (movie.axes, movie.data.shape[:-2], movie.acquisition.acquired is None) == (
        axes,
        sizes,
        "meta" not in path,
    )
    with pytest.raises(InputError, match="only one time point"):
        movie.select(Settings(position=0, channel=0))


def test_series_0_of_an_opened_folder_is_not_its_largest_set(tmp_path):
    for name, count in (("a", 2), ("b", 9)):
        for t in range(count):
            tifffile.imwrite(tmp_path / f"{name}_{t}.tif", np.full((8, 9), t + 1, np.uint8))
    movie = w1flow.open_movie(tmp_path)
    assert [len(open_analysis(movie, w1flow.Settings(series=n)).frames) for n in (None, 0)] == [9, 2]
