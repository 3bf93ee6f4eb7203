"""How far a matrix must move for a given vector to solve its least-squares problem."""

import numpy as np


def backward_error(A, b, x, factors=None):
    """Karlson and Waldén's estimate, relative to the Frobenius norm: right within a factor √2.

    Residuals are summed in extended precision, so that they add no error of their own.
    """
    s, Vh = factors or np.linalg.svd(np.linalg.qr(A, "r"))[1:]
    gradient, squares = np.zeros(A.shape[1], np.longdouble), 0
    for start in range(0, len(A), 1000):
        rows = A[start : start + 1000].astype(np.longdouble)
        residual = b[start : start + 1000] - rows @ x.astype(np.longdouble)
        gradient += residual @ rows
        squares += residual @ residual
    damped = np.sqrt(s**2 * (x @ x) + float(squares))
    return float(np.linalg.norm(Vh @ gradient.astype(float) / damped) / np.linalg.norm(s))
