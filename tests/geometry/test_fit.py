import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from isometry.geometry import fit_subspace, subspace_distance


@pytest.mark.parametrize(
    ("d", "rank", "n", "noise"),
    [(50, 4, 30, 0), (50, 4, 200, 0.05), (9, 6, 100, 0.01), (20, 19, 100, 0), (400, 3, 12, 0.05)],
)
def test_the_dimension_is_found(d, rank, n, noise, rng):
    U = np.linalg.qr(rng.normal(size=(d, rank)))[0]
    A = U @ rng.normal(size=(rank, n)) + noise * rng.normal(size=(d, n)) / np.sqrt(d)
    basis = fit_subspace(A)
    assert basis.shape == (d, rank)
    assert subspace_distance(basis, U) < 2 * noise + 1e-9


def test_a_repeated_column_does_not_turn_noise_into_signal(rng):
    A = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 40)) + 0.2 * rng.normal(size=(300, 40))
    assert fit_subspace(np.column_stack([A, A[:, 0]])).shape[1] == 2


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_given_dimension_gives_the_top_singular_vectors(shape, form, rng):
    A = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    U = np.linalg.svd(A / np.linalg.norm(A, axis=0))[0][:, :3]
    assert_allclose(abs(U.conj().T @ fit_subspace(form(A), 3)), np.eye(3), atol=1e-10)


@pytest.mark.parametrize("vector", [pd.Series([3, 4], dtype="Int64"), sparse.coo_array([3, 4])])
def test_a_vector_of_any_form_is_one_column(vector):
    assert_allclose(abs(fit_subspace(vector)), [[0.6], [0.8]])
