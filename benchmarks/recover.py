"""Sparse recovery and pictures, beside their peers."""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import harness
import numpy as np

from isometry import maps, recover

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from tomography import projections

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


def report(work, result):
    harness.print_header("Work", "Result")
    harness.print_row(work, result)


def megapixel():
    if (folder := harness.data_folder()) is None:
        return
    peak, output = harness.peak_memory(MEGAPIXEL.format(path=str(folder / "retina.jpg")))
    miss, forward, adjoint, seconds = map(float, output.split())
    report(
        "Megapixel image from 96,000 measurements",
        f"error {miss:.1e}, {peak / 1e6:.0f} MB, {forward:.0f} + {adjoint:.0f} products, "
        f"{harness.seconds(seconds)}",
    )


def basis_pursuit():
    from spgl1 import spg_bp

    harness.print_header("Gaussian 2000×10000, 300 non-zeros", "isometry", "spgl1", "Ratio")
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
    report("Success at d = 1000, s = 50", f"one half at {crossing:.0f} ({rates})")


def camera():
    from skimage import data, restoration

    image = data.camera()
    harness.print_header("camera from 10%", "PSNR over 3 seeds", "Time")
    for measure in "pixels", "random", "fourier":
        runs = [timed(recover.sense(image, 0.1, measure=measure, rng=s).recover) for s in range(3)]
        scores = [psnr(solution.x, image) for solution, _ in runs]
        harness.print_row(measure, f"{min(scores):.2f} to {max(scores):.2f} dB", runs[0][1])
    missing = np.ones(image.shape, bool)
    missing.flat[maps.Sampling((round(0.1 * image.size), image.size), seed=0).indices] = False
    peer, seconds = timed(lambda: restoration.inpaint_biharmonic(image * ~missing, missing))
    harness.print_row("scikit-image, seed 0", f"{psnr(255 * peer, image):.2f} dB", seconds)


def nuclear_norm():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 60))
    A = rng.standard_normal((1100, X.size))
    found, seconds = timed(lambda: recover.nuclear_norm(A, A @ X.ravel(), X.shape))
    report("Rank 3, 60×60, 1,100 measurements", f"error {error(found.x, X):.1e}, {seconds}")


def large_picture(measures=("random", "pixels")):
    from PIL import Image

    if (folder := harness.data_folder()) is None:
        return
    whole = np.asarray(Image.open(folder / "retina.jpg"))
    smaller = {
        "the same at 448×448": np.asarray(Image.fromarray(whole).resize((448, 448))),
        "its central 448×448": whole[481:929, 481:929],
        "its central 512×512": whole[450:962, 450:962],
    }
    harness.print_header(
        "retina from 10%", "Measure", "PSNR", "Iterations", "Time", "Whole over this"
    )
    for measure in measures:
        slowest = None
        for name, image in {"1411×1411": whole, **smaller}.items():
            measured, start = recover.sense(image, 0.1, measure=measure, rng=0), time.perf_counter()
            found, took = measured.recover(), time.perf_counter() - start
            slowest, quality = slowest or took, f"{psnr(found.x, image):.2f} dB"
            times = harness.seconds(took), f"{slowest / took:.1f}×"
            harness.print_row(name, measure, quality, found.n_iter, *times)


def large_fourier():
    large_picture(["fourier"])


def tomography():
    from skimage import data, transform

    image = 255 * transform.resize(data.shepp_logan_phantom(), (64, 64))
    harness.print_header("64×64 phantom, 2% noise", "sigma", "PSNR", "Converged", "Time")
    for n_angles in 20, 60:
        A = projections(64, n_angles)
        clean, noise = A @ image.ravel(), np.random.default_rng(0).standard_normal(A.shape[0])
        length = 0.02 * np.linalg.norm(clean)
        y = clean + length * noise / np.linalg.norm(noise)
        for name, sigma in ("none", 0), ("the true one", length), ("auto", "auto"):
            with warnings.catch_warnings(action="ignore"):
                found, took = timed(partial(recover.total_variation, A, y, (64, 64), sigma=sigma))
            quality = 10 * np.log10(255**2 / np.mean((found.x - image.ravel()) ** 2))
            harness.print_row(
                f"{n_angles} angles", name, f"{quality:.1f} dB", found.converged, took
            )


def audio():
    from spgl1 import spg_bp

    t = np.arange(2**15) / 16_000
    chord = sum(np.exp(-3 * t) * np.sin(2 * np.pi * pitch * t) for pitch in (262, 330, 392))
    S, C = maps.Sampling((len(t) // 10, len(t)), seed=0), recover.Cosine(len(t))
    harness.print_header("A fading chord from 10%", "Relative error", "Iterations", "Time")
    found, took = timed(lambda: recover.basis_pursuit(S @ C, S @ chord))
    harness.print_row("basis_pursuit", f"{error(C @ found.x, chord):.3f}", found.n_iter, took)
    (x, _, _, info), took = timed(lambda: spg_bp(S @ C, S @ chord, iter_lim=5000))
    harness.print_row("spgl1", f"{error(C @ x, chord):.3f}", info["niters"], took)


def sparse_lasso():
    from scipy import io, sparse
    from sklearn.linear_model import Lasso

    if (folder := harness.data_folder()) is None:
        return
    stored = io.loadmat(folder / "text" / "classic3.mat")
    A, y = sparse.csr_array(stored["A"], dtype=float), stored["labels"].ravel().astype(float)
    harness.print_header(
        "classic3, to a gap of 1e-8", "Non-zeros", "lasso", "scikit-learn", "Ratio"
    )
    for share in 0.1, 0.01, 0.001, 0.0001:
        penalty = share * abs(A.T @ y).max()
        found = recover.lasso(A, y, penalty)
        # The peer's tolerance is relative to y, and ours to the objective.
        tol = 1e-8 * (found.residual_norm**2 / 2 + penalty * abs(found.x).sum()) / (y @ y)
        peer = Lasso(penalty / len(y), fit_intercept=False, tol=tol, max_iter=20_000)
        times = harness.best_of_each(
            [partial(recover.lasso, A, y, penalty), partial(peer.fit, A, y)]
        )
        cells = (
            np.count_nonzero(found.x),
            *map(harness.seconds, times),
            f"{times[0] / times[1]:.2f}",
        )
        harness.print_row(f"{share:g} of the largest useful penalty", *cells)


if __name__ == "__main__":
    harness.run(
        [
            megapixel,
            basis_pursuit,
            transition,
            camera,
            nuclear_norm,
            large_picture,
            large_fourier,
            tomography,
            audio,
            sparse_lasso,
        ]
    )
