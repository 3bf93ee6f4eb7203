"""Subspace clustering and recognition: errors on published data, speed against peers, and scale."""

import re
import time
import warnings

import harness
import numpy as np
from labelled import FASHION, FOR_DEVELOPING, SET_ASIDE, drawn_problems, load
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.metrics import confusion_matrix

import isometry as iso
from isometry.cluster import SSC, clustering_error
from isometry.cluster._estimator import METHODS
from isometry.cluster._methods._active_set import Lasso

SEEDS = range(5)
SHOWCASES = ["Yale B", "yaleb10", "Novartis", "classic3"]
WHOLE_SETS = [
    "yaleb10, 35 a person",
    "PIE faces",
    "8×8 digits",
    "MNIST, 2,500",
    "USPS, 3,000",
    "Isolet",
    "Blood cells",
    "5 newsgroups, TF-IDF",
    "30 intents, embedded",
    "NCI60, 8 cancers",
    "Golub, log-scaled",
    "2 kinds of document",
    *["Fashion-MNIST, 3,000"] * FASHION.is_dir(),
]


def error_of(X, labels, **options):
    model = iso.SubspaceClustering(len(np.unique(labels)), **options)
    return 100 * clustering_error(labels, model.fit_predict(X))


def spread(errors):
    return f"{np.mean(errors):.1f} ± {np.std(errors, ddof=1):.1f}"


def errors():
    if not harness.data_folder():
        return
    harness.print_header("Data", "Setting", "Error, % (mean ± sd of 5 seeds)")
    for name, setting, options in [
        ("Yale B", "defaults", {}),
        ("yaleb10", "defaults", {}),
        ("Novartis", "100 dimensions", {"sketch_size": 100}),
        ("classic3", "defaults", {}),
    ]:
        found = [error_of(*load(name), random_state=seed, **options) for seed in SEEDS]
        harness.print_row(name, setting, spread(found))
    # Without a map nothing is random, so one run stands for every seed.
    found = error_of(*load("yaleb10"), method=SSC(sparse_errors=True), sketch_size=None)
    harness.print_row("yaleb10", "ssc, sparse errors, uncompressed", f"{found:.1f}")
    X, labels = load("Yale B")
    found = []
    for seed in SEEDS:
        train, test = np.array_split(np.random.default_rng(seed).permutation(len(X)), 2)
        model = iso.SubspaceClassifier(sketch_size=256, random_state=seed)
        found.append(100 * (1 - model.fit(X[train], labels[train]).score(X[test], labels[test])))
    harness.print_row("Yale B", "classifier, half for training, 256 dimensions", spread(found))


def peer_errors(X, labels):
    count = len(np.unique(labels))
    peers = KMeans(count, n_init=3), SpectralClustering(count, affinity="nearest_neighbors")
    found = (peer.set_params(random_state=0).fit_predict(X) for peer in peers)
    return [100 * clustering_error(labels, clusters) for clusters in found]


def peers():
    if not harness.data_folder():
        return
    harness.print_header("Error, %", "Ours, mean of 3 seeds", "k-means", "Spectral")
    for name in WHOLE_SETS:
        X, labels = load(name)
        ours = np.mean([error_of(X, labels, random_state=seed) for seed in range(3)])
        harness.print_row(name, *(f"{error:.1f}" for error in [ours, *peer_errors(X, labels)]))


def outcome(X, labels):
    """Return the three errors, whether ours warns of its labels, and how its count fares."""
    n_classes = len(np.unique(labels))
    with warnings.catch_warnings(record=True, action="always") as caught:
        error = error_of(X, labels, random_state=0)
    warns = any(re.search("unstable|Another clustering", str(each.message)) for each in caught)
    free = iso.SubspaceClustering(random_state=0).fit(X)
    return (
        error,
        *peer_errors(X, labels),
        warns,
        free.n_clusters_ == n_classes,
        free.count_is_unsure_,
    )


def on_drawn_problems(sources, first=0):
    if not harness.data_folder():
        return
    columns = "Over 10 points behind", "Under 10% error", "Over 25%", "Right counts", "Wrong counts"
    harness.print_header(
        "Error, %; then problems (that warn)", "Problems", "Ours", "k-means", "Spectral", *columns
    )

    def print_summary(name, outcomes):
        ours, k_means, spectral, warns, right, unsure = np.array(outcomes).T
        behind = ours > np.minimum(k_means, spectral) + 10
        groups = (
            warns[behind],
            warns[ours < 10],
            warns[ours > 25],
            unsure[right == 1],
            unsure[right == 0],
        )
        means = (f"{errors.mean():.1f}" for errors in (ours, k_means, spectral))
        harness.print_row(name, len(ours), *means, *(f"{len(g)} ({g.sum():.0f})" for g in groups))

    everything = []
    for name, count in sources.items():
        if "Fashion" not in name or FASHION.is_dir():
            outcomes = [outcome(*problem) for problem in drawn_problems(name, count, first)]
            print_summary(name, outcomes)
            everything += outcomes
    print_summary("All", everything)


def developed():
    on_drawn_problems(FOR_DEVELOPING)


def set_aside():
    """Run this to judge a finished change, and never to choose between changes."""
    # The problems from seed 0 on have been studied, and so can no longer judge.
    on_drawn_problems(SET_ASIDE, first=100)


def predict():
    if not harness.data_folder():
        return
    columns = "Agrees on fitted rows, %", "Error on them, %", "Error on a new quarter, %"
    harness.print_header("predict", *columns)
    for name in WHOLE_SETS:
        X, labels = load(name)
        classes = np.unique(labels, return_inverse=True)[1]
        new, old = np.split(np.random.default_rng(0).permutation(len(labels)), [len(labels) // 4])
        model = iso.SubspaceClustering(classes.max() + 1, random_state=0).fit(X[old])
        # Clusters are matched to classes on the fitted rows alone.
        shared = confusion_matrix(model.labels_, classes[old], labels=range(model.n_clusters_))
        match = linear_sum_assignment(shared, maximize=True)[1]
        shares = [
            model.predict(X[old]) == model.labels_,
            match[model.labels_] != classes[old],
            match[model.predict(X[new])] != classes[new],
        ]
        harness.print_row(name, *(f"{100 * share.mean():.1f}" for share in shares))


def counts():
    if not harness.data_folder():
        return
    harness.print_header("Data", "Classes", "Estimated, 3 seeds (? if it warns that it is unsure)")
    for name in SHOWCASES + WHOLE_SETS:
        X, labels = load(name)
        fits = [iso.SubspaceClustering(random_state=seed).fit(X) for seed in range(3)]
        found = [f"{fit.n_clusters_}{'?' * fit.count_is_unsure_}" for fit in fits]
        harness.print_row(name, len(np.unique(labels)), ", ".join(found))


def motions():
    if not (folder := harness.data_folder()):
        return
    sequences = []
    for path in sorted((folder / "hopkins155").rglob("*_truth.mat")):
        stored = loadmat(path)
        tracks = stored["x"][:2].transpose(1, 2, 0)
        sequences.append((tracks.reshape(len(tracks), -1), stored["s"].ravel()))
    harness.print_header("Hopkins155, affine", "2 motions, %", "3 motions, %")
    for method in "shape_interaction", "ssc", "ridge":
        found = {}
        for X, labels in sequences:
            error = error_of(X, labels, method=method, affine=True, random_state=0)
            found.setdefault(len(np.unique(labels)), []).append(error)
        harness.print_row(method, *(f"{np.mean(found[count]):.2f}" for count in (2, 3)))


def methods():
    if not harness.data_folder():
        return
    harness.print_header("Method on Yale B, seed 0", "Error, %", "Time")
    X, labels = load("Yale B")
    # Warm the caches, so that the first method is not charged for that.
    error_of(X, labels, random_state=0)
    for method in METHODS:
        start = time.perf_counter()
        error = error_of(X, labels, method=method, random_state=0)
        harness.print_row(method, f"{error:.1f}", harness.seconds(time.perf_counter() - start))


def speed():
    if not harness.data_folder():
        return
    X, labels = load("Yale B")
    X = X.astype(np.float32)
    ours = iso.SubspaceClustering(38, random_state=0)
    peer = SpectralClustering(38, affinity="nearest_neighbors", random_state=0, n_jobs=-1)
    times = [harness.best_of(lambda m=model: m.fit(X), 2) for model in (ours, peer)]
    wrong = [f"{clustering_error(labels, model.labels_):.1%}" for model in (ours, peer)]
    harness.print_header("Yale B", "Ours", "scikit-learn", "Speed-up", "Errors")
    speed_up = f"{times[1] / times[0]:.1f}×"
    harness.print_row("defaults", *map(harness.seconds, times), speed_up, " / ".join(wrong))


def lasso(penalty=0.01):
    if not harness.data_folder():
        return
    import spams

    faces = load("Yale B")[0]
    X = iso.maps.HashedHadamard((500, faces.shape[1]), seed=0).project(faces).astype(np.float64)
    X /= np.linalg.norm(X, axis=1, keepdims=True)

    def ours():
        return Lasso(X @ X.T, penalty, 0.0, False).solve(2000)[0].toarray()

    def peer():
        # Zeroing an atom in place spares SPAMS a copy, and one thread is its fastest for one row.
        atoms, C = np.array(X.T, order="F"), np.empty((len(X), len(X)))
        for row, x in enumerate(X):
            atoms[:, row] = 0
            signal = np.array(x.reshape(-1, 1), order="F")
            C[row] = spams.lasso(signal, D=atoms, lambda1=penalty, numThreads=1).toarray().ravel()
            atoms[:, row] = x
        return C

    times, objectives = [], []
    for solve in (ours, peer):
        start = time.perf_counter()
        C = solve()
        times.append(time.perf_counter() - start)
        objectives.append(f"{np.sum((X - C @ X) ** 2) / 2 + penalty * np.abs(C).sum():.6f}")
    whole = iso.SubspaceClustering(38, method=SSC(penalty=penalty), sketch_size=None)
    fit_time = harness.best_of(lambda: whole.fit(X), 1)
    harness.print_header("2414×500", "Ours", "SPAMS by row", "Speed-up", "Objectives")
    for name, mine in [("coefficients", times[0]), ("ours with the cut too", fit_time)]:
        cells = [harness.seconds(mine), harness.seconds(times[1]), f"{times[1] / mine:.1f}×"]
        harness.print_row(name, *cells, " / ".join(objectives))


def scale():
    harness.print_header("100,000×200, 10 subspaces", "Error, %", "Peak memory")
    for method in ["ridge", "tsc", "omp"]:
        peak, error = harness.peak_memory(
            "from isometry.cluster import SubspaceClustering, clustering_error, make_subspaces\n"
            "X, y = make_subspaces(100_000, 200, n_clusters=10, dimension=4, rng=0)\n"
            f"model = SubspaceClustering(10, method={method!r}, random_state=0)\n"
            "print(f'{100 * clustering_error(y, model.fit_predict(X)):.2f}')"
        )
        harness.print_row(method, error, f"{peak / 1e9:.2f} GB")


def failure_rate(k, r, angles, eps, rng, n_draws):
    """Map a pair that differs in `angles` many times, in the few dimensions that it spans."""
    j, width = len(angles), r + len(angles)
    # The triangular factor of a Gaussian map has the same effect on angles as the map.
    R = np.triu(rng.standard_normal((n_draws, width, width)), 1)
    diagonal = np.arange(width)
    R[:, diagonal, diagonal] = np.sqrt(rng.chisquare(k - diagonal, (n_draws, width)))
    tilted = R[:, :, :r].copy()
    tilted[:, :, :j] = tilted[:, :, :j] * np.cos(angles) + R[:, :, r:] * np.sin(angles)
    after = (np.linalg.qr(tilted)[0][:, r:] ** 2).sum(axis=(1, 2))
    return np.mean(np.abs(after / np.sum(np.sin(angles) ** 2) - 1) > eps)


def plan(delta=0.01):
    rng = np.random.default_rng(0)
    harness.print_header(
        "Dimension", "eps", "min_distance", "Plan", f"Worst failure rate at {delta:.0%}"
    )
    for r, eps, least in [
        (1, 0.2, 0),
        (1, 0.5, 0.9),
        (5, 0.2, 0),
        (5, 0.2, 1),
        (5, 0.5, 2),
        (10, 0.1, 2),
        (10, 0.3, 3),
        (10, 0.8, 0),
        (20, 0.5, 3),
    ]:
        k = iso.plan.subspaces(2, r, eps, delta=delta, min_distance=least).n_components
        fewest = max(1, int(np.ceil(least**2)))
        arrangements = [
            np.full(j, np.arcsin(np.sqrt(sin2)))
            for j in {fewest, min(r, 2 * fewest), r}
            for sin2 in np.linspace(max(least**2 / j, 1e-6), 1, 3)
        ]
        worst = max(failure_rate(k, r, angles, eps, rng, 10_000) for angles in arrangements)
        harness.print_row(r, eps, least, k, f"{worst:.2%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    harness.run(
        [
            errors,
            peers,
            developed,
            set_aside,
            predict,
            counts,
            motions,
            methods,
            speed,
            lasso,
            scale,
            plan,
        ]
    )
