import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from scipy import ndimage

from tests.analysis.scenes import SHAPE, analyse, plan, spot
from w1flow import Annotation, InputError
from w1flow.analysis.bright_parts import threshold_mask
from w1flow.analysis.raster import rasterise
from w1flow.solver import STENCILS

PLAIN = ("none", "none", "none")
CROSSING = [spot(20, 12), spot(20, 32)]
vertices = st.lists(st.tuples(st.integers(-10, 40), st.floats(-10, 55)), min_size=3, max_size=7)


def box(role, first, second, **values):
    return Annotation(role=role, shape="rectangle", vertices=[first, second], **values)


@given(st.integers(0, 999))
def test_polygons_hold_the_pixel_centres_that_matplotlib_finds(seed):
    points = np.random.default_rng(seed).uniform(-10, 55, (6, 2))
    expected = Path(points).contains_points(np.argwhere(np.ones(SHAPE))).reshape(SHAPE)
    np.testing.assert_array_equal(rasterise(Annotation(role="region", vertices=points), SHAPE), expected)


def test_boxes_are_half_open_and_ellipses_have_their_area():
    assert np.argwhere(rasterise(box("region", (3, 4), (5, 5)), SHAPE)).tolist() == [[3, 4], [4, 4]]
    ellipse = Annotation(role="region", shape="ellipse", vertices=[(2, 2), (28, 42)])
    assert rasterise(ellipse, SHAPE).sum() == pytest.approx(math.pi * 13 * 20, rel=0.02)


@given(vertices, st.integers(1, 3))
def test_a_closed_wall_parts_its_inside_from_its_outside(points, binning):
    wall = Annotation(role="wall", shape="polygon", vertices=points)
    analysis = plan(CROSSING, annotations=[wall], binning=binning)
    parts = ndimage.label(analysis.prepare_pair(0).domain.inside)[0]
    enclosed = rasterise(wall.replace(role="region"), SHAPE)[::binning, ::binning]
    assert set(parts[enclosed]) & set(parts[~enclosed]) <= {0}


@pytest.mark.parametrize("stencil", STENCILS)
def test_nothing_passes_a_thin_diagonal_wall(stencil):
    wall = Annotation(role="wall", labels=np.eye(*SHAPE, k=5, dtype=bool))
    frames = [spot(19, 16), spot(11, 24)]
    pair = analyse(frames, annotations=[wall], model=("none", "tv:50", "none"), stencil=stencil, smoothing=3)[
        0
    ]
    assert pair.row["discrepancy"] == pytest.approx(2 * 50 * 100, rel=0.01)
    assert not np.triu(pair.before, 5).any()


def test_a_wall_forces_the_length_of_the_detour():
    wall = Annotation(role="wall", vertices=[(11, 22), (40, 22)])
    frames = np.zeros((2, *SHAPE))
    frames[0, 20, 12] = frames[1, 20, 32] = 1
    settings = {"model": PLAIN, "stencil": "directional", "smoothing": 0, "tol": 1e-3}
    assert analyse(frames, **settings).table.discrepancy[0] == pytest.approx(20, rel=2e-3)
    row = analyse(frames, annotations=[wall], **settings)[0].row
    detour = 2 * math.hypot(10, 10)  # Two diagonals, through the pixel above the wall's tip.
    assert row["lower"] <= detour <= row["upper"]
    assert row["discrepancy"] == pytest.approx(detour, rel=1e-3)


def test_a_free_region_absorbs_a_spot_that_appears():
    frames = [spot(15, 10), spot(15, 10) + spot(15, 30)]
    cost = analyse(frames).table.discrepancy[0]
    free = analyse(frames, annotations=[box("weight", (4, 20), (27, 41))])
    assert free.table.discrepancy[0] < 1e-3 * cost
    assert free[0].mass_change[4:27, 20:41].sum() == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize("factor", [0.25, 4])
def test_a_factor_scales_the_cost_of_change(factor):
    weight = box("weight", (-1, -1), (99, 99), factor=factor)
    run = analyse([0 * spot(15, 20), spot(15, 20)], annotations=[weight], model=("none", "tv:3", "none"))
    assert run.table.discrepancy[0] == pytest.approx(100 * 3 * factor, rel=0.01)


def test_where_change_is_forbidden_mass_is_brought_in():
    forbidden = box("weight", (5, 10), (26, 31), factor=math.inf)
    run = analyse([0 * spot(15, 20), spot(15, 20)], annotations=[forbidden])
    budget = run.regions(forbidden).iloc[0]
    assert (budget.gain, budget.inflow - budget.outflow) == pytest.approx((0, 100), abs=1e-3)


@pytest.mark.parametrize("model", [PLAIN, ("none", "tv:40", "none")])
def test_mass_leaves_through_an_open_edge(model):
    run = analyse([spot(15, 36), 0 * spot(15, 36)], open_edges=True, model=model, smoothing=0)
    assert run.table.discrepancy[0] == pytest.approx(100 * 7, rel=0.01)


@pytest.mark.parametrize("frame", [None, 0])
@pytest.mark.parametrize("background", ["auto", "local"])
def test_what_lies_outside_the_domain_has_no_effect(background, frame):
    frames = np.random.default_rng(0).poisson(50 + 20 * np.array(CROSSING)).astype(float)
    domain = Annotation(role="domain", shape="ellipse", vertices=[(10, 2), (29, 42)], frame=frame)
    inside = rasterise(domain, SHAPE)
    results = [
        analyse(np.where(inside, frames, outside), annotations=[domain], background=background, smoothing=2)
        for outside in (0, 60000)
    ]
    np.testing.assert_array_equal(results[0][0].flux, results[1][0].flux)
    np.testing.assert_array_equal(np.isnan(results[0].map("cost", 0)), ~inside)


def test_a_domain_is_solved_on_its_bounding_box():
    pair = plan(CROSSING, annotations=[box("domain", (10, 3), (28, 40))]).prepare_pair(0)
    assert (pair.before.shape, pair.domain.mask) == ((18, 37), None)


def test_a_moving_domain_is_the_union_of_both_frames():
    frames = np.array([spot(15, 10), spot(15, 14), 0 * spot(0, 0), 0 * spot(0, 0)])
    run = analyse(frames, annotations=Annotation.per_frame(frames > 0, role="domain"))
    np.testing.assert_array_equal(run[0].inside, (frames[:2] > 0).any(axis=0))
    assert run[0].row["mass_before"] == pytest.approx(100)
    assert not run[2].inside.any()
    assert run[2].row["discrepancy"] == 0


@pytest.mark.parametrize("role", ["domain", "wall", "weight"])
def test_empty_and_distant_shapes_do_no_harm(role):
    shapes = [[], [(-50, -50), (-40, -90), (-70, -60)], [(1e300, 5), (1e300, 1e300), (2e9, 0)]]
    annotations = [Annotation(role=role, vertices=points, width=5) for points in shapes]
    annotations.append(Annotation(role=role, labels=np.zeros(SHAPE, bool)))
    np.testing.assert_array_equal(
        analyse(CROSSING, annotations=annotations)[0].flux, analyse(CROSSING)[0].flux
    )


def test_an_edit_changes_the_keys_of_just_the_pairs_it_affects():
    analysis = plan([spot(15, 20)] * 8, gap=2)

    def affected(**changes):
        edited = analysis.with_settings(analysis.settings.replace(**changes))
        return [t for t in analysis.pairs if edited.pair_key(t) != analysis.pair_key(t)]

    assert affected(annotations=[box("wall", (1, 1), (5, 5), frame=3)]) == [1, 3]
    assert affected(annotations=[box("region", (1, 1), (5, 5))], frames=(1, 4), arrows="velocity") == []
    assert affected(background_radius=9, matched_weight=0.5, frame_interval=2, noise_floor=True) == []
    for change in [{"smoothing": 2}, {"open_edges": True}]:
        assert affected(**change) == list(analysis.pairs)


def test_flat_shapes_reach_through_a_volume_unless_given_a_plane():
    assert rasterise(box("domain", (0, 0), (2, 2)), (3, 5, 5)).sum(axis=(1, 2)).tolist() == [4, 4, 4]
    assert rasterise(box("domain", (0, 0), (2, 2), plane=1), (3, 5, 5)).sum(axis=(1, 2)).tolist() == [0, 4, 0]


def test_labels_of_another_size_are_refused():
    with pytest.raises(InputError, match=r"\(3, 3\).*\(30, 44\)"):
        plan(CROSSING, annotations=[Annotation(role="region", labels=np.ones((3, 3)))])


def test_thresholding_keeps_the_objects_and_drops_the_rest():
    objects = spot(30, 20, shape=(60, 90), sigma=3) + spot(30, 65, mass=50, shape=(60, 90), sigma=3)
    mask = threshold_mask(np.random.default_rng(0).poisson(100 + 300 * objects))
    assert objects[mask].sum() > 0.98 * objects.sum()
    assert mask.mean() < 0.25
    assert not threshold_mask(np.ones((5, 5))).any()


def test_one_plane_takes_only_its_own_annotations():
    labels = np.zeros((3, *SHAPE), int)
    labels[1, :10], labels[2] = 1, 2
    walls = [Annotation(role="wall", vertices=[(-1, 3 + z), (30, 3 + z)], plane=z) for z in range(3)]
    annotations = [*walls, Annotation(role="region", labels=labels)]
    run = analyse([[frame] * 3 for frame in CROSSING], z=1, annotations=annotations)
    assert np.flatnonzero(~run[0].inside[0]).tolist() == [4]
    assert run.regions()[["region", "area"]].to_numpy().tolist() == [["label 1", 10 * (SHAPE[1] - 1)]]


def test_labels_over_time_are_not_taken_for_a_volume():
    with pytest.raises(InputError, match="per_frame"):
        plan(CROSSING, annotations=Annotation(role="domain", labels=np.array(CROSSING) > 0))
