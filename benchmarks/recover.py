"""Sparse recovery, pictures and matrix completion, beside their targets and peers."""

import time

import harness
import numpy as np

import isometry as iso
from isometry import maps, recover

MEGAPIXEL = """
import time
import numpy as np
from PIL import Image
from scipy.sparse.linalg import LinearOperator
from isometry import maps, recover

photo = np.asarray(Image.open({path!r}).convert("L"), float)
top, left = ((side - 1024) // 2 for side in photo.shape)
W = recover.Wavelet((1024, 1024))
x = W.H @ photo[top : top + 1024, left : left + 1024].ravel()
x[np.argsort(-np.abs(x))[25_000:]] = 0
A, forward, adjoint = maps.Cosine((96_000, 2**20), seed=0) @ W, [], []
counted = LinearOperator(
    A.shape,
    lambda x: forward.append(1) or A @ x,
    lambda v: adjoint.append(1) or A.H @ v,
    dtype=float,
)
y, start = A @ x, time.perf_counter()
found = recover.message_passing(counted, y, groups=W.groups).x
print(np.linalg.norm(found - x) / np.linalg.norm(x), len(forward), len(adjoint))
print(time.perf_counter() - start)
"""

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


def error(found, truth):
    return np.linalg.norm(np.ravel(found) - np.ravel(truth)) / np.linalg.norm(truth)


def psnr(found, truth):
    return 10 * np.log10(255**2 / np.mean((np.clip(np.rint(found), 0, 255) - truth) ** 2))


def sparse_problem(rng, m, d, s):
    A, x = rng.standard_normal((m, d)) / m**0.5, np.zeros(d)
    x[rng.choice(d, s, replace=False)] = rng.standard_normal(s)
    return A, x


def timed(work):
    start = time.perf_counter()
    return work(), harness.seconds(time.perf_counter() - start)


def report(work, result, target):
    harness.print_header("Work", "Result", "Target")
    harness.print_row(work, result, target)


def megapixel():
    if (folder := harness.data_folder()) is None:
        return
    peak, output = harness.peak_memory(MEGAPIXEL.format(path=str(folder / "retina.jpg")))
    miss, forward, adjoint, seconds = map(float, output.split())
    report(
        "Megapixel image from 96,000 measurements",
        f"error {miss:.1e}, {peak / 1e6:.0f} MB, {forward:.0f} + {adjoint:.0f} products, "
        f"{harness.seconds(seconds)}",
        "1e-6, 1 GB, 100 + 100",
    )


def basis_pursuit():
    from spgl1 import spg_bp

    harness.print_header("Gaussian 2000×10000, 300 non-zeros", "isometry", "spgl1", "Ratio (3×)")
    for seed in range(3):
        A, x = sparse_problem(np.random.default_rng(seed), 2000, 10_000, 300)
        y = A @ x
        # The peer gets the loosest tolerance that brings its error under 1e-6.
        for tol in (1e-5, 3e-6, 1e-6, 3e-7, 1e-7):
            time.sleep(harness.SETTLE_SECONDS)
            start = time.perf_counter()
            peer_error = error(spg_bp(A, y, opt_tol=tol, bp_tol=tol, ls_tol=tol)[0], x)
            peer = time.perf_counter() - start
            if peer_error < 1e-6:
                break
        own_error = error(recover.basis_pursuit(A, y).x, x)
        own = harness.best_of(lambda A=A, y=y: recover.basis_pursuit(A, y), repeats=1)
        harness.print_row(
            f"draw {seed}",
            f"{harness.seconds(own)}, error {own_error:.0e}",
            f"{harness.seconds(peer)}, error {peer_error:.0e}",
            f"{peer / own:.1f}×",
        )


def transition():
    rng, sizes, shares = np.random.default_rng(0), np.arange(180, 230, 8), []
    for m in sizes:
        problems = (sparse_problem(rng, m, 1000, 50) for _ in range(50))
        shares.append(
            np.mean([error(recover.basis_pursuit(A, A @ x).x, x) < 1e-4 for A, x in problems])
        )
    crossing = np.interp(0.5, np.sort(shares), sizes)
    rates = ", ".join(f"{share:.0%} at {m}" for m, share in zip(sizes, shares, strict=True))
    report("Success at d = 1000, s = 50", f"one half at {crossing:.0f} ({rates})", "194 to 214")


def camera():
    from skimage import data, restoration

    image = data.camera()
    harness.print_header("camera from 10%", "PSNR over 3 seeds", "Time", "Target")
    for measure, target in ("pixels", "25 dB"), ("random", "27.5 dB"), ("fourier", ""):
        runs = [timed(recover.sense(image, 0.1, measure=measure, rng=s).recover) for s in range(3)]
        scores = [psnr(solution.x, image) for solution, _ in runs]
        harness.print_row(measure, f"{min(scores):.2f} to {max(scores):.2f} dB", runs[0][1], target)
    missing = np.ones(image.shape, bool)
    missing.flat[maps.Sampling((round(0.1 * image.size), image.size), seed=0).indices] = False
    peer, seconds = timed(lambda: restoration.inpaint_biharmonic(image * ~missing, missing))
    harness.print_row("scikit-image, seed 0", f"{psnr(255 * peer, image):.2f} dB", seconds, "")


def nuclear_norm():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 60))
    A = rng.standard_normal((1100, X.size))
    found, seconds = timed(lambda: recover.nuclear_norm(A, A @ X.ravel(), X.shape))
    report("Rank 3, 60×60, 1,100 measurements", f"error {error(found.x, X):.1e}, {seconds}", "1e-6")


def completion():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 10)) @ rng.standard_normal((10, 2000))
    gappy = np.where(rng.random(X.shape) < 0.06, X, np.nan)
    filled, seconds = timed(lambda: iso.MatrixCompletion(random_state=0).fit_transform(gappy))
    report("Rank 10, 2000×2000, from 6%", f"error {error(filled, X):.1e}, {seconds}", "1e-4")


def movielens():
    if (folder := harness.data_folder()) is None:
        return
    table = np.loadtxt(folder / "movielens" / "ratings.csv", delimiter=",", skiprows=1)[:, :3]
    held = np.arange(len(table)) % 5 == 4
    users, films, truth = table[held].T

    def score(**options):
        model, seconds = timed(lambda: iso.MatrixCompletion(**options).fit(tuple(table[~held].T)))
        rmse = np.sqrt(np.mean((model.predict_entries(users, films) - truth) ** 2))
        return f"RMSE {rmse:.4f}, rank {model.rank_}, {seconds}"

    report("MovieLens, every fifth rating held out", score(random_state=0), "0.848")
    harness.print_row("The same, offsets alone", score(penalty=1e6, random_state=0), "")


def ten_million():
    peak, output = harness.peak_memory(RATINGS)
    rmse, baseline, rank, seconds = map(float, output.split())
    report(
        "10 million ratings, 100,000×20,000, rank 10 with noise 0.5",
        f"{peak / 1e9:.2f} GB with the input, held-out RMSE {rmse:.3f} (offsets {baseline:.3f}), "
        f"rank {rank:.0f}, {harness.seconds(seconds)}",
        "2 GB",
    )


if __name__ == "__main__":
    harness.run(
        [
            megapixel,
            basis_pursuit,
            transition,
            camera,
            nuclear_norm,
            completion,
            movielens,
            ten_million,
        ]
    )
