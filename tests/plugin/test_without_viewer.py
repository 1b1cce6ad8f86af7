"""The parts of the plugin that need no viewer."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from npe2 import PluginManifest

import w1flow
from w1flow.analysis import Analysis, Movie, Settings, samples
from w1flow.measure.arrows import block_vectors
from w1flow.plugin.results.placement import LazyField, Placement

PART = st.integers(-3, 2) | st.builds(
    slice, st.none() | st.integers(-4, 4), st.none(), st.sampled_from([1, 2, -1])
)


@given(axes=st.permutations("TCYX"), key=st.lists(PART, max_size=4))
def test_a_lazy_field_indexes_like_an_array(axes, key):
    frames = np.arange(3 * 5 * 6, dtype=np.float32).reshape(3, 1, 5, 6)
    frames[2] = np.nan
    channels = np.full((3, 4, 5, 6), np.nan, np.float32)
    channels[:, 1:2] = frames
    whole = channels.transpose(["TCYX".index(letter) for letter in axes])
    movie, settings = Movie(whole, "".join(axes)), Settings(channel=1)
    placement = Placement.of(movie, settings, Analysis(movie, settings).grid, whole.shape)
    field = LazyField(placement, lambda t: frames[t, 0] if t < 2 else None)
    np.testing.assert_array_equal(field[tuple(key)], whole[tuple(key)], strict=True)


def test_arrows_are_block_means_also_over_the_dark_part_of_a_long_move():
    movie = np.zeros((2, 12, 44))
    movie[0, 4:8, 4:8] = movie[1, 4:8, 32:36] = 5
    pair = Analysis(Movie(movie), Settings(smoothing=0, model=("none",) * 3)).solve_pair(0)
    centres, vectors = block_vectors(pair, "flux", 4)
    middle = centres.tolist().index([5.5, 21.5])
    np.testing.assert_allclose(vectors[middle], pair.flux[:, 4:8, 20:24].mean(axis=(1, 2)), atol=1e-4)
    assert centres[:, 1].max() < 36


def test_the_junction_sample_bleaches_and_grows():
    movie = samples.cell_junctions(12, 128).data - 100.0
    assert movie[-1, 80:].mean() < 0.95 * movie[0, 80:].mean()
    assert np.percentile(movie[-1, :70, 60:], 99.5) > 1.3 * np.percentile(movie[0, :70, 60:], 99.5)


def test_the_manifest_is_valid_and_linked_from_the_top_level():
    packaged, link = Path(w1flow.__file__).with_name("napari.yaml"), Path(__file__).parents[2] / "napari.yaml"
    PluginManifest.from_file(packaged).validate_imports()
    if not link.is_symlink():
        pytest.skip("this checkout has no symbolic links")
    assert link.readlink() == Path("src/w1flow/napari.yaml")


def test_the_manifest_and_layer_conversion_load_without_qt_or_napari():
    code = """
import sys, npe2
npe2.PluginManifest.from_distribution("napari-w1flow")
import w1flow.plugin, w1flow.plugin.files.reader
assert "numba" not in sys.modules
import w1flow.plugin.layers.convert
assert w1flow.plugin.files.reader.get_reader(".") is None
assert not {"napari", "qtpy"} & set(sys.modules)
import w1flow.plugin.files.writers
assert "qtpy.QtWidgets" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
