"""Matrix completion: exact recovery, tables with gaps, and recommendations, beside their peers."""

import time
import warnings

import harness
import numpy as np
from harness import print_header, print_row, seconds
from scipy import io, sparse

import isometry as iso

RATINGS = """
import time
import numpy as np
from isometry import MatrixCompletion

rng = np.random.default_rng(0)
p, q, n = 100_000, 20_000, 10_000_000
U, V = rng.standard_normal((p, 10)) / 10**0.5, rng.standard_normal((q, 10))
users, items = np.divmod(rng.choice(p * q, n, replace=False, shuffle=False), q)
values = 3.5 + 0.5 * rng.standard_normal(n)
for column in range(10):
    values += 0.7 * U[users, column] * V[items, column]
start = time.perf_counter()
model = MatrixCompletion(random_state=0).fit((users, items, values))
print(model.holdout_rmse_, model.baseline_rmse_, model.rank_, time.perf_counter() - start)
"""


def exact():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 10)) @ rng.standard_normal((10, 2000))
    gappy, start = np.where(rng.random(X.shape) < 0.06, X, np.nan), time.perf_counter()
    filled = iso.MatrixCompletion(random_state=0).fit_transform(gappy)
    print_header("Matrix", "Relative error", "Time")
    error = np.linalg.norm(filled - X) / np.linalg.norm(X)
    print_row("Rank 10, 2000×2000, from 6%", f"{error:.1e}", seconds(time.perf_counter() - start))


def tables():
    from sklearn import datasets
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, SimpleImputer

    tables = {
        "wine": datasets.load_wine().data,
        "diabetes": datasets.load_diabetes(scaled=False).data,
        "breast cancer": datasets.load_breast_cancer().data,
        "iris": datasets.load_iris().data,
    }
    imputers = iso.MatrixCompletion(random_state=0), IterativeImputer(), SimpleImputer()
    title = "RMSE in standard deviations; 10% hidden, 3 draws"
    print_header(title, "isometry", "IterativeImputer", "Column means", "Ratio to the peer")
    for name, X in tables.items():
        gaps = np.random.default_rng(0).random((3, *X.shape)) < 0.1
        with warnings.catch_warnings(action="ignore"):
            filled = [[i.fit_transform(G) for G in np.where(gaps, np.nan, X)] for i in imputers]
        errors = np.sqrt(np.mean(((filled - X) / X.std(axis=0))[:, gaps] ** 2, axis=1))
        print_row(name, *(f"{error:.3f}" for error in errors), f"{errors[0] / errors[1]:.2f}")


def compare_rankings(title, rows, columns, values, least_liked):
    """Hold out every fifth record, and print the precision at 10; return the model and those."""
    from sklearn.utils.extmath import randomized_svd

    held, shape = np.arange(len(values)) % 5 == 4, (rows.max() + 1, columns.max() + 1)
    known, liked = (
        sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape).toarray()
        for kept in (~held, held & (values >= least_liked))
    )
    model = iso.MatrixCompletion(random_state=0).fit((rows[~held], columns[~held], values[~held]))
    tested = np.flatnonzero(liked.any(axis=1))
    U, s, Vh = randomized_svd(known, 20, random_state=0)
    print_header(title, "Precision at 10")
    for by in ["choice"] if model.has_one_value_ else ["choice", "rating"]:
        top = model.recommend(tested, by=by)
        print_row(f'by="{by}"', f"{np.mean(liked[top.rows, top.columns] > 0):.3f}")
    for name, scores in ("rank-20 SVD", U * s @ Vh), ("most rated", (known > 0).sum(axis=0)):
        top = np.argpartition(np.where(known > 0, np.inf, -scores)[tested], 10)[:, :10]
        print_row(name, f"{np.mean(liked[tested[:, None], top] > 0):.3f}")
    return model, (rows[held], columns[held], values[held])


def movielens():
    if (folder := harness.data_folder()) is None:
        return
    table = np.loadtxt(folder / "movielens" / "ratings.csv", delimiter=",", skiprows=1)
    users, films = (np.unique(table[:, at], return_inverse=True)[1] for at in (0, 1))
    title = "MovieLens, held-out ratings of 4 or more"
    model, (users, films, truth) = compare_rankings(title, users, films, table[:, 2], 4)
    rmse = np.sqrt(np.mean((model.predict_entries(users, films) - truth) ** 2))
    print_header("MovieLens", "RMSE", "Rank", "Its own estimate", "The same for offsets alone")
    own = f"{model.holdout_rmse_:.3f}", f"{model.baseline_rmse_:.3f}"
    print_row("every fifth rating held out", f"{rmse:.3f}", model.rank_, *own)


def growth():
    if (folder := harness.data_folder()) is None:
        return
    table = np.loadtxt(folder / "movielens" / "ratings.csv", delimiter=",", skiprows=1)
    copies = np.vstack([table[:, :3] + [1000 * copy, 0, 0] for copy in range(10)])
    copies[:, 2] += np.random.default_rng(0).normal(0, 0.5, len(copies))
    print_header("MovieLens", "Ratings", "Rank", "Held-out RMSE", "Time", "Ratio")
    first = None
    for name, records in ("as it is", table), ("each user ten times, with noise", copies):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model = iso.MatrixCompletion(random_state=0).fit(tuple(records.T[:3]))
        took = time.perf_counter() - start
        first = first or took
        cells = f"{len(records):,}", model.rank_, f"{model.holdout_rmse_:.3f}", seconds(took)
        print_row(name, *cells, f"{took / first:.1f}×")


def one_value():
    if (folder := harness.data_folder()) is None:
        return
    words = sparse.coo_array(io.loadmat(folder / "text" / "classic3.mat")["A"])
    compare_rankings("classic3, held-out words", words.row, words.col, np.ones(words.nnz), 1)


def ten_million():
    peak, output = harness.peak_memory(RATINGS)
    rmse, baseline, rank, took = map(float, output.split())
    print_header("Ratings", "Peak memory", "Held-out RMSE", "Offsets alone", "Rank", "Time")
    title = "10 million, 100,000×20,000, rank 10 with noise 0.5"
    errors = f"{rmse:.3f}", f"{baseline:.3f}"
    print_row(title, f"{peak / 1e9:.2f} GB", *errors, f"{rank:.0f}", seconds(took))


if __name__ == "__main__":
    harness.run([exact, tables, movielens, growth, one_value, ten_million])
