"""The figures that the docs give for each script in docs/examples, to their last digit.

Where the test uses a smaller scene, it says so.
"""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs" / "examples")
    return import_module


@pytest.mark.parametrize(
    ("stencil", "shares"),
    [("forward", [0, 0.73, 1, 1]), ("mixed", [0, 0.93, 1, 1]), ("directional", [0, 0.17, 0.67, 1])],
)
def test_transport_gives_way_at_half_the_radius(example, stencil, shares):
    found = [example("circle").moved_share(stencil, weight) for weight in (17.5, 18, 18.5, 18.75)]
    assert found == pytest.approx(shares, abs=0.01)


def test_only_plain_w1_sends_mass_between_the_disks(example):
    disks = example("two_disks")
    before, _, plain = disks.compare("plain W1")
    _, _, unbalanced = disks.compare("hellinger:20")
    assert disks.crossing_share(before, plain) == pytest.approx(0.23, abs=0.005)
    assert disks.crossing_share(before, unbalanced) < 0.001
    assert unbalanced.flux[0, :, :48].sum() > 0 > unbalanced.flux[0, :, 48:].sum()


def test_the_unbalanced_embedding_keeps_the_grid(example):
    family = example("disk_family")
    # Far coarser than the script, which takes minutes.
    coarse = {"binning": 8, "tol": 0.05, "scheduler": "synchronous"}
    plain, unbalanced = (family.embed(name, 3, **coarse)[1] for name in family.MODELS)
    assert unbalanced < 0.1 and plain > 3 * unbalanced


@pytest.mark.parametrize(
    ("fidelity", "noise", "caught", "shift"),
    [
        ("TV", "Gaussian", 0.89, 0.030),
        ("W1", "Gaussian", 0, 0.013),
        ("TV ⋄ W1", "Gaussian", 0.22, 0.017),
        ("Hellinger ⋄ W1", "Gaussian", 0.56, 0.007),
        ("TV", "salt and pepper", 1, 0.011),
        ("W1", "salt and pepper", 0, 0.115),
        ("TV ⋄ W1", "salt and pepper", 0.80, 0.033),
        ("Hellinger ⋄ W1", "salt and pepper", 0.43, 0.046),
    ],
)
def test_each_kind_of_noise_has_its_fidelity(example, fidelity, noise, caught, shift):
    _, found_caught, found_shift = example("decomposition").separate(noise, fidelity)
    assert found_caught == pytest.approx(caught, abs=0.01)
    assert found_shift == pytest.approx(shift, abs=0.001)


@pytest.mark.parametrize(
    ("fidelity", "weakest_row", "specks_left"),
    [
        ("TV, weight 2", 0, 0),
        ("TV, weight 20", 0, 0),
        ("TV, weight 200", 0, 1),
        ("W1", 0.80, 0.98),
        ("TV ⋄ W1", 0.68, 0.10),
        ("Hellinger between", 0.40, 0.26),
    ],
)
def test_unbalanced_models_join_the_line_and_clear_the_specks(example, fidelity, weakest_row, specks_left):
    script = example("broken_line")
    assert script.scores(script.restore(fidelity)) == pytest.approx((weakest_row, specks_left), abs=0.01)
