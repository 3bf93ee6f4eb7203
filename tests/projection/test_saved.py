import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import isometry as iso

RELEASED = Path(__file__).parent / "models"
X = np.random.default_rng(0).normal(size=(60, 400)) * np.arange(1, 401) ** -0.7


def rewritten(path, name="v1-certified-sparse", **members):
    """Copy a released certified model with some members replaced, or dropped if None."""
    with zipfile.ZipFile(RELEASED / f"{name}.iso") as original:
        contents = {name: original.read(name) for name in original.namelist()}
    contents |= {name.replace("__", "."): content for name, content in members.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            if content is not None:
                archive.writestr(name, content)
    return path


def header(name="v1-certified-sparse", **changes):
    with zipfile.ZipFile(RELEASED / f"{name}.iso") as original:
        return json.dumps(json.loads(original.read("header.json")) | changes)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.filterwarnings("ignore:The recall was measured")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataDimensionalityWarning")
@pytest.mark.parametrize(
    "rows",
    [X, np.float32(X), sparse.csr_array(X * (abs(X) > 0.05)), pd.DataFrame(X).add_prefix("é")],
)
@pytest.mark.parametrize(
    "model",
    [
        iso.RandomProjection(eps=0.6, random_state=2**64 - 1),
        iso.RandomProjection(np.int64(9), kind="gaussian", random_state=np.random.default_rng(0)),
        iso.RandomProjection(eps=0.001),
        iso.CertifiedProjection(eps=np.float32(0.25), n_principal=8),
        iso.CertifiedProjection(eps=0.3, coverage=0.8),
        iso.CertifiedProjection(eps=0.5, coverage=0),
        iso.CertifiedProjection(n_components=12),
        iso.CertifiedProjection(recall=0.7, metric="cosine", dtype="int8"),
        iso.CertifiedProjection(eps=0.01, max_pairs=None),
    ],
)
def test_a_model_comes_back_whole(model, rows, tmp_path):
    Y = model.fit_transform(rows)
    model.save(tmp_path / "m.iso")
    loaded = iso.load(tmp_path / "m.iso")
    assert type(loaded) is type(model)
    assert abs(loaded.transform(rows) - Y).max() == 0
    assert loaded.get_params() == model.get_params() | {"random_state": model.seed_}
    for name in vars(model):
        if name.endswith("_"):
            assert repr(getattr(loaded, name)) == repr(getattr(model, name))
    loaded.save(tmp_path / "again.iso")
    assert (tmp_path / "again.iso").read_bytes() == (tmp_path / "m.iso").read_bytes()


@pytest.mark.filterwarnings("ignore:.*not among those", "ignore:.*were clipped")
@pytest.mark.parametrize("name", sorted(file.stem for file in RELEASED.glob("*.iso")))
def test_released_models_still_open(name):
    model = iso.load(RELEASED / f"{name}.iso")
    Y = model.transform(np.sqrt(np.arange(model.n_features_in_))[None])
    assert_allclose(Y[0], np.loadtxt(RELEASED / f"{name}.txt"), rtol=1e-9, atol=1e-9)


def test_a_model_keeps_what_it_established_for_new_rows():
    assert iso.load(RELEASED / "v1-certified.iso").coverage_ is None
    assert iso.load(RELEASED / "v2-fitted-sparse.iso").coverage_.share >= 0.8
    with pytest.warns(UserWarning, match="2 of these 2 rows"):
        iso.load(RELEASED / "v2-fewest.iso").transform(np.eye(2, 120))


def test_a_model_keeps_its_roundings_and_its_idea_of_usual_rows():
    model, known = iso.load(RELEASED / "v3-int8.iso"), np.load(RELEASED / "v3-int8-rows.npz")
    assert_array_equal(model.transform(known["rows"]), known["codes"])
    assert (model.method_, model.steps_[-1].method) == ("fitted matrix", "rounding")
    with pytest.warns(UserWarning, match="unlike the ones"):
        model.transform(np.eye(40)[10:])


def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "m.iso"
    path.write_text("earlier")
    model = iso.CertifiedProjection(eps=0.3, n_principal=3).fit(X)

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        model.save(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (
            {"header__json": '{"format_version": 4}'},
            "format_version 4, but this release reads up to 3",
        ),
        ({"header__json": None}, "header.json' is missing"),
        ({"header__json": "[" * 5000}, "damaged"),
        ({"head__npy": None}, "head.npy"),
        ({"head__npy": npy(np.array([print], object))}, "type of head.npy"),
        ({"head__npy": npy(np.ones((3, 3)))}, "wrong shape"),
        ({"head__npy": npy(np.ones((3, 3)))[:-8]}, "does not hold the shape"),
        ({"head__npy": bytes(10**7)}, "expands"),
        ({"head_columns__npy": npy(np.array([5, 10**6]))}, "out of range"),
    ],
)
def test_damage_is_named(members, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        iso.load(rewritten(tmp_path / "m.iso", **members))


reuses_folder = settings(
    max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@reuses_folder
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_a_changed_byte_is_refused_or_harmless(tmp_path, place, mask, truncate):
    original = RELEASED / "v1-certified-sparse.iso"
    content = bytearray(original.read_bytes())
    at = int(place * len(content))
    content[at] ^= mask
    (tmp_path / "m.iso").write_bytes(content[:at] if truncate else content)
    try:
        model = iso.load(tmp_path / "m.iso")
    except ValueError:
        return
    assert_array_equal(model.transform(X[:2, :300]), iso.load(original).transform(X[:2, :300]))


@pytest.mark.filterwarnings("ignore:.*not among those", "ignore:.*were clipped")
@reuses_folder
@given(
    st.data(),
    st.sampled_from([None, True, -1, 0, 3, 10**30, 0.5, "x", [], [1], {}, {"kind": "cosine"}]),
)
def test_any_header_value_is_refused_or_gives_a_working_model(tmp_path, data, value):
    name = data.draw(
        st.sampled_from(["v1-certified-sparse", "v2-fewest", "v2-fitted-sparse", "v3-int8"])
    )
    key = data.draw(st.sampled_from(sorted(json.loads(header(name)))))
    try:
        model = iso.load(
            rewritten(tmp_path / "m.iso", name, header__json=header(name, **{key: value}))
        )
    except ValueError:
        return
    assert model.transform(X[:2, : model.n_features_in_]).shape == (2, model.n_components_)
