"""Options, regions, impossible requests and spoilt pairs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import w1flow
from tests.measure.known_flows import disk, inwards, linear, speckle_movie
from w1flow import Annotation, InputError
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.partition import Partition
from w1flow.measure.zones import Zones

SHAPE = (48, 56)
MOVIE = speckle_movie(inwards(0.7), SHAPE, 6, life=8)
LEFT = np.indices(SHAPE)[1] < 28
DRAWN = [
    *Annotation.per_frame([disk(SHAPE, 20 + t / 2) for t in range(6)], role="domain"),
    Annotation(role="region", name="left", labels=LEFT),
    Annotation(role="region", name="outside", shape="rectangle", vertices=[(0, 0), (3, 3)]),
    Annotation(role="line", name="cut", vertices=[(24, 5), (24, 50)]),
]
BY_REGION = [name for name, entry in MEASUREMENTS.items() if {"region", "average"} <= entry.options.keys()]


def options_for(name, movie=MOVIE):
    return {"second": movie} if "second" in MEASUREMENTS[name].options else {}


@pytest.fixture(scope="module")
def run():
    return w1flow.analyse(MOVIE, follow_motion=True, annotations=DRAWN)


@pytest.mark.parametrize("average", [True, False])
@pytest.mark.parametrize("name", BY_REGION)
def test_a_region_gives_the_same_rows_by_default_by_name_and_as_a_shape(run, name, average):
    options = {"average": average, **options_for(name)}
    every = run.measure(name, **options)
    assert every["region"][0] == "whole domain" and ("frame" in every) != average
    quantities = MEASUREMENTS[name].quantities(every)
    for region in ("left", LEFT):
        alone = run.measure(name, region=region, **options)
        np.testing.assert_allclose(alone[quantities], every.query("region == 'left'")[quantities], 1e-5, 1e-9)
    with pytest.raises(InputError, match="give a name"):
        run.measure(name, region="lost", **options)


def test_the_whole_domain_s_mean_speed_is_the_table_s(run):
    speeds = run.measure("speed", region="whole domain")
    for column in ("mean_speed", "mean_speed_error", "reliable_share"):
        np.testing.assert_allclose(speeds[column], run.table[column], 1e-5)


def test_unreliable_vectors_count_nowhere(run):
    def with_wild(size):
        pairs = {
            t: replace(
                pair, displacement=np.where(LEFT, size, pair.displacement), is_reliable=pair.reliable & ~LEFT
            )
            for t, pair in run.results.items()
        }
        return w1flow.Run(run.settings, run.grid, pairs)

    first, second = with_wild(np.float32(3)), with_wild(np.float32(-5))
    for name in (
        "speed",
        "profile",
        "deformation",
        "collective",
        "velocity_directions",
        "accumulated",
        "lifetime",
    ):
        one, other = (each.measure(name).select_dtypes("number") for each in (first, second))
        kept = [column for column in one if "reliable" not in column and not column.endswith("_error")]
        if "reliable_share" in one:  # It weighs the pairs, and does depend on where the wild mass lands.
            one, other = (each.measure(name, 2).select_dtypes("number") for each in (first, second))
        np.testing.assert_allclose(one[kept], other[kept], 1e-4, 1e-7, err_msg=name)
    assert np.isnan(first.map("vorticity", 1)[LEFT]).all()


@pytest.mark.parametrize(
    ("name", "options", "cure"),
    [
        ("profile", {"origin": "middle"}, 'give "edge", a point'),
        ("profile", {"origin": (1, 2, 3)}, 'give "edge", a point'),
        ("profile", {"origin": [(-50, 0), (-90, 0)]}, "has to cross the domain"),
        ("profile", {"step": 0.001}, "raise it"),
        ("profile", {"step": "2 um"}, "needs a pixel size"),
        ("deformation", {"scale": -1}, "give a positive length"),
        ("deformation", {"scale": 0.2}, "below one pixel"),
        ("speed", {"average": "perhaps"}, "give true or false"),
        ("speed_histogram", {"bins": 10**9}, "from 1 to 3600"),
        ("alignment", {}, "Choose the second channel"),
        ("alignment", {"second": 3}, "no channel 3"),
        ("second_channel", {"second": MOVIE[:, :20]}, "second channel"),
        ("second_channel", {"second": MOVIE[:3]}, "fewer frames"),
        ("intensity_kymograph", {"line": "lost"}, "Draw one"),
    ],
)
def test_an_impossible_request_says_what_to_do(run, name, options, cure):
    with pytest.raises(InputError, match=cure):
        run.measure(name, **options)


def test_what_a_run_lacks_is_named():
    plain, followed = w1flow.analyse(MOVIE[:3]), w1flow.analyse(MOVIE[:3], follow_motion=True)
    for ask in (
        lambda: plain.measure("speed"),
        lambda: plain.map("vorticity", 0),
        lambda: plain.plot("ftle"),
    ):
        with pytest.raises(InputError, match="Turn on follow_motion"):
            ask()
    with pytest.raises(InputError, match="outline as a domain"):
        followed.measure("profile", origin="edge")
    with pytest.raises(InputError, match="Draw a region"):
        followed.measure("moving_regions")
    fixed = w1flow.analyse(MOVIE[:3], annotations=[Annotation(role="domain", labels=LEFT)])
    with pytest.raises(InputError, match="one for each frame"):
        fixed.measure("edge")


@pytest.mark.parametrize("kind", ["blank frame", "no signal", "thin stack", "missing pairs"])
def test_spoilt_movies_give_tables_and_maps_without_a_warning(kind):
    movie = {
        "blank frame": np.where(np.arange(6)[:, None, None] == 2, 0, MOVIE),
        "no signal": np.random.default_rng(0).poisson(100, MOVIE.shape),
        "thin stack": np.stack([MOVIE, MOVIE], axis=1),
    }.get(kind, MOVIE)
    run = w1flow.analyse(movie, follow_motion=True, remove_drift=True, annotations=DRAWN)
    pairs = [4, 0, 1, 3] if kind == "missing pairs" else None
    for name in MEASUREMENTS:
        table = run.measure(name, pairs, **options_for(name, movie))
        assert not np.isinf(table.select_dtypes("number")).to_numpy().any(), name
    for name in MAPS:
        assert not np.isinf(run.map(name, pairs)).any(), name
    if kind == "blank frame":
        assert run.measure("net_turnover", region="whole domain")["net_turnover"].isna().tolist() == [
            0,
            1,
            1,
            0,
            0,
        ]
    if kind == "no signal":
        assert (
            run.measure("speed")["mean_speed"].isna().all()
            and run.measure("lifetime")["lifetime"].isna().all()
        )


@pytest.mark.parametrize("name", ["profile", "lifetime", "correlation", "persistence", "speed_histogram"])
def test_an_average_s_memory_does_not_grow_with_the_movie(name):
    movie = speckle_movie(linear(np.zeros((2, 2)), (0, 1)), (96, 96), 2)
    one = w1flow.analyse(
        movie, follow_motion=True, annotations=[Annotation(role="domain", labels=disk((96, 96), 44))]
    )

    class Repeated(dict):
        def __getitem__(self, t):
            return replace(one[0], row=super().__getitem__(t))

    peaks = []
    for count in (25, 100):
        rows = {t: one[0].row | {"frame": t, "time": float(t)} for t in range(count)}
        long = w1flow.Run(one.settings, one.grid, Repeated(rows), rows.values())
        tracemalloc.start()
        long.measure(name)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.25 * peaks[0]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 2**32 - 1))
def test_zones_give_each_label_s_weighted_mean_and_median(seed):
    random = np.random.default_rng(seed)
    labels, values, weight = random.integers(0, 4, (9, 7)), random.random((9, 7)), random.random((9, 7))
    inside = random.random((9, 7)) < 0.8
    zones = Zones.of([Partition(labels, ["a", "b", "c"])], inside, with_whole=True)
    for number, mask in enumerate([inside, *(inside & (labels == label) for label in (1, 2, 3))]):
        if mask.any():
            median = np.quantile(values[mask], 0.5, weights=weight[mask], method="inverted_cdf")
            assert zones.median(values, weight)[number] == median
            assert zones.mean(values, weight)[number] == pytest.approx(
                np.average(values[mask], weights=weight[mask])
            )
