"""The compiled kernels against the NumPy oracle."""

import map_oracle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from isometry import maps
from isometry._common import kernels
from isometry._common.distances import pair_distances
from isometry.maps import _draws

NATIVE = [maps.HashedHadamard, maps.SparseSign, maps.Hadamard]
NEAR_POWERS = {2**m + step for m in range(3, 14) for step in (-1, 0, 1)}
WIDTHS = sorted(
    {*range(1, 70), *range(240, 275), *range(300, 1400, 53), 767, 768, 769, *NEAR_POWERS}
)


def layouts(X):
    padded = np.zeros((2 * len(X), 3 * X.shape[1]), X.dtype)
    padded[::2, ::3] = X
    backwards = X[::-1, ::-1].copy()[::-1, ::-1]
    return [X, np.asfortranarray(X), padded[::2, ::3], backwards]


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_the_oracle_gives_the_published_philox_vectors(counter, key, expected):
    counter, key, expected = (
        [int(w, 16) for w in text.split()] for text in (counter, key, expected)
    )
    assert map_oracle.philox(counter, key).tolist() == expected


@pytest.mark.parametrize("seed", [0, 2**32 + 5, 2**64 - 1])
def test_draws_match_the_oracle(seed, each_instruction_set):
    lines = [0, 1, 2**32 - 1, 2**40 + 3]
    for _ in each_instruction_set():
        for count in [*range(1, 70), 5001]:
            assert_array_equal(
                _draws.words(seed, 2, lines, count), map_oracle.words(seed, 2, lines, count)
            )
            drawn = _draws.normals(seed, 1, lines, count, 1.0, np.float64)
            assert_allclose(drawn, map_oracle.normals(seed, 1, lines, count), rtol=0, atol=1e-14)


@pytest.mark.parametrize("count", [1, 10, 62, 63, 1000])
def test_the_start_of_a_shuffle_does_not_depend_on_how_much_is_drawn(count):
    expected = map_oracle.shuffles(3, 8, range(4), 1000)[:, :count]
    assert_array_equal(_draws.shuffles(3, 8, 4, 1000, count), expected)


@pytest.mark.parametrize("kind", [*NATIVE, maps.Orthogonal])
def test_awkward_sizes_match_the_oracle_with_the_same_bits_everywhere(
    kind, rng, each_instruction_set
):
    for d in [d for d in WIDTHS if kind is not maps.Orthogonal or d < 256]:
        n, k = int(rng.integers(1, 40)), int(rng.integers(1, min(d, 300) + 1))
        options = (
            {"nonzeros": int(rng.integers(1, min(k, 19) + 1))} if kind is maps.SparseSign else {}
        )
        if kind is maps.Hadamard:
            options = {"rounds": int(rng.integers(1, 4))}
        S = kind((k, d), seed=int(rng.integers(2**63)), **options)
        pixels = rng.integers(0, 256, (n, d), dtype=np.uint8)
        expected = map_oracle.project(S, pixels)
        size = 255 * np.sqrt(d / k)
        single, double = S.project(pixels.astype(np.float32)), S.project(pixels.astype(np.float64))
        assert_allclose(single, expected, rtol=0, atol=1e-5 * size)
        assert_allclose(double, expected, rtol=0, atol=1e-12 * size)
        for name in each_instruction_set():
            for dtype, result in [(np.uint8, single), (np.float32, single), (np.float64, double)]:
                typed = pixels.astype(dtype)
                for X in [*layouts(typed), sparse.csr_array(typed)]:
                    assert np.array_equal(S.project(X), result), (name, S, n, dtype)


@pytest.mark.parametrize("kind", [*NATIVE, maps.Gaussian])
def test_the_thread_count_changes_no_bit(kind, rng, monkeypatch, each_instruction_set):
    X = rng.normal(size=(533, 1300)).astype(np.float32)
    S = kind((70, 1300), seed=1)
    expected = S.project(X)
    monkeypatch.setattr(kernels, "_VALUES_PER_THREAD", 1)
    for _ in each_instruction_set():
        for n_threads in (2, 3, 7, 64):
            monkeypatch.setattr(kernels, "thread_count", lambda n=n_threads: n)
            assert_array_equal(S.project(X), expected)
            if kind in NATIVE:
                assert_array_equal(S.project(np.asfortranarray(X)), expected)
                assert_array_equal(S.project(sparse.csr_array(X)), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_transform_is_the_hadamard_matrix(dtype, rng, each_instruction_set):
    for size in 2 ** np.arange(12):
        X = rng.integers(-9, 10, (3, 2, size))
        expected = X.astype(np.float64) @ linalg.hadamard(size, dtype=np.float64)
        for _ in each_instruction_set():
            rows = X.reshape(3, -1).astype(dtype)
            kernels.native.transform(rows, int(size), 2)
            assert_array_equal(rows.reshape(X.shape), expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, np.float64])
def test_pair_distances_match_scipy(dtype, rng, each_instruction_set):
    for d in (1, 15, 16, 17, 1024, 1025, 2500):
        A, B = (rng.uniform(0, 255, (n, d)).astype(dtype) for n in (6, 4))
        i, j = rng.integers(6, size=20), rng.integers(4, size=20)
        expected = cdist(A, B, "sqeuclidean")[i, j] / 4
        for _ in each_instruction_set():
            for a in [*layouts(A), sparse.csr_array(A)]:
                for b in (B, sparse.csr_array(B)):
                    assert_allclose(pair_distances(a, b, i, j, 0.5), expected, rtol=1e-13)
                    assert_allclose(
                        pair_distances(a, b, i, j, 0.5, single=True), expected, rtol=1e-6
                    )


@pytest.mark.parametrize(
    ("asked", "expected"), [("1", 1), ("1,4", 1), ("0", None), ("many", None), ("9999", None)]
)
def test_omp_num_threads_caps_the_threads(asked, expected, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = kernels.thread_count()
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert kernels.thread_count() == (expected or cores)
