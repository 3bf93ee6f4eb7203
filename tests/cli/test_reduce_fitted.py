"""The flags of ``isometry reduce`` that say what the fitted map is for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

import isometry as iso

STREAMED = ("--memory", "4MB")


@pytest.fixture
def X(cli, rng):
    """The rows of X.npy. Those of new.npy are like them."""
    strengths = 1 / np.arange(1, 201) ** 0.7
    rows = (rng.normal(size=(1000, 200)) * strengths) @ rng.normal(size=(200, 200))
    np.save("X.npy", rows[:700])
    np.save("new.npy", rows[700:])
    return rows[:700]


def distortion(X, Y):
    return np.abs(pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1).max()


def recall(X, Y):
    true, found = (np.argsort(cdist(Z, Z), axis=1)[:, 1:11] for Z in (X, Y))
    return np.mean([len(set(a) & set(b)) / 10 for a, b in zip(true, found, strict=True)])


def test_the_summary_gives_the_pairs_the_new_rows_and_the_neighbours(cli, X):
    job = [
        "reduce",
        "X.npy",
        "--eps",
        0.3,
        "--coverage",
        0.9,
        "-o",
        "Y.npy",
        "--save-model",
        "m.iso",
    ]
    out, found, model = cli(*job).out, cli(*job, "--json").json, iso.load("m.iso")
    assert out.startswith(
        f"Reduced 700 rows from 200 to {model.n_components_} columns, "
        "and all 244,650 pairs are within eps = 0.3.\n"
    )
    assert (model.coverage, found["coverage"]["rests_on"]) == (0.9, model.coverage_.rests_on)
    promised = float(out.split("at least ")[1].split("%")[0])
    assert 90 <= promised <= 100 * found["coverage"]["share"] + 1e-9
    assert found["neighbor_recall"] == pytest.approx(recall(X, np.load("Y.npy")))
    assert f"{found['neighbor_recall']:.1%} of each row's 10 nearest" in out


@pytest.mark.parametrize("flags", [[], ["--memory", "500kB"]])
def test_the_fewest_columns_come_with_a_warning_for_other_rows(cli, X, flags):
    job = ["reduce", "X.npy", "--eps", 0.3, "-o", "Y.npy", "--save-model", "m.iso", "--json"]
    usual, fewest = cli(*job).json, cli(*job, "--fewest").json
    assert (fewest["n_components"] < usual["n_components"], fewest["coverage"]) == (True, None)
    assert distortion(X, np.load("Y.npy")) <= 0.3
    assert cli("apply", "m.iso", "X.npy", *flags).err == ""
    np.save("mixed.npy", np.vstack([X, np.load("new.npy")[:1]]))
    for name in ("new.npy", "mixed.npy"):
        run = cli("apply", "m.iso", name, *flags)
        assert (run.status, run.err.count("warning"), "--coverage 0.95" in run.err) == (0, 1, True)


def test_a_streamed_file_gets_the_fewest_columns_if_all_pairs_are_checked(cli, X, sampled):
    job = ["reduce", "X.npy", "--eps", 0.5, "-o", "Y.npy", "--json", *STREAMED]
    usual, sampled = cli(*job, "--max-pairs", "all").json, cli(*job, "--fewest")
    assert (sampled.err.count("warning"), "--max-pairs all" in sampled.err) == (1, True)
    fewest = cli(*job, "--fewest", "--max-pairs", "all")
    assert (fewest.err, fewest.json["memory"]) == ("", 4_000_000)
    assert fewest.json["n_components"] < usual["n_components"]
    assert distortion(X, np.load("Y.npy")) <= 0.5


def test_few_rows_get_an_exact_copy_unless_a_model_is_saved(cli, rng):
    np.save("X.npy", X := rng.normal(size=(12, 3000)))
    assert "exact copy" in cli("reduce", "X.npy", "--eps", 0.3, "-o", "Y.npy").out
    assert np.load("Y.npy").shape == (12, 12)
    assert_allclose(pdist(np.load("Y.npy")), pdist(X))
    out = cli("reduce", "X.npy", "--eps", 0.3, "--save-model", "m.iso").out
    assert ("any new row" in out, iso.load("m.iso").n_components_ > 12) == (True, True)


@pytest.mark.parametrize("flags", [[], STREAMED])
def test_a_fitted_width_reports_and_fails_only_against_a_given_eps(cli, X, flags):
    job = ["reduce", "X.npy", "--dim", 20, "-o", "Y.npy", "--max-pairs", "all", "--json", *flags]
    random, run = cli(*job).json, cli(*job, "--fit")
    found, Y = run.json, np.load("Y.npy")
    assert (run.status, found["eps"], found["holds"], Y.shape) == (0, None, None, (700, 20))
    assert 0.1 < distortion(X, Y) == pytest.approx(found["distortion"])
    assert found["distortion"] < random["distortion"]
    # A streamed job asks about 100 rows, whose recalls scatter by less than 0.2.
    assert found["neighbor_recall"] == pytest.approx(recall(X, Y), abs=0.08 if flags else 1e-9)
    assert cli(*job, "--fit", "--eps", 0.1).status == 1


def test_rows_equal_to_within_rounding_are_counted_apart(cli, X):
    X = X[:200].astype(np.float32)
    np.save("X.npy", np.vstack([X, np.nextafter(X[:2], np.float32(np.inf))]))
    run = cli("reduce", "X.npy", "--eps", 0.3)
    assert (run.status, "2 of the pairs differ only by rounding" in run.out) == (0, True)
    verdict = run.out.splitlines()[0]
    assert ("all" in verdict, "the 20,299 pairs" in verdict) == (False, True)


def test_a_budget_that_starves_the_fit_says_so(cli, X):
    assert "Raise --memory" in cli("reduce", "X.npy", "--eps", 0.5, "--memory", "1MB").err


@pytest.mark.parametrize("flags", [[], ["--fit"]])
def test_too_many_columns_are_refused_by_the_flag_that_asked(cli, rng, flags):
    np.save("narrow.npy", rng.normal(size=(30, 8)))
    run = cli("reduce", "narrow.npy", "--dim", 9, *flags)
    assert (run.status, "--dim" in run.err, "n_components" in run.err) == (2, True, False)


def test_a_failed_check_among_new_rows_says_what_coverage_promises(cli, rng):
    np.save("old.npy", rng.normal(size=(20, 900)))
    np.save("new.npy", rng.normal(size=(200, 900)))
    cli("reduce", "old.npy", "--eps", 0.3, "--save-model", "m.iso")
    run = cli("apply", "m.iso", "new.npy", "--check")
    assert (run.status, "only their distances to the fitted rows" in run.out) == (1, True)
