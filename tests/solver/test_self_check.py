"""A numba that breaks the kernels must give a clear error, and a sound one must never be blamed."""

import itertools
import math
import pickle

import numba
import numpy as np
import pytest

from tests.solver.scenes import noisy_texture
from w1flow import Model, analyse, solve
from w1flow.solver import self_check, warm_up
from w1flow.solver.kernels import arguments, bounds, local, transport
from w1flow.solver.kernels.arguments import Address, KernelError, vectorised
from w1flow.solver.problem import Problem

PAIR = noisy_texture((20, 24))
ENTRIES = {
    "warm_up": warm_up,
    "solve": lambda: solve(*PAIR),
    "analyse": lambda: analyse(PAIR, follow_motion=False).table,
}


@pytest.fixture(autouse=True)
def unchecked():
    self_check._check.cache_clear()


def problem_of(model):
    return Problem.build(*PAIR, Model(*model), "forward", (1.0, 1.0), None, None, 1)


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (("none", "none", "none"), 3),
        (("none", "tv:4", "none"), 3),
        (("none", "hellinger:4", "none"), 3 + 8 - math.hypot(3, 8)),
        (("entropy:4,1", "none", "entropy:4,0"), 8 * (1 - math.exp(-3 / 8))),
    ],
)
def test_the_known_answer_agrees_with_the_closed_forms(model, value):
    # It interpolates between points of a convex set's border, so it errs on the low side.
    assert 0.995 * value <= self_check.moved_unit_cost(problem_of(model), 3) <= value * (1 + 1e-12)


def test_every_triple_passes():
    for model in itertools.product(
        ["none", "tv:1", "hellinger:1", "js:1", "chi2:1", "entropy:1,2"], repeat=3
    ):
        self_check.check_kernels(problem_of(model), np.float32)
    assert self_check._check.cache_info().misses == 6**3


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_wrong_answer_names_numba_and_the_cure(monkeypatch, entry):
    sound = transport.shrink
    # It forgets the flux along x.
    monkeypatch.setattr(transport, "shrink", lambda real, groups, size: sound(real, groups, 1))
    with pytest.raises(KernelError, match=f"numba {numba.__version__}: a test problem gives .*pip install"):
        ENTRIES[entry]()


def test_a_wrong_local_cost_is_noticed_although_its_bounds_could_meet(monkeypatch):
    other = Model("none", "chi2:1", "none").between.marginals
    for module, name in ((local, "ascend"), (bounds, "confine_pair"), (bounds, "add_cost")):
        sound = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *variant, sound=sound: sound(*variant[:-1], other))
    with pytest.raises(KernelError, match="a test problem gives"):
        solve(*PAIR)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_kernel_that_does_not_compile_names_numba_and_the_cure(monkeypatch, entry):
    @vectorised
    def broken(real, size):
        def kernel(pixels: range, plane: Address):
            plane.no_such_method()

        return kernel

    monkeypatch.setattr(transport, "shrink", broken)
    with pytest.raises(
        KernelError, match=f"numba {numba.__version__}: .*'broken' does not compile"
    ) as caught:
        ENTRIES[entry]()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)  # as from a cluster's worker


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tol": 1e-6},
        {"model": ("tv:1", "none", "entropy:9,2"), "stencil": "mixed"},
        {"model": ("none", "tv:3", "none"), "weight_map": PAIR[0]},
    ],
)
def test_the_check_runs_once_and_needs_just_the_kernels_of_the_solve(monkeypatch, settings):
    used, bind = set(), arguments.Stage.__init__

    def recording(stage, kernel, **values):
        used.add(kernel.compiled.address)
        bind(stage, kernel, **values)

    monkeypatch.setattr(arguments.Stage, "__init__", recording)
    solve(*PAIR, **settings, max_iterations=5)
    with_check = used.copy()
    used.clear()
    solve(*PAIR, **settings, max_iterations=5)
    assert used == with_check
    assert self_check._check.cache_info().misses == 1
