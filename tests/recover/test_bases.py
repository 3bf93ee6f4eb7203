import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft
from signals import gaussian

from isometry.recover import Cosine, Wavelet

BASES = [
    Cosine,
    Wavelet,
    lambda shape: Wavelet(shape, "haar"),
    lambda s: Wavelet(s, "sym4", levels=9),
]


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("shape", [1, 2, 37, (1, 9), (15, 17), (3, 61), (5, 14, 3)])
def test_bases_are_orthonormal_at_every_size(basis, shape, rng):
    W = basis(shape)
    identity, z = np.eye(W.shape[0]), gaussian(rng, W.shape[0], complex)
    matrix = W @ identity
    assert_allclose(matrix.T @ matrix, identity, atol=1e-10)
    assert_allclose(W.H @ identity, matrix.T, atol=1e-12)
    assert_allclose(W @ z, matrix @ z, atol=1e-12)
    assert W.groups.shape == z.shape


def test_wavelet_coefficients_and_bands_are_those_of_pywavelets(rng):
    image, W = gaussian(rng, (64, 64)), Wavelet((64, 64))
    expected, places = pywt.coeffs_to_array(pywt.wavedec2(image, "db4", "periodization"))
    assert_allclose(W.H @ image.ravel(), expected.ravel(), atol=1e-12)
    bands = [places[0], *(band for level in places[1:] for band in level.values())]
    labels = [np.unique(W.groups.reshape(64, 64)[band]).item() for band in bands]
    assert_array_equal(sorted(labels), range(10))


def test_cosine_coefficients_are_those_of_scipy(rng):
    image = gaussian(rng, (6, 7, 3), np.float32)
    found = Cosine(image.shape).H @ image.ravel()
    assert found.dtype == np.float32
    assert_allclose(found, fft.dctn(image, norm="ortho").ravel(), atol=1e-5)


@pytest.mark.parametrize("name", ["bior2.2", "dmey", "morl", "nonsense"])
def test_wavelets_that_are_not_orthogonal_are_refused(name):
    with pytest.raises(ValueError, match="orthogonal wavelet"):
        Wavelet(16, name)


@pytest.mark.parametrize("shape", [0, (), (2, 2.5), (2, 2, 2, 2)])
def test_bad_shapes_are_refused(shape):
    with pytest.raises(ValueError, match="shape must"):
        Cosine(shape)
