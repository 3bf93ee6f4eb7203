import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import correlate
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from isometry import ConvolutionFeatures, maps
from isometry.learn import Convolution, Pooling, ReLU


@pytest.mark.filterwarnings("ignore:Rows of .* are not square")
@parametrize_with_checks([ConvolutionFeatures()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("size", "stride", "padding"), [(1, 1, 0), (3, 1, 1), (4, 3, 2), (9, 2, 0)]
)
def test_convolution_and_relu_match_scipy(size, stride, padding, rng):
    pictures = rng.normal(size=(2, 9, 13, 3))
    model = ConvolutionFeatures([Convolution(4, size, stride=stride, padding=padding), ReLU()])
    features = model.fit_transform(pictures).reshape(2, *model.output_shape_)
    assert model.output_shape_[1] == (13 - size + 2 * padding) // stride + 1
    padded = np.pad(pictures[1], [(padding, padding), (padding, padding), (0, 0)])
    for channel, weights in enumerate(model.filters_[0]):
        expected = correlate(padded, weights, "valid")[::stride, ::stride, 0]
        assert_allclose(features[1, :, :, channel], np.maximum(expected, 0), atol=1e-12)


@pytest.mark.parametrize(
    ("layer", "expected"),
    [
        (Pooling(2), [-1, -3, -9, -11]),
        (Pooling(2, mode="average"), [-3.5, -5.5, -11.5, -13.5]),
        (Pooling(3, stride=2, padding=1), [-1, -2, -5, -6]),
        (Pooling(3, stride=3, padding=1, mode="average"), np.array([-14, -22, -46, -54]) / 9),
    ],
)
def test_pooling_by_hand(layer, expected):
    assert_allclose(ConvolutionFeatures([layer]).fit_transform([-np.arange(1, 17)])[0], expected)


def test_filters_are_the_rows_of_seeded_gaussian_maps():
    layers = [Convolution(3, 2), ReLU(), Convolution(5, 1)]
    second = ConvolutionFeatures(layers, random_state=7).fit(np.ones((1, 4, 4))).filters_[1]
    assert_allclose(second[:, 0, 0], maps.Gaussian((5, 3), seed=8).toarray() * np.sqrt(10 / 3))


def test_rows_stacks_and_pieces_agree(rng):
    pictures = rng.integers(0, 256, (40, 20, 30, 3), dtype=np.uint8)
    whole = ConvolutionFeatures(random_state=0).fit_transform(pictures)
    flat = ConvolutionFeatures(image_shape=(20, 30, 3), random_state=0).fit(
        pictures.reshape(40, -1)
    )
    assert whole.dtype == np.float32
    assert_allclose(flat.transform(pictures[33:].reshape(7, -1)), whole[33:], rtol=1e-4, atol=1e-3)
    assert_array_equal(flat.transform(pictures), whole)


def test_work_space_is_bounded(rng):
    pictures = rng.integers(0, 256, (600, 40, 40), dtype=np.uint8)
    model = ConvolutionFeatures([Convolution(32, 5), ReLU(), Pooling(18)]).fit(pictures)
    tracemalloc.start()
    model.transform(pictures)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 * 36 * 36 * 32 * 4 / 8


def test_it_beats_ridge_on_pixels():
    X, y = load_digits(return_X_y=True)
    layers = [Convolution(32, 3, padding=1), ReLU(), Pooling(2)]
    network = make_pipeline(ConvolutionFeatures(layers, random_state=0), RidgeClassifierCV())
    errors = [1 - m.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) for m in (network, network[-1])]
    assert errors[0] < errors[1] / 2


def test_rows_that_are_not_square_get_a_warning():
    with pytest.warns(UserWarning, match="Pass image_shape"):
        assert ConvolutionFeatures().fit(np.ones((2, 12))).image_shape_ == (1, 12, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Convolution(0, 3), "filters must be"),
        (lambda: Pooling(2, padding=2), "padding must be"),
        (lambda: Pooling(2, mode="median"), "mode must be"),
        (lambda: ConvolutionFeatures(["relu"]).fit(np.eye(4)), "layers must be a list"),
        (lambda: ConvolutionFeatures([Convolution(1, 3)]).fit(np.eye(4)), "input of 2×2"),
        (lambda: ConvolutionFeatures(image_shape=(3, 3)).fit(np.eye(4)), r"shape \(3, 3\)"),
        (
            lambda: ConvolutionFeatures().fit(np.ones((1, 2, 3))).transform(np.ones((1, 3, 2))),
            r"have shape \(3, 2\)",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
