"""Every shortcut against direct subtraction, on the inputs that strain its bound."""

import numpy as np
import pytest
from ratios import assert_describes, squared_distances
from scipy import sparse
from scipy.spatial.distance import cdist

import isometry as iso
from isometry._common.distances import pair_distances
from isometry._common.kernels import native
from isometry._distances import ArraySource, Estimates, MeasuredRows, _grid
from isometry._distances._estimates import Integers
from isometry.distortion._internal import Check, Sides

KINDS = [
    "flat spectrum",
    "steep spectrum",
    "near-duplicates",
    "large offset",
    "outliers",
    "pixels",
    "extreme pixels",
    "pixels with one fraction",
    "counts",
    "one-hot",
    "equal sizes",
]


def hard_rows(kind, rng, n, d):
    X = rng.normal(size=(n, d))
    if kind == "steep spectrum":
        X *= 0.7 ** np.arange(d)
    if kind == "near-duplicates":
        X[n // 2 :] = X[: n - n // 2] + np.logspace(-12, -1, n - n // 2)[:, None] * X[n // 2 :]
    if kind == "large offset":
        X += 1e8
    if kind == "outliers":
        X[::29] *= 1e5
        X[3, 0] = 1e7
    if "pixels" in kind:
        X = 255.0 * (X > -1) if kind == "extreme pixels" else np.floor(256 * rng.random((n, d)))
    if kind == "pixels with one fraction":
        X[1] = X[0] + 0.25 * (X[0] < 255)
    if kind == "counts":
        X = np.minimum(rng.poisson(0.1, (n, d)) ** 7, 250).astype(float)
    if kind == "one-hot":
        X = np.eye(d)[rng.integers(d, size=n)] * rng.random((n, 1))
    if kind == "equal sizes":
        # Its rows are as long as their largest value allows, which is when sums could overflow.
        X = 0.3 * np.sign(X[:, :1]) + 1e-3 * X
    return X


def bounds(estimates):
    inner = estimates.inner
    if inner is None:
        a, b = estimates.integers
        whole = a.values.astype(np.int64) @ b.values.T + a.offsets[:, None] + b.offsets
        assert np.abs(whole).max() < 2**31
        inner = whole * a.steps[:, None] * b.steps
    value = estimates.row_norms[:, None] + estimates.column_norms - 2.0 * inner
    error = estimates.row_errors[:, None] + estimates.column_errors
    if estimates.moves is None:
        return value - error, value + error
    moved = np.add.outer(*estimates.moves)
    low, high = np.sqrt(np.maximum(value - error, 0)) - moved, np.sqrt(value + error) + moved
    return np.maximum(low, 0) ** 2, high**2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize(("d", "slab"), [(3, 8192), (301, 8192), (301, 128)])
def test_true_distances_lie_within_their_bounds(kind, form, d, slab, rng, monkeypatch):
    monkeypatch.setattr(_grid, "SLAB_BYTES", slab)
    X = form(hard_rows(kind, rng, 140, d))
    rows, plain = MeasuredRows(X), sparse.csr_array(X).toarray()
    true = cdist(plain, plain, "sqeuclidean") * rows.scale**2
    for run in (slice(0, 140), np.arange(139, 0, -3)):
        for estimates in (
            rows.estimates(run, slice(0, 140)),
            rows.estimates(run, slice(0, 140), coarse=True),
            rows.products(run, slice(0, 140)).estimates(),
        ):
            low, high = bounds(estimates)
            assert ((low <= true[run]) & (true[run] <= high)).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_certificate_is_that_of_direct_subtraction(kind, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(130, 260), rng.integers(256, 400)
    X = hard_rows(kind, rng, n, d)
    Y = iso.maps.Orthogonal((int(rng.integers(20, d)), int(d)), seed).project(X)
    before = squared_distances(X)
    excess = np.sort(np.abs(squared_distances(Y)[before > 0] / before[before > 0] - 1))
    # A pair lies at the very edge of eps, on one side or the other.
    eps = min(excess[-rng.integers(1, 2000)], 0.99) * (1 + rng.choice([-1e-10, 1e-10]))
    assert_describes(iso.certify(X, Y, eps=eps), X, Y)


@pytest.mark.parametrize("d", [300, 8200])
def test_products_of_whole_numbers_are_exact(d, rng, each_instruction_set):
    X = hard_rows("extreme pixels", rng, 70, d)
    true = cdist(X, X, "sqeuclidean")
    for _ in each_instruction_set():
        rows = MeasuredRows(np.float32(X))
        rows.use_double_precision()
        inner = rows.products(slice(0, 70), slice(0, 70)).inner
        assert np.array_equal(inner.diagonal() + inner.diagonal()[:, None] - 2 * inner, true)


def coarse_bytes(X):
    rows = MeasuredRows(X)
    return _grid.Grid(np.zeros(X.shape[1]), rows.scale).coarse.round(X, slice(0, len(X)))


def products_in_kernel(integers):
    inner = np.zeros((len(integers.values),) * 2)
    ones = integers._replace(steps=np.ones(len(inner)))
    native.rounded_products(ones, ones, inner, False, False, 1)
    return inner


@pytest.mark.parametrize("d", [16, 80, 304])
def test_coarse_bytes_keep_their_limits_whatever_the_rotation_makes(d, rng, each_instruction_set):
    axes = coarse_bytes(np.eye(d)).integers
    rotation = np.sign(axes.values) / 4
    assert np.array_equal(rotation @ rotation.T, np.eye(d))
    wanted = np.vstack([hard_rows(kind, rng, 30, d) for kind in KINDS if "offset" not in kind])
    wanted = np.vstack([wanted, np.ones(d), -np.ones(d), np.arange(d) < 2, (-1) ** np.arange(d)])
    for _ in each_instruction_set():
        integers, lengths = coarse_bytes(wanted @ rotation.T)
        values = integers.values.astype(np.int64)
        moved = values * integers.steps[:, None] - wanted * MeasuredRows(wanted @ rotation.T).scale
        assert (np.square(moved).sum(axis=1) <= lengths.losses).all()
        halves = np.pad(values, ((0, 0), (0, -d % 32))).reshape(len(values), -1, 8, 2, 2)
        assert np.abs(halves.sum(axis=4)).max() <= 128
        assert np.square(halves).sum(axis=(2, 4)).max() < 2**15
        assert np.array_equal(products_in_kernel(integers), values @ values.T)


def test_short_sums_are_exact_at_the_limits_of_coarse_bytes(each_instruction_set):
    runs = [[45] * 32, [127, 1, 127, 1, 127, -22] + [0] * 26, [64] * 12 + [0] * 20]
    runs += [[127, -127, -127, 127] + [0] * 28, [0] * 28 + [1, 127, 127, 1]]
    values = np.tile(np.vstack([runs, np.negative(runs)]), 5)
    zeros, sums = np.zeros(len(values), np.int32), values.sum(axis=1, dtype=np.int32)
    integers = Integers(np.int8(values), None, zeros, sums, is_coarse=True)
    for _ in each_instruction_set():
        assert np.array_equal(products_in_kernel(integers), values @ values.T)


@pytest.mark.parametrize("kind", ["flat spectrum", "steep spectrum", "one-hot", "equal sizes"])
def test_coarse_bytes_lose_little_of_any_kind_of_row(kind, rng):
    assert coarse_bytes(hard_rows(kind, rng, 50, 200)).lengths.usual_loss < 0.015


@pytest.mark.parametrize("size", [1e-30, 1e-19, 1e-12])
def test_coarse_bounds_hold_for_rows_that_vanish_in_single_precision(size, rng):
    X = rng.normal(size=(40, 100)) * size
    X[0], X[1] = 1, -1
    estimates = _grid.Grid(np.zeros(100), 1.0).coarse.estimates(*[[coarse_bytes(X)]] * 2)
    low, high = bounds(estimates)
    true = cdist(X, X, "sqeuclidean")
    assert ((low <= true) & (true <= high)).all()


@pytest.mark.parametrize("t", [1e-4, 0.02, 0.5])
def test_a_pair_is_in_doubt_just_if_its_moves_could_take_it_across_eps(
    t, rng, each_instruction_set
):
    n, sides, ends = 200, [], []
    x = rng.normal(size=(n, 3))
    for points in (x, x + 0.1 * rng.normal(size=(n, 3))):
        inner, moves = np.float32(points @ points.T), 0.02 * rng.random(n)
        norms = np.square(points).sum(axis=1)
        sides.append(Estimates(inner, None, norms, norms, *[1e-6 * norms] * 2, t, (moves, moves)))
        ends.append(bounds(sides[-1]))
    with np.errstate(divide="ignore"):
        low, high = ends[1][0] / ends[0][1], ends[1][1] / ends[0][0]
    clearance = np.min([low - 0.8, 1.2 - high], axis=0).clip(np.maximum(0.8 - high, low - 1.2))
    is_pair = np.triu(np.ones((n, n), bool), 1) & (low > 0) & (high < 1e6)
    levels, flags = np.full(n, np.inf, np.float32), np.zeros(n, bool)
    for _ in each_instruction_set():
        pairs, ratios = np.empty((n * n, 2), np.int32), np.empty(n * n, np.float32)
        count, *_ = native.sift_pairs(
            *sides, True, (0.0, 1e6), (0.8, 1.2), 1.0, 0.0, levels, levels, np.zeros(9, np.int64),
            flags, flags, n * n, pairs, ratios, 1,
        )  # fmt: skip
        is_listed = np.zeros((n, n), bool)
        is_listed[*pairs[:count].T] = True
        assert is_listed[is_pair & (clearance < 0)].all()
        assert not is_listed[is_pair & (clearance > 1e-3)].any()


@pytest.mark.parametrize("kind", ["flat spectrum", "pixels", "outliers"])
def test_no_instruction_set_or_thread_count_changes_a_scan(
    kind, rng, each_instruction_set, monkeypatch
):
    X = np.float32(hard_rows(kind, rng, 600, 259))
    Y, results = iso.maps.Hadamard((131, 259)).project(X), set()
    for count, _ in enumerate(each_instruction_set()):
        monkeypatch.setenv("OMP_NUM_THREADS", str(1 + count % 2))
        tally = Check(Sides(ArraySource(X), ArraySource(Y)), 0.3, watch=0.2).all_pairs()
        results.add((tally.certificate(exhaustive=True), np.array(tally.watched).tobytes()))
    assert len(results) == 1


def test_the_histogram_is_close_to_that_of_exact_ratios(rng):
    X = hard_rows("flat spectrum", rng, 400, 300)
    Y = iso.maps.Hadamard((150, 300)).project(X)
    exact = np.bincount((500 * squared_distances(Y) / squared_distances(X)).astype(int), None, 1001)
    moved = np.abs(np.cumsum(iso.certify(X, Y).histogram - exact)).sum()
    assert moved < 0.5 * exact.sum()


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [bool, np.int64, np.float32])
def test_sparse_distances_match_dense_ones(index, dtype, rng):
    A, B = rng.poisson(0.3, (2, 30, 20)).astype(dtype)
    A[0] = 0
    first, second = np.divmod(np.arange(900), 30)
    a, b = sparse.csr_array(A), sparse.csr_array(B)
    a.indices, a.indptr = a.indices.astype(index), a.indptr.astype(index)
    found = pair_distances(a, b, first, second, 0.5)
    assert np.array_equal(found, cdist(A, B, "sqeuclidean").ravel() / 4)


def test_the_tolerance_of_the_extremes_hides_no_failure():
    # All ratios are equal to nine digits, and only that of the last two rows is outside.
    X = np.eye(400)
    Y = X * np.sqrt(1.2 - 3e-10)
    Y[-2:] = X[-2:] * np.sqrt(1.2 + 2e-10)
    certificate = iso.certify(X, Y, eps=0.2)
    assert (certificate.holds, certificate.n_outside, certificate.worst_pair) == (
        False,
        1,
        (398, 399),
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("column", [0, 300, 2052])
def test_one_value_of_wide_rows_is_not_overlooked(dtype, column, rng, each_instruction_set):
    X = rng.random((40, 2053)).astype(dtype)
    for _ in each_instruction_set():
        for value in (-7, 9):
            X[33, column] = value
            assert MeasuredRows(X).largest == abs(value)
        for value in (np.nan, np.inf, -np.inf):
            X[33, column] = value
            with pytest.raises(ValueError, match="row 33"):
                MeasuredRows(X)
    assert MeasuredRows(X[:0]).largest == 0
