"""The columns that CertifiedProjection needs, and what it keeps of rows that it has not seen.

Every certificate is confirmed by a check in float64 that shares no code with the library.
"""

import tempfile
import time
import warnings
from pathlib import Path

import harness
import labelled
import numpy as np
import vectors
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.neighbors import NearestNeighbors
from sklearn.random_projection import GaussianRandomProjection

import isometry as iso
from isometry.cli._commands.demo import photograph_patches

EPS, SEEDS, TILE_ROWS = 0.2, range(5), 1500


def newsgroups():
    counts = sparse.load_npz(harness.data_folder() / "text" / "newsgroups.npz")
    return sparse.csr_array(TfidfTransformer().fit_transform(counts))


LARGE = {
    "Yale B": lambda: labelled.read("yaleb", glob="*_P00A*.pgm")[0],
    "Sentence embeddings": lambda: labelled.read("embeddings/clinc150_minilm.npy")[0],
    "Fashion-MNIST": labelled.fashion_pixels,
}
TEXT = {
    "classic3, every second row": lambda: labelled.read("text/classic3.mat")[0][::2],
    "20 Newsgroups as TF-IDF": newsgroups,
}
FEW_ROWS = {
    "NCI60": lambda: labelled.read("formats/NCI60.csv", labels="last")[0],
    "Golub": lambda: labelled.read("golub/all_aml_train.gct")[0],
    "Novartis": lambda: labelled.read("novartis/novartis.csv", labels="tissue")[0],
}
OTHERS = {
    "Photograph patches": photograph_patches,
    "Blood cells, log-scaled": lambda: labelled.blood()[0],
    "Isolet": lambda: labelled.feature_set("Isolet.mat")[0],
    "PIE faces": lambda: labelled.feature_set("warpPIE10P.mat")[0],
    "USPS, first 3,000": lambda: labelled.usps()[0],
}


def row_squares(X):
    return np.asarray((X.multiply(X) if sparse.issparse(X) else X * X).sum(axis=1)).ravel()


def squared_distances(A, B):
    """Return all of them in float64; by subtraction wherever inner products would lose digits."""
    A, B = A.astype(np.float64), B.astype(np.float64)
    squares = A @ B.T
    squares = -2 * (squares.toarray() if sparse.issparse(squares) else squares)
    a, b = row_squares(A), row_squares(B)
    squares += a[:, None]
    squares += b
    i, j = np.divmod(np.flatnonzero(squares < 1e-6 * (a.max() + b.max())), len(b))
    squares[i, j] = row_squares(A[i] - B[j])
    return squares


def worst_errors(before, images):
    """Return each row's largest error, leaving out rows that are equal to within rounding."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(np.divide(squared_distances(*images), before) - 1)
    return errors.max(axis=1, where=before > 1e-10 * before[0].mean(), initial=0)


def confirm(X, fits):
    """Assert that each (certificate, output) has the distortion that float64 finds."""
    tiles = [slice(start, start + TILE_ROWS) for start in range(0, X.shape[0], TILE_ROWS)]
    found = np.zeros(len(fits))
    for place, a in enumerate(tiles):
        for b in tiles[place:]:
            before = squared_distances(X[a], X[b])
            found = np.maximum(found, [worst_errors(before, (Y[a], Y[b])).max() for _, Y in fits])
    assert all(certificate.exhaustive and certificate.holds for certificate, _ in fits)
    np.testing.assert_allclose([certificate.distortion for certificate, _ in fits], found, 1e-6)


def split(X, n_new, seed):
    order = np.random.default_rng(seed).permutation(X.shape[0])
    return X[order[n_new:]], X[order[:n_new]]


def share_missed(model, X, new):
    images = model.transform(new), model.transform(X)
    return np.mean(worst_errors(squared_distances(new, X), images) > model.eps)


def listed(values):
    return ", ".join(f"{value:,}" for value in values)


def columns_of(sets):
    harness.print_header("Data", "Shape", "Default", "Time", "Fewest", "Time", "Confirmed")
    for name, load in sets.items():
        X, cells, fits = load(), [], []
        for coverage in (0.95, 0):
            times = []
            for seed in SEEDS if coverage else SEEDS[:2]:
                model = iso.CertifiedProjection(eps=EPS, coverage=coverage, random_state=seed)
                start, Y = time.perf_counter(), model.fit_transform(X)
                times.append(time.perf_counter() - start)
                fits.append((model.certificate_, Y))
            widths = [Y.shape[1] for _, Y in fits[-len(times) :]]
            cells += [listed(widths), harness.seconds(np.median(times))]
        confirm(X, fits)
        harness.print_row(name, "{:,}×{:,}".format(*X.shape), *cells, "every pair")


def columns():
    if harness.data_folder():
        columns_of(LARGE | TEXT)


def other_columns():
    if harness.data_folder():
        columns_of(OTHERS)


def new_rows():
    if not harness.data_folder():
        return
    harness.print_header("Data", "eps", "Splits", "Columns", "New rows missed", "Rests on")
    for name, load in (LARGE | FEW_ROWS | OTHERS).items():
        rows = load()
        n, is_few = rows.shape[0], name in FEW_ROWS
        for eps in (0.1, 0.2):
            shares, widths, grounds = [], [], set()
            for seed in range(20) if is_few else SEEDS[:2]:
                X, new = split(rows, n // 2 if is_few else min(n // 6, 1000), seed)
                model = iso.CertifiedProjection(eps=eps, random_state=seed).fit(X)
                shares.append(share_missed(model, X, new))
                widths.append(model.n_components_)
                grounds.add(model.coverage_.rests_on)
            span, missed = f"{min(widths):,} to {max(widths):,}", f"{np.mean(shares):.1%}"
            harness.print_row(name, eps, len(shares), span, missed, ", ".join(sorted(grounds)))


STREAMED_FIT = """
import isometry as iso, isometry.stream, time
model = iso.CertifiedProjection(eps={eps}, random_state=0, **{options})
start = time.perf_counter()
found = iso.stream.reduce({source!r}, {output!r}, model, memory={memory!r}).certificate
assert found.holds
print(model.n_components_, time.perf_counter() - start, found.n_sampled_rows or "all")
"""


def streamed():
    harness.print_header("Data", "Memory", "Goal", "Columns", "Rows checked", "Time", "Peak")
    imports = harness.peak_memory("import isometry.stream as s; s.reduce")[0]
    jobs = [
        ("Fashion-MNIST", labelled.fashion_pixels, "100MB", {}),
        ("Fashion-MNIST", labelled.fashion_pixels, "100MB", {"coverage": 0}),
        ("60,000 token vectors", vectors.some_tokens, "150MB", {"max_pairs": "all"}),
        ("All token vectors", vectors.tokens, "400MB", {}),
    ]
    for name, load, memory, options in jobs:
        with tempfile.TemporaryDirectory() as folder:
            files = {role: str(Path(folder, f"{role}.npy")) for role in ("source", "output")}
            np.save(files["source"], load())
            code = STREAMED_FIT.format(eps=EPS, options=options, memory=memory, **files)
            peak, output = harness.peak_memory(code)
        width, seconds, checked = output.split()
        goal = "fewest" if "coverage" in options else "default"
        times, extra = harness.seconds(float(seconds)), f"{(peak - imports) / 1e6:.0f} MB"
        harness.print_row(name, memory, goal, width, checked, times, extra)


def searches():
    """Yield rows, queries that a fit may see, and unseen queries."""
    for name in ("clinc150_minilm", "nomic", "bge_large", "openai_3_small"):
        X, new = split(np.float32(vectors.embeddings(name)), 500, 0)
        yield name, X, None, new
    task = np.load(harness.data_folder() / "embeddings" / "scifact.npz")
    queries, is_test = np.float32(task["queries"]), task["is_test"]
    yield (
        "SciFact, given queries",
        np.float32(task["documents"]),
        queries[~is_test],
        queries[is_test],
    )


def ten_nearest(X, queries):
    search = NearestNeighbors(n_neighbors=10, algorithm="brute").fit(np.float64(X))
    return search.kneighbors(np.float64(queries), return_distance=False)


def recall():
    """Fit for a recall of 0.9, and give the other maps as many columns."""
    if not harness.data_folder():
        return
    harness.print_header("Data", "Columns", "Stated", "Unseen", "PCA", "Random map", "Cut short")
    for name, X, given, new in searches():
        model = iso.CertifiedProjection(recall=0.9, random_state=0).fit(X, queries=given)
        k, true = model.n_components_, ten_nearest(X, new)
        peers = (peer(k, random_state=0).fit(X) for peer in (PCA, GaussianRandomProjection))
        recalls = [model.recall_.share]
        for reduce in (model.transform, *(p.transform for p in peers), lambda Z, k=k: Z[:, :k]):
            found = ten_nearest(reduce(X), reduce(new))
            recalls.append(np.sum(found[:, :, None] == true[:, None]) / true.size)
        harness.print_row(name, k, *(f"{share:.3f}" for share in recalls))


def stored():
    if not harness.data_folder():
        return
    X = LARGE["Sentence embeddings"]()
    harness.print_header("Sentence embeddings as", "Bytes a row", "Distortion", "Confirmed")
    for dtype in ("int8", "float16"):
        model = iso.CertifiedProjection(eps=EPS, dtype=dtype, random_state=0)
        Y = model.fit_transform(X)
        confirm(X, [(model.certificate_, np.float64(Y) * model.scale_)])
        harness.print_row(dtype, Y[0].nbytes, f"{model.certificate_.distortion:.3f}", "every pair")


def drift():
    """Give fitted models batches of 400 other rows, and see which set off the warning."""
    if not harness.data_folder():
        return
    rng = np.random.default_rng(0)
    digits, labels = labelled.read("mnist_5k.csv.gz", labels="last")
    X, new = split(np.float32(digits), 400, 0)
    sentences, more = split(LARGE["Sentence embeddings"]()[::4], 400, 0)
    abstracts = np.load(harness.data_folder() / "embeddings" / "scifact.npz")["documents"]
    batches = {
        "digits": (X, {
            "more of them": new,
            "eights alone": digits[labels == 8][:400],
            "with slight noise": new + rng.normal(0, 5, new.shape),
            "with noise": new + rng.normal(0, 14, new.shape),
            "transposed": new.reshape(-1, 28, 28).swapaxes(1, 2).reshape(400, -1),
            "clothes": labelled.fashion_pixels()[:400],
        }),
        "digits 0 to 4": (digits[labels < 5], {"5 to 9": digits[labels >= 5][::6]}),
        "sentences": (sentences, {"more of them": more, "of another model": abstracts[:400]}),
    }  # fmt: skip
    harness.print_header("Fitted to", "Batch", "Rows missed", "Warns")
    for name, (rows, others) in batches.items():
        model = iso.CertifiedProjection(eps=EPS, random_state=0).fit(rows)
        for kind, batch in others.items():
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                missed = share_missed(model, rows, batch)
            harness.print_row(name, kind, f"{missed:.0%}", "yes" if said else "no")


def cost():
    if not harness.data_folder():
        return
    X = np.float32(LARGE["Yale B"]())
    models = {
        "scikit-learn, unchecked": GaussianRandomProjection(eps=EPS, random_state=0),
        "The default": iso.CertifiedProjection(eps=EPS, random_state=0),
        "The fewest": iso.CertifiedProjection(eps=EPS, coverage=0, random_state=0),
    }
    times = [harness.best_of(lambda m=m: m.fit_transform(X), 3) for m in models.values()]
    harness.print_header("Yale B", "Columns", "Time", "Of scikit-learn's")
    for (name, model), seconds in zip(models.items(), times, strict=True):
        share = f"{seconds / times[0]:.2f}"
        harness.print_row(name, model.n_components_, harness.seconds(seconds), share)
    harness.print_header("Fashion-MNIST in float32", "Peak memory")
    for coverage in (0.95, 0):
        peak, _ = harness.peak_memory(
            "import sys; sys.path.insert(0, 'benchmarks')\n"
            "import isometry, labelled\n"
            f"m = isometry.CertifiedProjection(eps={EPS}, coverage={coverage}, random_state=0)\n"
            "m.fit_transform(labelled.fashion_pixels().astype('f4'))"
        )
        harness.print_row(f"coverage={coverage}", f"{peak / 1e9:.2f} GB")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No fewer than")
    harness.run([columns, other_columns, new_rows, streamed, recall, stored, drift, cost])
