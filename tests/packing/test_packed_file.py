import contextlib
import copy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from packable import AWKWARD, clustered, distortion, few_rows, with_twins
from packed_reader import assembled, sections, unpacked

import isometry as iso

pytestmark = few_rows
PINNED = Path(__file__).parent / "files"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rows.isoz"


@pytest.mark.parametrize(
    "goal", [{"bytes_per_row": 17}, {"eps": 0.05}, {"eps": 0.3, "metric": "cosine"}]
)
@pytest.mark.parametrize(
    "name", ["near-duplicates", "an offset in float64", "two columns", "all zero"]
)
def test_a_file_holds_what_its_description_says(name, goal, path):
    X = AWKWARD[name](np.random.default_rng(0))[-220:]
    packed = iso.pack(X, rng=0, **goal)
    packed.save(path)
    loaded, Y = iso.load(path), packed.unpack()
    assert_array_equal(loaded.unpack(), Y)
    assert_array_equal(iso.read(path).X, Y)
    assert_allclose(unpacked(path.read_bytes()), Y, rtol=2 * np.finfo(Y.dtype).eps, atol=1e-13)
    assert_array_equal(loaded.search(X[:5])[1], packed.search(X[:5])[1])
    for field in ("certificate", "neighbor_recall", "bytes_per_row", "metric", "ids"):
        assert getattr(loaded, field) == getattr(packed, field)
    arrays = sections(path.read_bytes())[1]
    stored = sum(array.nbytes for key, array in arrays.items() if key != "marks")
    assert stored == pytest.approx(len(X) * packed.bytes_per_row + packed.model_bytes)


@pytest.mark.parametrize("name", ["v1-proved", "v1-cosine"])
def test_files_of_the_first_version_decode_as_they_did(name):
    packed, expected = iso.load(PINNED / f"{name}.isoz"), np.load(PINNED / f"{name}.npz")
    assert_allclose(packed.unpack(), expected["unpacked"], rtol=1e-6, atol=1e-9)
    assert packed.ids.tolist() == expected["ids"].tolist()
    X = expected["originals"]
    assert_allclose(packed.search(X, 1, originals=X)[0], 0, atol=1e-12)
    if packed.certificate is not None:
        assert distortion(X, packed.unpack()) == pytest.approx(packed.certificate.distortion)


@pytest.mark.parametrize(
    "ids",
    [
        ["a", "", "é\0", "007", "=1+1\n"],
        [b"\xff\0", b"", b"\0", b"a", b"\x01"],
        np.array([2**64 - 1, 0, 1, 2, 3], np.uint64),
        [-(2**63), 2**53 + 1, 0, 0, 5],
        [0.5, 1.5, 2.0, 3.0, 4.0],
    ],
)
def test_ids_come_back_exactly(ids, path):
    iso.pack(np.eye(5), ids=ids).save(path)
    assert iso.load(path).ids.tolist() == iso.read(path).ids.tolist() == list(ids)


def test_a_file_is_known_by_its_start_and_may_hold_more(tmp_path):
    header, arrays = sections((PINNED / "v1-proved.isoz").read_bytes())
    header["certificate"]["later"] = header["later"] = "unknown"
    (tmp_path / "rows.bin").write_bytes(assembled(header, {"later": np.zeros(3), **arrays}))
    assert len(iso.load(tmp_path / "rows.bin")) == header["n_rows"]
    (tmp_path / "rows.bin").write_bytes(assembled(header, arrays, version=2))
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        iso.load(tmp_path / "rows.bin")


def test_every_cut_or_changed_file_is_refused(path):
    data, rng = (PINNED / "v1-cosine.isoz").read_bytes(), np.random.default_rng(0)
    for at in [*range(30), *rng.integers(len(data), size=150), len(data) - 1]:
        flipped = data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :]
        for damaged in (data[:at], flipped, data + data[: at + 1]):
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=r"rows\.isoz is not a packed file, or is damaged"):
                iso.load(path)


def fuzzed(header, arrays, rng):
    """Change one thing, in a way that the checksums cannot see."""
    header, arrays = copy.deepcopy(header), dict(arrays)
    if rng.random() < 0.4:
        places = [
            header,
            header["tiers"][rng.integers(len(header["tiers"]))],
            header["certificate"],
        ]
        place = places[rng.integers(3)] or header
        values = [None, -1, 0, 1, 3, 10**30, 1e300, 1e-300, float("nan"), "x", [], [[]], {}, True]
        place[rng.choice(list(place))] = values[rng.integers(len(values))]
        return header, arrays
    array, way = arrays.pop(name := rng.choice(list(arrays))), rng.integers(7)
    noise = (
        rng.integers(256, size=array.nbytes, dtype=np.uint8).view(array.dtype).reshape(array.shape)
    )
    if way:
        some = np.where(rng.random(array.shape) < 0.1, noise, array)
        arrays[name] = [noise, some, array * 0, array[1:], array[::-1], array.ravel().view("u1")][
            way - 1
        ]
    return header, arrays


@pytest.mark.parametrize("name", ["v1-proved", "v1-cosine"])
def test_no_file_crashes_or_hangs_the_reader(name, path):
    original, rng = sections((PINNED / f"{name}.isoz").read_bytes()), np.random.default_rng(0)
    X, n_opened = np.load(PINNED / f"{name}.npz")["originals"], 0
    for _ in range(400):
        path.write_bytes(assembled(*fuzzed(*original, rng)))
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            packed = iso.load(path)
            n_opened += 1
            assert packed.unpack().shape == X.shape
            assert packed.search(X[:2], 3)[1].min() >= 0
            packed.search(X[:2], 3, originals=X)
    assert 0 < n_opened < 400


def test_an_interrupted_save_leaves_the_old_file(path, monkeypatch):
    X = with_twins(np.random.default_rng(0), 0)
    packed = iso.pack(X, bytes_per_row=16)
    packed.save(path)
    before = path.read_bytes()

    def interrupted(file, *_):
        file.write(b"part")
        raise KeyboardInterrupt

    monkeypatch.setattr("isometry.packing._file.write_container", interrupted)
    np.save(path.with_name("more.npy"), clustered(np.random.default_rng(0), 400))
    with pytest.raises(KeyboardInterrupt):
        iso.stream.pack(path.with_name("more.npy"), path, append=True)
    assert path.read_bytes() == before
    assert sorted(file.name for file in path.parent.iterdir()) == ["more.npy", "rows.isoz"]
