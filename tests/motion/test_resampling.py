"""The compiled filters and interpolation, against SciPy's and OpenCV's, on sizes around the vectors' width."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

from w1flow.motion.percentiles import percentile
from w1flow.motion.resampling import blur, double, even, halve
from w1flow.motion.sampling import sampled
from w1flow.motion.windows import window_sums

IMAGES = [(1, 1), (3, 2), (17, 15), (5, 16), (33, 83)]
SHAPES = [*IMAGES, (1, 5, 18), (5, 6, 7), (9, 20, 33)]


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_gaussians_are_scipys(shape):
    channels, sigmas = noise((2, *shape)), (0, *(2,) * len(shape))
    mirrored, cut = (
        ndimage.gaussian_filter(channels, sigmas, truncate=3, mode=mode) for mode in ("reflect", "constant")
    )
    np.testing.assert_allclose(blur(channels, 2.0, len(shape)), mirrored, atol=1e-6)
    np.testing.assert_allclose(window_sums(channels, 2.0, 5.0), 5 * cut, atol=5e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_product_is_halved_by_the_binomial_filter(shape):
    first, second = noise((2, *shape))
    expected = first * second
    for axis in range(len(shape)):
        expected = ndimage.correlate1d(expected, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="mirror")
    np.testing.assert_allclose(halve(first, factor=second), even(expected, len(shape)), atol=1e-6)


@pytest.mark.parametrize("shape", IMAGES)
def test_doubling_is_opencvs(shape):
    cells = halve(noise(shape))
    np.testing.assert_allclose(double(cells, shape), cv2.pyrUp(cells)[: shape[0], : shape[1]], atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("order", "step"), [(1, 1), (1, 2), (3, 1), (3, 2)])
def test_sampling_is_scipys_however_far_and_rough_the_moves(shape, order, step):
    image, pixels = noise(shape), np.indices(shape) if step == 1 else even(np.indices(shape), len(shape))
    for reach in (1, 100):
        shift = reach * (noise(pixels.shape) - 0.5)
        padded, places = np.pad(image, 4, "edge"), pixels + 4 - 0.5 * shift
        expected = ndimage.map_coordinates(padded, places, order=order, prefilter=False, mode="nearest")
        np.testing.assert_allclose(
            sampled(image[None], shift, -0.5, order == 3, step)[0], expected, atol=1e-5
        )


def test_an_unknown_pixel_spoils_only_the_samples_that_touch_it():
    image, shift = np.ones((1, 4, 40)), np.zeros((2, 4, 40))
    image[0, 2, 20], shift[1, :, 17] = np.nan, 6.5
    assert np.argwhere(np.isnan(sampled(image, shift, 1, is_cubic=False))).tolist() == [[0, 2, 20]]


@pytest.mark.parametrize("size", [1, 2, 101, 1000])
def test_percentiles_are_numpys(size):
    values, percents = noise(size), [0, 0.5, 25, 50, 99.5, 100]
    found = [percentile(values, percent) for percent in percents]
    np.testing.assert_allclose(found, np.percentile(values, percents), rtol=1e-6)
