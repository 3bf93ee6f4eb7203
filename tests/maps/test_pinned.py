"""A seed is a file format. These values were released: never change them."""

import json
from pathlib import Path

import map_oracle
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import isometry as iso
from isometry.maps._kinds import KINDS

PINNED = json.loads((Path(__file__).parent / "pinned.json").read_text())


@pytest.mark.parametrize("pin", PINNED["maps"], ids=lambda pin: pin["kind"])
def test_a_seed_still_names_its_matrix(pin, each_instruction_set):
    S = KINDS[pin["kind"]]((4, pin["d"]), pin["seed"])
    x = np.sqrt(np.arange(pin["d"]))[None]
    assert_allclose(map_oracle.project(S, x).real[0], pin["y"], rtol=1e-10)
    for _ in each_instruction_set():
        assert_allclose(S.project(x).real[0], pin["y"], rtol=1e-10)


@pytest.mark.parametrize("pin", PINNED["auto"], ids=lambda pin: pin["map"])
def test_auto_still_picks_the_same_map(pin):
    X = (
        sparse.csr_array(tuple(pin["shape"]))
        if pin["sparse"]
        else np.broadcast_to(0.0, pin["shape"])
    )
    assert repr(iso.RandomProjection(eps=pin["eps"], random_state=0).fit(X).map_) == pin["map"]
