"""One face for arrays, sparse matrices and operators, and what the solvers must know of them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from isometry._common.arrays import Array, Matrix, as_matrix, dense, float_dtype, row_blocks
from isometry.maps import Map

# The largest side of a Gram matrix that is factored, and the most entries written out.
MAX_FACTORED = 4000
_MAX_WRITTEN_OUT = 2**22
# The solvers form fourth powers of A's entries, which must neither overflow nor vanish.
_SAFE_SIZES = (1e-60, 1e60)


def norm(values: Array) -> float:
    """Return the Euclidean norm of all entries."""
    return float(np.linalg.norm(values))


def inner(a: Array, b: Array) -> float:
    """Return the real inner product, under which complex vectors are real ones twice as long."""
    return float(np.vdot(a, b).real)


class Operator:
    """The user's `A`, applied in double precision. `matrix` holds its entries, if known.

    Where `keeps_single` is true, vectors in single precision may be given, and stay so.
    """

    def __init__(self, A: Any) -> None:
        self.matrix: Matrix | None = None
        self._source = A
        self.keeps_single = isinstance(A, Map) or getattr(A, "keeps_single", False)
        if hasattr(A, "matvec"):
            self.dtype = float_dtype(getattr(A, "dtype", None) or np.float64)
        else:
            A = as_matrix(A, "A", allow_complex=True)
            self.dtype = A.dtype
            A = A.astype(np.promote_types(A.dtype, np.float64), copy=False)
            self.matrix = sparse.csc_array(A) if sparse.issparse(A) else A
        self.shape = int(A.shape[0]), int(A.shape[1])
        if 0 in self.shape:
            raise ValueError(f"A needs at least one row and one column, got shape {self.shape}.")
        self.rounding = float(np.finfo(self.dtype if self.matrix is None else np.float64).eps)
        self._check_size()
        if self.matrix is None:
            self._check_adjoint()

    def forward(self, x: Array) -> Array:
        """Return ``A @ x`` for a vector."""
        if self.matrix is None:
            return self._apply(self._source.matvec, x)
        return self._apply(self.matrix.__matmul__, x)

    def adjoint(self, v: Array) -> Array:
        """Return ``A.H @ v`` for a vector."""
        if self.matrix is None:
            return self._apply(self._source.rmatvec, v)
        return self._apply(self.matrix.T.__matmul__, v.conj()).conj()

    def entries(self) -> Matrix:
        """Return `matrix`, after finding it if `A` is an operator."""
        m, d = self.shape
        if self.matrix is None and m <= d:
            self.matrix = np.array([self.adjoint(self._unit(m, i)) for i in range(m)]).conj()
        elif self.matrix is None:
            self.matrix = self.columns(np.arange(d)).T
        return self.matrix

    def write_out_if_small(self) -> None:
        """Find the entries of a small operator, so that direct methods apply."""
        if self.shape[0] * self.shape[1] <= _MAX_WRITTEN_OUT:
            self.entries()

    def rows(self, indices: Array) -> "Operator":
        """Return the operator that takes only the chosen measurements."""
        if self.matrix is not None:
            return Operator(self.matrix[indices])

        def adjoint(v: Array) -> Array:
            spread = np.zeros(self.shape[0], v.dtype)
            spread[indices] = v
            return self.adjoint(spread)

        shape = len(indices), self.shape[1]
        return Operator(
            LinearOperator(shape, lambda x: self.forward(x)[indices], adjoint, dtype=self.dtype)
        )

    def columns(self, indices: Array) -> Array:
        """Return the chosen columns of `A`, as the rows of an array."""
        if self.matrix is None:
            return np.array([self.forward(self._unit(self.shape[1], j)) for j in indices])
        if sparse.issparse(self.matrix) or self.matrix.flags.f_contiguous:
            return np.ascontiguousarray(dense(self.matrix[:, indices]).T)
        if self.matrix.flags.c_contiguous:
            return np.ascontiguousarray(self.matrix.take(indices, axis=1).T)
        return np.ascontiguousarray(self.matrix[:, indices].T)

    @cached_property
    def column_norms(self) -> Array:
        """The length of each column, or 1 for zeros. An operator's are all taken as typical."""
        m, d = self.shape
        A = self.matrix
        if A is None:
            probe, lifted, _ = self._probe
            squares = np.full(d, (norm(lifted) / norm(probe)) ** 2 * m / d)
        elif sparse.issparse(A):
            squares = np.asarray(abs(A).power(2).sum(axis=0))
        else:
            blocks = (A[rows] for rows in row_blocks(m, 16 * d))
            squares = np.sum([np.einsum("ij,ij->j", B, B.conj()).real for B in blocks], axis=0)
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    @cached_property
    def row_norm_squared(self) -> float | None:
        """The c with ``A @ A.H == c * I``, if there is one.

        One random vector tells, which also covers products of maps and other libraries' operators.
        """
        probe, _, returned = self._probe
        c = inner(probe, returned) / inner(probe, probe)
        deviation = norm(returned - c * probe)
        return c if deviation < max(1e-10, 30 * self.rounding) * norm(returned) else None

    @cached_property
    def norm_squared(self) -> float:
        """The square of the largest singular value, or a little more."""
        if self.row_norm_squared is not None:
            return self.row_norm_squared
        v = self._probe[2]
        for _ in range(40):
            v = self.forward(self.adjoint(v / (norm(v) or 1.0)))
        # The power method approaches from below.
        return 1.05 * norm(v) or 1.0

    @cached_property
    def whitener(self) -> Array | None:
        """A matrix W for which ``W @ A`` has orthonormal rows, if one is cheap to find."""
        A = self.matrix
        if A is None or self.row_norm_squared is not None or self.shape[0] > MAX_FACTORED:
            return None
        values, vectors = linalg.eigh(dense(A @ A.conj().T), driver="evd")
        kept = values > values[-1] * len(values) * self.rounding
        return np.ascontiguousarray((vectors[:, kept] / np.sqrt(values[kept])).conj().T)

    def least_norm(self, y: Array) -> Array:
        """Return ``pinv(A) @ y``."""
        if self.row_norm_squared is not None:
            return self.adjoint(y / self.row_norm_squared)
        if (W := self.whitener) is not None:
            return self.adjoint(((W @ y).conj() @ W).conj())
        return self.iterate_least_squares(y, 200)

    def iterate_least_squares(self, y: Array, n_steps: int) -> Array:
        """Return where at most `n_steps` of LSMR get on their way to ``pinv(A) @ y``."""
        A = LinearOperator(self.shape, self.forward, self.adjoint, dtype=y.dtype)
        # LSMR's stopping rule is not free of units.
        scale = self.norm_squared**-0.5
        return np.asarray(scale * lsmr(scale * A, y, atol=1e-8, btol=1e-8, maxiter=n_steps)[0])

    def random_measurements(self) -> Array:
        """Return a fixed standard normal vector with an entry for each row."""
        probe = np.random.default_rng(0x15_0E7).standard_normal(self.shape[0])
        return probe.astype(np.promote_types(self.dtype, np.float64))

    @cached_property
    def _probe(self) -> tuple[Array, Array, Array]:
        probe = self.random_measurements()
        lifted = self.adjoint(probe)
        return probe, lifted, self.forward(lifted)

    def _check_size(self) -> None:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                size = float(np.abs(self._probe[1]).max())
        except (NotImplementedError, AttributeError) as error:
            raise ValueError("The operator A has no adjoint. Give it an rmatvec.") from error
        is_faulty = self.matrix is None and not np.isfinite(size)
        if size and not is_faulty and not _SAFE_SIZES[0] < size < _SAFE_SIZES[1]:
            raise ValueError(
                f"A's columns have lengths near {size:.0e}, too far from 1 for double precision. "
                "Divide A and y by the same number."
            )

    def _check_adjoint(self) -> None:
        probe, lifted, returned = self._probe
        if not (np.isfinite(lifted).all() and np.isfinite(returned).all()):
            raise ValueError("The operator A returns NaN or infinity for finite input. Mend it.")
        left, right = inner(probe, returned), inner(lifted, lifted)
        if abs(left - right) > max(1e-6, 1e4 * self.rounding) * right:
            raise ValueError(
                f"A.rmatvec is not the adjoint of A.matvec: for u = A.H @ v, <v, A @ u> is "
                f"{left:.6g} but <u, u> is {right:.6g}. Check its scale and its conjugation."
            )

    def _unit(self, size: int, index: int) -> Array:
        unit = np.zeros(size, np.promote_types(self.dtype, np.float64))
        unit[index] = 1
        return unit

    def _apply(self, product: Callable[[Array], Any], vector: Array) -> Array:
        if vector.dtype.kind == "c" and self.dtype.kind != "c":
            # A real operator may drop an imaginary part, and NumPy would copy a real matrix.
            real, imaginary = vector.real.copy(), vector.imag.copy()
            return self._apply(product, real) + 1j * self._apply(product, imaginary)
        result = np.asarray(product(vector)).ravel()
        result = result.astype(np.result_type(result, vector), copy=False)
        return result.copy() if np.may_share_memory(result, vector) else result
