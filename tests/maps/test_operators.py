"""What holds for every kind of map."""

import pickle
import tracemalloc

import map_oracle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from isometry import maps
from isometry.maps import _by_columns
from isometry.maps._kinds import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS.values())


@st.composite
def sizes(draw):
    d = draw(st.integers(1, 700))
    return draw(st.integers(1, min(d, 60))), d, draw(st.integers(0, 2**64 - 1))


@every_kind
@pytest.mark.parametrize("d", [1, 100, 257, 509, 513])
def test_the_fast_path_and_toarray_equal_the_oracle(kind, d):
    S = kind((min(d, 23), d), seed=2**40 + d)
    expected = map_oracle.project(S, np.eye(d)).T
    assert_allclose(S.toarray(), expected, atol=1e-12)
    assert_allclose(S.project(np.eye(d)).T, expected, atol=1e-12)
    assert_allclose(S @ sparse.eye_array(d), expected, atol=1e-12)
    assert_allclose(S.H @ np.eye(S.shape[0]), expected.conj().T, atol=1e-12)
    assert_allclose(S.T @ np.eye(S.shape[0]), expected.T, atol=1e-12)


@pytest.mark.parametrize(
    "S",
    [
        maps.Rademacher((40, 90), 1, density=1 / 3),
        maps.Cosine((40, 90), 1, rounds=1),
        maps.Fourier((40, 90), 1, rounds=3),
        maps.SparseSign((40, 90), 1, nonzeros=1),
        maps.Gaussian((90, 40), 1),
    ],
    ids=repr,
)
def test_parameters_follow_the_oracle(S):
    assert_allclose(S.toarray().T, map_oracle.project(S, np.eye(S.shape[1])), atol=1e-12)


@every_kind
@given(sizes())
def test_maps_are_linear_with_an_exact_adjoint_and_ignore_batching(kind, size):
    k, d, seed = size
    S, rng = kind((k, d), seed), np.random.default_rng(seed)
    X = rng.normal(size=(9, d))
    x, y = X[0] + 1j * X[1], rng.normal(size=k) + 1j * rng.normal(size=k)
    Y = S.project(X)
    assert_allclose(S @ (2 * X[0] - 3 * X[1]), 2 * Y[0] - 3 * Y[1], atol=1e-10)
    assert_allclose(np.vdot(y, S @ x), np.vdot(S.H @ y, x), atol=1e-9)
    assert_allclose(np.vstack([S.project(rows) for rows in np.array_split(X, 4)]), Y, atol=1e-11)


@every_kind
def test_lifting_is_the_pseudo_inverse(kind, rng):
    for shape in [(30, 300), (12, 12)]:
        S = kind(shape, seed=3)
        Y = rng.normal(size=(4, shape[0]))
        assert_allclose(S.lift(Y), Y @ np.linalg.pinv(S.toarray(), rcond=1e-10).T, atol=1e-8)


@every_kind
def test_row_norm_squared_describes_the_rows(kind):
    S = kind((20, 70), seed=0)
    gram = S.toarray() @ S.toarray().conj().T
    assert np.allclose(gram, 3.5 * np.eye(20)) == (S.row_norm_squared == 3.5)


@every_kind
@pytest.mark.parametrize(
    ("given_type", "expected"),
    [
        *((name, np.float32) for name in ["?", "u1", "i1", "i2", "f2", "f4", ">f4"]),
        *((name, np.float64) for name in ["i4", "u8", "f8", "g"]),
    ],
)
def test_result_types(kind, given_type, expected, rng):
    S = kind((8, 300), seed=0)
    X = rng.integers(0, 2, (5, 300))
    Y = S.project(X.astype(given_type))
    assert (
        Y.real.dtype == (S @ X.T.astype(given_type)).real.dtype == S.lift(Y).real.dtype == expected
    )
    assert_allclose(Y, map_oracle.project(S, X), atol=1e-4)


@every_kind
def test_unusual_inputs_give_the_usual_result(kind, rng, tmp_path):
    S = kind((8, 300), seed=0)
    X = rng.normal(size=(11, 300)) * (rng.random((11, 300)) < 0.2)
    np.save(tmp_path / "X.npy", X)
    unaligned = np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)
    halves = sparse.coo_array(X / 2)
    repeated = sparse.coo_array((np.tile(halves.data, 2), np.tile(halves.coords, 2)), X.shape)
    wide = sparse.csr_array(X)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for same in (
        mapped,
        unaligned,
        X.tolist(),
        repeated,
        wide,
        sparse.csc_matrix(X),
        sparse.lil_array(X),
    ):
        assert_allclose(S.project(same), map_oracle.project(S, X), atol=1e-12)
    assert_allclose(S.project(np.broadcast_to(X[0], X.shape))[-1], S @ X[0], atol=1e-12)
    for empty in (X[:0], sparse.csr_array((0, 300))):
        assert S.project(empty).shape == (0, 8)
    assert not S.project(sparse.csr_array((2, 300))).any()


@pytest.mark.parametrize("kind", [maps.Gaussian, maps.Rademacher, maps.SparseSign])
def test_slabs_of_columns_add_up(kind, rng, monkeypatch):
    monkeypatch.setattr(_by_columns, "_SLAB_BYTES", 2000)
    S, X = kind((8, 300), seed=0), rng.normal(size=(5, 300))
    expected = map_oracle.project(S, X)
    for rows in (X, sparse.csr_array(X)):
        assert_allclose(S.project(rows), expected, atol=1e-12)
    assert_allclose(S.project(S.lift(expected)), expected, atol=1e-10)


@pytest.mark.parametrize("kind", [maps.SparseSign, maps.Gaussian, maps.Rademacher, maps.Sampling])
def test_sparse_rows_of_any_width_take_little_memory(kind):
    columns = np.arange(10) * 10**11 + 7
    X = sparse.csr_array((np.ones(10), columns, np.arange(11)), shape=(10, 10**12))
    tracemalloc.start()
    Y = kind((32, 10**12), seed=5).project(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    if kind is maps.SparseSign:
        assert_allclose(Y, map_oracle.sparse_sign_columns(columns, 32, 5, 8))


@every_kind
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_values_that_are_not_finite_are_refused_by_place(kind, bad, word):
    for d, column in [(40, 0), (40, 39), (700, 3), (700, 699)]:
        X = np.ones((20, d), np.float32)
        X[17, column] = bad
        for rows in (X, np.asfortranarray(X), sparse.csr_array(X)):
            with pytest.raises(ValueError, match=f"{word} at row 17, column {column}"):
                kind((2, d), seed=0).project(rows)


def test_overflow_is_refused():
    with pytest.raises(ValueError, match="overflows float32"):
        maps.HashedHadamard((16, 4096)).project(np.full((1, 4096), 3e38, np.float32))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: maps.Hadamard((0, 5)), "outputs k must be a whole number"),
        (lambda: maps.Hadamard((6, 5)), r"more outputs \(6\) than inputs \(5\)"),
        (lambda: maps.Hadamard(5), "pair"),
        (lambda: maps.Hadamard((2, 5), rounds=0), "rounds"),
        (lambda: maps.Gaussian((2, 5), seed=-1), "seed"),
        (lambda: maps.Gaussian((2, 5), seed=None), "seed"),
        (lambda: maps.Rademacher((2, 5), density=0), "density"),
        (lambda: maps.SparseSign((2, 5), nonzeros=3), "nonzeros"),
        (lambda: maps.Gaussian((2, 5)).project(np.ones((3, 4))), "4 columns"),
        (lambda: maps.Gaussian((2, 5)).project(np.ones(5)), "2-D"),
        (lambda: maps.Gaussian((2, 5)).project(np.ones((1, 5), complex)), "Complex"),
        (lambda: maps.Gaussian((2, 1)).project([["a"]]), "numbers"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@every_kind
@pytest.mark.parametrize("index", [-1, 5, 2**30])
def test_damaged_sparse_input_never_reaches_compiled_code(kind, index):
    X = sparse.csr_array(np.eye(5))
    X.indices[2] = index
    for apply in (kind((2, 5)).project, kind((2, 5)).dot):
        with pytest.raises(ValueError, match="out of range"):
            apply(X)


@every_kind
def test_a_pickle_holds_the_name_and_not_the_matrix(kind, rng):
    S, X = kind((50, 2000), seed=9), rng.normal(size=(2, 2000))
    Y = S.project(X)
    stored = pickle.dumps(S)
    assert len(stored) < 300
    assert_array_equal(pickle.loads(stored).project(X), Y)
