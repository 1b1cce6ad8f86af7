import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.analysis.scenes import SHAPE, analyse, run_with_flux, spot
from w1flow import Annotation, InputError

RIGHT_HALF = [(-1, 21.5), (-1, 50), (40, 50), (40, 21.5)]
DOWNWARDS = [(-1, 21.5), (40, 21.5)]
Y, X = np.indices(SHAPE) - np.array([15.0, 22.0])[:, None, None]
vertices = st.lists(
    st.tuples(st.integers(-5, 35), st.integers(-5, 50) | st.floats(-5, 50)), min_size=3, max_size=7
)


def imbalance(table):
    return table.change - (table.inflow - table.outflow + table.gain - table.loss)


@pytest.fixture(scope="module")
def passing():
    """A spot of mass 100 that moves 16 px, or 8 µm, to the right in 4 s."""
    return analyse(
        [spot(15, 14), spot(15, 30)], model=("none", "tv:40", "none"), pixel_size=0.5, frame_interval=4
    )


@pytest.fixture(scope="module")
def turbulent():
    return run_with_flux(np.random.default_rng(0).normal(size=(2, *SHAPE)))


def test_a_spot_crossing_a_line_is_counted_with_its_mass(passing):
    table = passing.lines({"down": DOWNWARDS, "up": DOWNWARDS[::-1], "slant": [(0, 17), (29, 27)]})
    assert table.crossing.tolist() == pytest.approx([100, -100, 100], rel=0.01)
    assert (table.rate[0], table.length[0]) == pytest.approx((25, 20.5), rel=0.01)
    assert table.attrs["units"]["rate"] == "intensity/s"


def test_the_budget_and_mean_flux_of_a_region(passing):
    half, whole = passing.regions([RIGHT_HALF, np.ones(SHAPE, bool)]).itertuples()
    assert (half.change, half.inflow, half.outflow, half.gain) == pytest.approx((100, 100, 0, 0), abs=1)
    # A step is charged to the pixel on its left, and 8 of the 16 start in the right half.
    assert (half.share, whole.share) == pytest.approx((8 / 16, 1), abs=0.02)
    assert (whole.area, whole.speed, whole.flux_x) == pytest.approx((330, 2, 800 / (30 * 44)), rel=0.01)
    assert min(whole.direction, 360 - whole.direction) < 1


@given(vertices)
def test_budgets_close_for_any_polygon(turbulent, points):
    assert abs(imbalance(turbulent.regions(points))[0]) < 2e-3


@given(st.lists(st.tuples(st.integers(-5, 35), st.integers(-5, 50)), min_size=3, max_size=3))
def test_the_count_of_a_closed_line_is_the_net_inflow(turbulent, triangle):
    budget = turbulent.regions(triangle).iloc[0]
    crossing = turbulent.lines([*triangle, triangle[0]]).crossing[0]
    (ay, ax), (by, bx) = np.subtract(triangle[1:], triangle[0])
    anticlockwise = np.sign(ay * bx - ax * by)
    assert crossing == pytest.approx(anticlockwise * (budget.inflow - budget.outflow), abs=1e-4)


@pytest.mark.parametrize("settings", [{"binning": 3}, {"follow_motion": True}, {"remove_drift": True}])
def test_budgets_close_on_solved_pairs(settings):
    frames = np.random.default_rng(0).poisson([5 + 30 * spot(15, 20), 5 + 40 * spot(13, 23)])
    table = analyse(frames, **settings).regions(np.random.default_rng(1).integers(0, 4, SHAPE))
    assert table.region.tolist() == ["label 1", "label 2", "label 3"]
    assert imbalance(table).abs().max() < 1e-6 * table.mass_before.sum()


def test_the_exchange_between_neighbours(passing):
    labels = np.digitize(np.indices(SHAPE)[1], [21, 23]) * 500 + 1
    matrix = passing.exchange(labels)
    assert list(matrix.index) == ["label 1", "label 501", "label 1001", "(elsewhere)"]
    np.testing.assert_allclose(matrix, np.diag([100, 100, 0], k=1), atol=1.5)


def test_the_exchange_adds_up_to_the_budgets(turbulent):
    labels = np.random.default_rng(2).integers(0, 5, SHAPE)
    matrix, table = turbulent.exchange(labels), turbulent.regions(labels)
    np.testing.assert_allclose(matrix.sum(axis=0)[:-1], table.inflow)
    np.testing.assert_allclose(matrix.sum(axis=1)[:-1], table.outflow)


def test_regions_for_single_frames_make_a_series():
    run = run_with_flux(*np.zeros((3, 2, *SHAPE)))
    shapes = [
        Annotation(role="region", name="cell", frame=t, shape="rectangle", vertices=[(0, 0), (2, 2 + t)])
        for t in (0, 2)
    ]
    assert run.regions(shapes)[["frame", "region", "area"]].values.tolist() == [
        [0, "cell", 4],
        [2, "cell", 8],
    ]


def test_kymographs_split_the_flux_along_and_across():
    uniform = np.array([np.full(SHAPE, 3.0), np.full(SHAPE, 4.0)])
    run = run_with_flux(uniform, 2 * uniform, spacing=(2, 0.5))
    line = [(-3, 10), (20, 10)]
    along, across = run.kymograph(line, "along"), run.kymograph(line)
    assert along.columns[-1] == 46
    assert along.loc[:, :4].isna().all(axis=None)
    np.testing.assert_allclose(along.loc[1, 8:], 2 * 3 * 2)
    np.testing.assert_allclose(across.loc[0, 8:], 4 * 0.5)


def test_a_source_has_positive_divergence_and_no_curl():
    run = run_with_flux(np.array([Y + 0.5, X + 0.5]))
    np.testing.assert_allclose(run.map("divergence", 0)[2:-2, 2:-2], 2)
    np.testing.assert_allclose(run.map("curl", 0)[2:-2, 2:-2], 0)


def test_a_clockwise_turn_on_screen_has_negative_curl_and_circular_streamlines():
    run = run_with_flux(np.array([X, -Y]))  # Above the centre it moves right.
    np.testing.assert_allclose(run.map("curl", 0)[2:-2, 2:-2], -2)
    (curve,) = run.streamlines([(7, 22)])
    down, right = (curve - (15, 22)).T
    np.testing.assert_allclose(np.hypot(down, right), 8, atol=0.05)
    assert (np.diff(np.unwrap(np.arctan2(-down, right))) < 0).all()


def test_signs_hold_for_solved_movies():
    spreading = analyse([spot(15, 22, sigma=1.5), spot(15, 22, sigma=3)])
    assert spreading.map("divergence", 0)[15, 22] > 0
    turning = analyse([spot(7, 20) + spot(23, 24), spot(7, 24) + spot(23, 20)])
    assert turning.map("curl", 0)[7:24].sum() < 0


@pytest.mark.parametrize(("down", "right", "angle"), [(0, 1, 0), (-1, 0, 90), (1, -1, 225)])
def test_directions_are_as_seen_on_screen(down, right, angle):
    run = run_with_flux(np.array([np.full(SHAPE, down), np.full(SHAPE, right)]))
    inner = [(3, 3), (3, 13), (13, 13), (13, 3)]
    histogram = run.directions(inner, bins=8)
    assert histogram[angle] == histogram.sum() == pytest.approx(100 * np.hypot(down, right))
    assert run.regions(inner).direction[0] == pytest.approx(angle)


def test_time_averages_skip_what_was_outside():
    inside = np.array([X < 0, X < 5])
    mean = run_with_flux(np.ones((2, *SHAPE)), np.full((2, *SHAPE), 3), inside=inside).map("flux")[1, 10]
    assert (mean[10], mean[24]) == (2, 3)
    assert np.isnan(mean[30])


def test_streamlines_stop_at_a_wall():
    run = run_with_flux(np.array([0 * X, 0 * X + 1]), inside=[X != 0])
    assert all((curve[:, 1] < 22).all() or (curve[:, 1] > 22).all() for curve in run.streamlines())
    assert run.streamlines([(10, 5)])[0][-1, 1] > 20


def test_measurements_in_a_volume():
    run = run_with_flux(np.ones((3, 4, *SHAPE)))
    assert run.lines([(4.5, 9.5), (9.5, 9.5)]).crossing[0] == 4 * 5
    assert run.lines(Annotation(role="line", plane=1, vertices=[(4.5, 9.5), (9.5, 9.5)])).crossing[0] == 5
    table = run.regions(RIGHT_HALF)
    assert (table.volume[0], table.inflow[0]) == (4 * 30 * 22, 4 * 30)
    assert run.streamlines()[0].shape[1] == 3


def test_degenerate_shapes_measure_nothing(turbulent):
    shapes = [[(3, 3), (3, 3)], [(5, 5)], [(-9, -9), (-1e12, -9), (-20, -30)]]
    assert turbulent.lines(shapes).crossing.tolist() == [0, 0, 0]
    assert turbulent.regions(shapes).area.tolist() == [0, 0, 0]
    assert turbulent.kymograph(shapes[2]).isna().all(axis=None)
    assert turbulent.kymograph(shapes[0]).empty
    assert turbulent.regions().empty


@pytest.mark.parametrize(
    ("ask", "explanation"),
    [
        (lambda run: run.map("spin"), "no map of 'spin'; choose from flux_magnitude, divergence"),
        (lambda run: run.measure("spin"), "no measurement of 'spin'; choose from regions, lines"),
        (lambda run: run.measure("drift"), "Turn on remove_drift"),
        (lambda run: run.regions(np.ones((5, 5))), r"Shape \(5, 5\) is no region; give \(y, x\) vertices"),
        (lambda run: run.kymograph("missing"), "no line 'missing'; give a name from lines"),
        (lambda run: run.directions("missing"), "no region 'missing'; give a name from regions"),
        (lambda run: run.lines(DOWNWARDS, pairs=[7]), "Pair 7 has not been computed; this run holds"),
        (lambda run: run.streamlines([1, 2, 3]), "give finite points of 2 coordinates"),
    ],
)
def test_bad_requests_are_explained(turbulent, ask, explanation):
    with pytest.raises(InputError, match=explanation):
        ask(turbulent)
