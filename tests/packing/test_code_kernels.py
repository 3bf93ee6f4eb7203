import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from packable import few_rows, with_twins
from packed_reader import level_numbers

import isometry as iso
from isometry import _native as native
from isometry.packing._tiers import Spectrum, Tier, gaussian_levels

pytestmark = few_rows


def random_tier(rng, width, most=7):
    n_quads = -(-width // 4)
    bits = np.sort(rng.integers(1, most + 1, n_quads))[::-1].astype(np.uint8)
    steps = rng.uniform(0.5, 1, n_quads) / 64 / np.sqrt(width)
    return Tier(width, bits, steps.astype(np.float32), gaussian_levels())


def values_of(tier, code):
    bits, steps, levels = tier.for_kernels
    return (levels[bits - 1, level_numbers(code, bits)] - 127.5) * steps[: tier.width]


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 31, 32, 33, 64, 100, 257])
def test_any_bytes_decode_as_the_format_says(width, each_instruction_set):
    rng = np.random.default_rng(width)
    for most in (1, 3, 7):
        tier = random_tier(rng, width, most)
        codes = rng.integers(256, size=(19, tier.n_bytes), dtype=np.uint8)
        expected = np.array([values_of(tier, code) for code in codes])
        expected /= np.linalg.norm(expected, axis=1, keepdims=True)
        for _ in each_instruction_set():
            assert_allclose(tier.directions(codes), expected, atol=1e-12)


@pytest.mark.parametrize("bits", [[1, 1, 1], [2, 1], [3]])
def test_the_trellis_finds_the_nearest_of_all_codes(bits):
    width, rng = 4 * len(bits), np.random.default_rng(0)
    tier = Tier(width, np.uint8(bits), np.full(len(bits), 0.004, np.float32), gaussian_levels())
    codes = np.uint8(list(itertools.product(range(256), range(16))))
    everything = np.array([values_of(tier, code) for code in codes])
    Y = rng.normal(size=(21, width)).astype(np.float32)
    found, overlaps = tier.encode(Y)
    for y, code in zip(Y / np.linalg.norm(Y, axis=1, keepdims=True), found, strict=True):
        least = np.square(everything - y).sum(axis=1).min()
        assert np.square(values_of(tier, code) - y).sum() <= least + 1e-6
    assert_allclose(overlaps, np.vecdot(Y, tier.directions(found)), rtol=1e-5)


@pytest.mark.parametrize(("bits", "eight_states"), [(1, 5.16), (2, 10.58), (3, 16.17), (4, 21.94)])
def test_gaussian_noise_is_coded_between_a_small_trellis_and_the_limit(bits, eight_states):
    Y = np.random.default_rng(0).normal(size=(200, 1024)).astype(np.float32)
    spectrum = Spectrum(np.ones(1024))
    overlaps = spectrum.tier(128 * bits).encode(Y)[1]
    error = np.mean(1 - overlaps**2 / np.vecdot(Y, Y))
    assert eight_states < -10 * np.log10(error) < 6.02 * bits
    assert error == pytest.approx(spectrum.error(128 * bits), rel=0.03)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "inner_product"])
def test_all_instruction_sets_pack_and_search_alike(metric, each_instruction_set):
    X, results = with_twins(np.random.default_rng(0), 1e-3, 300, 70), []
    for _ in each_instruction_set():
        packed = iso.pack(X, eps=0.3, metric=metric, rng=0)
        exact = packed.search(X[:9] + 1, originals=X)
        results.append([packed.unpack(), *packed.search(X[:37] + 1), *exact])
    for result in results[1:]:
        for array, expected in zip(result, results[0], strict=True):
            assert_array_equal(array, expected)


def test_the_bindings_refuse_arrays_that_do_not_fit():
    tier = random_tier(np.random.default_rng(0), 40)
    bits, steps, levels = tier.for_kernels
    codes, out = np.zeros((3, tier.n_bytes), np.uint8), np.zeros((3, 40), np.uint8)
    for bad in [(bits + 7, steps, levels), (bits, steps[:40], levels), (bits, steps, levels[1:])]:
        with pytest.raises(ValueError, match="bad tier"):
            native.decode(bad, codes, out, 1)
    with pytest.raises(ValueError, match="do not fit"):
        native.decode(tier.for_kernels, codes[:2], out, 1)
    blocks = np.zeros(16 * int(bits[::32].sum()), np.uint32)
    with pytest.raises(ValueError, match="no such row"):
        native.arrange(tier.for_kernels, codes, np.array([3]), blocks, np.zeros(1, np.float32), 1)
