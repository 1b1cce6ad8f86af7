"""A threshold that is kept as a rule, and applied to each movie anew."""

import pickle
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import w1flow
from tests.analysis.scenes import plan
from w1flow import Annotation, InputError, Settings
from w1flow.analysis import Analysis, Movie, threshold_domain
from w1flow.analysis.annotation import as_pixels
from w1flow.io import load_annotations, load_settings, save_annotations, save_settings
from w1flow.measure.second_channel import SecondChannel
from w1flow.plots.drawings import draw_annotations

RULE = Annotation.threshold(margin=0, per_frame=True)


def cell(x=14, count=4):
    """A growing disk on a noisy background of 100."""
    rows, columns = np.indices((32, 48))
    disks = [np.hypot(rows - 16, columns - x) < 6 + t for t in range(count)]
    return np.random.default_rng(0).poisson(100 + 400 * np.array(disks)).astype(np.uint16)


class Counted:
    def __init__(self, pixels):
        self.pixels, self.shape, self.reads = pixels, pixels.shape, 0

    def __getitem__(self, key):
        self.reads += 1
        return self.pixels[key]


def masks(analysis):
    return np.array([each.labels.unpack() for each in as_pixels(analysis.settings.annotations)])


@pytest.mark.parametrize("per_frame", [False, True])
def test_it_gives_the_numbers_of_its_pixels_with_the_background_of_the_whole_field(per_frame):
    whole, options = plan(cell()), {"level": 1.2, "margin": 0, "per_frame": per_frame}
    by_pixels = plan(cell(), annotations=threshold_domain(whole, **options), background=whole.estimate())
    by_rule = plan(cell(), annotations=Annotation.threshold(**options))
    first, second = by_rule.solve_pair(1), by_pixels.solve_pair(1)
    assert first.row["background"] == pytest.approx(100, abs=2) and first.inside.mean() < 0.3
    assert first.row == second.row and np.array_equal(first.inside, second.inside)


def test_the_settings_of_one_movie_find_the_cell_of_another():
    first = plan(cell(14), annotations=RULE)
    assert first.solve_pair(0).inside[16, [14, 34]].tolist() == [True, False]
    second = Analysis(Movie(cell(34)), first.settings)
    assert second.solve_pair(0).inside[16, [14, 34]].tolist() == [False, True]
    assert second.settings == first.settings == Settings(annotations=RULE)


def test_it_follows_the_channel_and_invert_and_passes_over_a_blank_frame():
    both = np.stack([cell(14), 1000 - cell(34)], axis=1)
    both[2, 0] = np.random.default_rng(1).poisson(100, (32, 48))
    first = plan(both, axes="TCYX", channel=0, annotations=RULE)
    assert masks(first)[:, 16, 14].tolist() == [True, True, False, True] and not masks(first)[2].any()
    second = first.with_settings(first.settings.replace(channel=1, invert=True))
    assert masks(second)[:, 16, 34].all() and masks(second).mean() < 0.3


def test_the_movie_is_read_once_and_only_when_pixels_are_needed():
    data = Counted(cell())
    analysis = Analysis(Movie(data), Settings(annotations=RULE))
    keys = {
        analysis.with_settings(Settings(annotations=rule)).pair_key(0)
        for rule in (RULE, RULE.replace(level=2), RULE.replace(margin=1), RULE.replace(each_frame=False), ())
    }
    assert len(keys) == 5 and data.reads == 0
    unresolved = pickle.loads(pickle.dumps(analysis))
    expected = masks(analysis)
    assert analysis.pair_key(0) in keys and data.reads == 4
    on_a_worker = pickle.loads(pickle.dumps(analysis.with_settings(analysis.settings.replace(smoothing=2))))
    assert np.array_equal(masks(on_a_worker), expected) and on_a_worker.movie.data.reads == 4
    assert np.array_equal(masks(unresolved), expected)


def test_a_result_resumes_and_has_its_outline_without_the_movie(tmp_path):
    np.save(tmp_path / "cell.npy", cell())
    out, whole = tmp_path / "cell.zarr", plan(cell())

    def interrupt(done, _total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        w1flow.analyse(tmp_path / "cell.npy", annotations=RULE, out=out, workers=1, progress=interrupt)
    w1flow.analyse(tmp_path / "cell.npy", annotations=RULE, out=out)
    with pytest.raises(InputError, match="other settings"):
        w1flow.analyse(tmp_path / "cell.npy", annotations=RULE.replace(level=2), out=out)
    (tmp_path / "cell.npy").unlink()
    run = w1flow.load(shutil.move(out, tmp_path / "moved.zarr"))

    pixels = threshold_domain(whole, margin=0, per_frame=True)
    expected = w1flow.analyse(cell(), annotations=pixels, background=whole.estimate())
    pd.testing.assert_frame_equal(run.measure("edge"), expected.measure("edge"))
    assert "Li's threshold in either frame" in run.methods() and "a mask" not in run.methods()
    save_annotations(run.settings.annotations, tmp_path / "outline.tif")
    assert load_annotations(tmp_path / "outline.tif") == pixels


def test_a_figure_draws_it_and_a_second_channel_has_the_same_domain():
    run = w1flow.analyse(cell(), annotations=RULE)
    pixels = threshold_domain(plan(cell()), margin=0, per_frame=True)
    drawn = [Figure().add_subplot() for _ in range(2)]
    for axes, annotations in zip(drawn, (run.settings.annotations, pixels), strict=True):
        draw_annotations(axes, annotations, run.settings, 2, None, (1, 1))
    np.testing.assert_array_equal(*(axes.lines[0].get_xydata() for axes in drawn))
    before, _ = SecondChannel(run._selection(run.pairs), cell(20)).frames(run[0])
    assert before[16, 17] == pytest.approx(400, rel=0.2) and before[16, 24] == 0


def test_a_settings_file_holds_the_rule_and_no_pixels(tmp_path):
    drawn = Annotation(role="region", vertices=[(0, 0), (0, 9), (9, 0)])
    analysis = plan(cell(), annotations=[RULE, drawn])
    analysis.estimate()
    save_settings(analysis.settings, tmp_path / "settings.toml")
    rule, region = tomllib.loads((tmp_path / "settings.toml").read_text())["annotations"]
    assert rule == {
        "role": "domain",
        "name": "",
        "shape": "threshold",
        "level": 1,
        "margin": 0,
        "each_frame": True,
    }
    assert list(region) == ["role", "name", "shape", "vertices", "factor", "width"]
    (tmp_path / "typed.toml").write_text('[[annotations]]\nshape = "threshold"\nmargin = 0\nper_frame = true')
    assert load_settings(tmp_path / "typed.toml").annotations == (RULE,)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"shape": "threshold", "role": "wall"}, "gives a domain"),
        ({"shape": "threshold", "level": 0}, "positive factor"),
        ({"shape": "threshold", "frame": 2}, "frame does not apply"),
        ({"role": "domain", "level": 2}, "level does not apply"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        Annotation(**values)


def test_a_rule_that_keeps_nothing_is_an_error():
    with pytest.raises(InputError, match="stands out"):
        w1flow.analyse(np.ones((3, 9, 9)), annotations=RULE)
    with pytest.raises(InputError, match="level of 50; lower it"):
        w1flow.analyse(cell(), annotations=Annotation.threshold(level=50))
