"""What Python callers of isometry.stream see."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import isometry as iso

pytestmark = pytest.mark.filterwarnings("ignore:The memory was too small")
LOADED_OR_STREAMED = pytest.mark.parametrize("memory", [None, "1MB"])


@pytest.fixture
def X(cli, rng):
    rows = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 300)) + 0.2 * rng.normal(size=(200, 300))
    np.save("X.npy", rows)
    return rows


@LOADED_OR_STREAMED
def test_reduce_apply_and_certify_agree(X, memory):
    model = iso.CertifiedProjection(eps=0.3, random_state=0)
    outcome = iso.stream.reduce("X.npy", "Y.npy", model, save_model="m.iso", memory=memory)
    assert (outcome.shape, outcome.memory) == ((200, 300), memory and 10**6)
    assert outcome.certificate == model.certificate_ == iso.load("m.iso").certificate_
    assert_allclose(model.transform(X), np.load("Y.npy"), atol=1e-10)
    again = iso.stream.apply("X.npy", "Z.npy", "m.iso", check=True, memory=memory).certificate
    checked = iso.stream.certify("X.npy", "Z.npy", eps=0.3, memory=memory)
    assert (again.eps, again.holds, checked.holds) == (0.3, True, True)
    assert checked.distortion == pytest.approx(outcome.certificate.distortion)


@LOADED_OR_STREAMED
def test_the_options_of_read_apply(X, memory):
    np.save("T.npy", X.T)
    model = iso.RandomProjection(9, random_state=1)
    outcome = iso.stream.reduce("T.npy", "Y.npy", model, transpose=True, check=False, memory=memory)
    assert (outcome.certificate, outcome.notes) == (None, ("transposed",))
    assert_array_equal(np.load("Y.npy"), iso.RandomProjection(9, random_state=1).fit_transform(X))


def test_progress_runs_from_nothing_to_the_total(X):
    calls = []
    model = iso.RandomProjection(9)
    iso.stream.reduce("X.npy", None, model, memory="1MB", progress=lambda *call: calls.append(call))
    counts = [call[1:] for call in calls if call[0] == "Checking all pairs"]
    assert (counts[0], counts[-1]) == ((0, 19_900), (19_900, 19_900))
    assert len(counts) > 2
    assert counts == sorted(counts)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"memory": "lots"}, "memory='lots' is not a size"),
        ({"memory": 5000}, "Raise memory= to at least"),
        ({"scheduler": "somewhere"}, "scheduler='somewhere' is not an address"),
        ({"max_pairs": "many"}, "max_pairs must be"),
        ({"eps": 2}, "eps must be"),
        ({"eps": 0.1, "check": False}, "check is False"),
        ({"key": "X"}, "key= does not apply"),
        ({"save_model": "X.npy"}, "overwrite the input"),
        ({"save_model": "Y.npy"}, "two outputs"),
        ({"progress": True}, "progress must be a function"),
        ({"colour": "red"}, "'colour' is not an option"),
        ({"allow_missing": True}, "'allow_missing' is not an option"),
    ],
)
def test_errors_name_arguments_and_leave_no_file(X, arguments, cause):
    with pytest.raises((ValueError, TypeError, MemoryError), match=cause) as error:
        iso.stream.reduce("X.npy", "Y.npy", iso.RandomProjection(9), **arguments)
    assert ("--" in str(error.value), os.listdir()) == (False, ["X.npy"])


def test_the_model_must_be_one_of_ours(X):
    with pytest.raises(TypeError, match="model must be"):
        iso.stream.reduce("X.npy", None, "m.iso")
    with pytest.raises(NotFittedError):
        iso.stream.apply("X.npy", None, iso.RandomProjection())
    with pytest.raises(ValueError, match="give eps and max_pairs to the model"):
        iso.stream.reduce("X.npy", None, iso.CertifiedProjection(), eps=0.2)


@LOADED_OR_STREAMED
def test_a_model_that_gives_frames_still_writes_numbers(X, memory):
    model = iso.CertifiedProjection(eps=0.3, random_state=0).set_output(transform="pandas")
    iso.stream.reduce("X.npy", "Y.npy", model, memory=memory)
    assert_allclose(np.load("Y.npy"), model.transform(X).to_numpy(), atol=1e-10)
