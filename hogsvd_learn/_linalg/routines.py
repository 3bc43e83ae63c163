"""BLAS and LAPACK calls, for real and complex matrices.

NumPy's and SciPy's wheels each bring a thread pool, and alternating between them is
several times slower than staying in one, so the core multiplies through SciPy too.
Of a Hermitian matrix only the lower triangle is read or written.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.optimize import linear_sum_assignment

from .memory import require_room

Array = NDArray[Any]

EPS = float(np.finfo(np.float64).eps)
EPS32 = float(np.finfo(np.float32).eps)
# Squares within this range, and their sums, neither overflow nor lose digits.
SAFE_SQUARES = (1e-250, 1e250)
_SAFE_FLOAT32_SQUARES = (1e-22, 1e28)
_PANEL = 64  # columns that a blocked QR takes at a time
_THREADED_VALUES = 2**17  # fewer are not worth waking BLAS's threads for


def blas(name: str, *arrays: Array) -> Any:
    """The BLAS routine for these arrays, Hermitian where the name says symmetric."""
    types = {a.dtype.char for a in arrays}
    if "D" in types:
        return getattr(linalg.blas, "z" + name.replace("sy", "he"))
    return getattr(linalg.blas, ("s" if types == {"f"} else "d") + name)


def lapack(name: str, array: Array) -> Any:
    return getattr(
        linalg.lapack, {"D": "z", "f": "s"}.get(array.dtype.char, "d") + name
    )


def adjoint(a: Array) -> Array:
    return a.conj().T if a.dtype.kind == "c" else a.T


def slices(length: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(i, min(i + step, length)) for i in range(0, length, step))


def matmul(a: Array, b: Array) -> Array:
    """``a @ b`` in C order, copying neither operand if it is contiguous."""
    if a.size == 0 or b.size == 0:
        return np.zeros((a.shape[0], b.shape[1]), np.result_type(a, b))
    flip_a, flip_b = not a.flags.c_contiguous, not b.flags.c_contiguous
    return blas("gemm", a, b)(
        1.0, b if flip_b else b.T, a if flip_a else a.T, trans_a=flip_b, trans_b=flip_a
    ).T


def gram(a: Array, *, into: Array | None = None, times: float = 1.0) -> Array:
    """``times * aᴴa``, added in place to the Fortran-ordered ``into`` if given."""
    operand, trans = (a, 2) if a.flags.f_contiguous else (adjoint(a), 0)
    return blas("syrk", a, a if into is None else into)(
        times, operand, beta=1.0, c=into, trans=trans, lower=True, overwrite_c=True
    )


def mark_lost_squares(product: Array, rows: Array) -> None:
    """Put NaN on this Gram matrix's diagonal where the rows' squares left the range.

    The mark survives every sum, so it is enough to look for it once, at the end.
    """
    tiny, huge = _SAFE_FLOAT32_SQUARES if product.dtype == np.float32 else SAFE_SQUARES
    squares = np.einsum("ii->i", product)
    if tiny <= squares.min() and squares.max() < huge:
        return
    is_lost, is_tiny = ~(squares < huge), squares < tiny
    is_lost[is_tiny] = rows[:, is_tiny].any(axis=0)
    squares[is_lost] = np.nan


def weighted_sum(rows: Array, weights: Array) -> Array:
    is_c = rows.flags.c_contiguous
    weights, operand = weights.astype(rows.dtype), rows.T if is_c else rows
    return blas("gemv", rows)(1.0, operand, weights, trans=not is_c).astype(float)


def subtract_row(rows: Array, row: Array) -> None:
    """``rows -= row``, on all of BLAS's threads where the layout allows."""
    if rows.flags.c_contiguous and rows.size > _THREADED_VALUES:
        ones = np.ones(len(rows), rows.dtype)
        blas("ger", rows)(-1.0, row, ones, a=rows.T, overwrite_a=True)
    else:
        rows -= row


def hermitian_product(h: Array, b: Array) -> Array:
    return blas("symm", h, b)(1.0, h, b, lower=True)


def completed(h: Array) -> Array:
    """Both triangles of a Hermitian matrix, in Fortran order."""
    full = h.copy("F")
    for part in slices(len(h), _PANEL):
        square = np.tril(h[part, part])
        full[part, part] = square + adjoint(np.tril(square, -1))
        full[part, part.stop :] = adjoint(h[part.stop :, part])
    return full


def add_to_diagonal(h: Array, values: Array | float) -> Array:
    np.einsum("ii->i", h)[...] += values
    return h


def shifted(h: Array, shift: Array) -> Array:
    """A Fortran-ordered ``h + shift``, in the shift's type. A vector is a diagonal."""
    if shift.ndim == 2:
        return np.add(h, shift, order="F", dtype=shift.dtype)
    return add_to_diagonal(h.copy("F"), shift)


def congruent(h: Array, lower: Array, *, inverse: bool = False) -> Array:
    """LᴴHL, or L⁻¹HL⁻ᴴ. A Fortran-ordered H is overwritten."""
    kind, name = 1 if inverse else 2, "zhegst" if h.dtype.kind == "c" else "dsygst"
    return getattr(linalg.lapack, name)(
        h, lower, itype=kind, lower=True, overwrite_a=1
    )[0]


def cholesky_if_definite(h: Array, *, overwrite: bool = False) -> Array | None:
    factor, info = lapack("potrf", h)(h, lower=True, overwrite_a=overwrite)
    return None if info else factor


def cholesky(h: Array, *, overwrite: bool = False) -> Array:
    """The lower factor; raises ``LinAlgError`` unless ``h`` is positive definite."""
    if (factor := cholesky_if_definite(h, overwrite=overwrite)) is None:
        raise linalg.LinAlgError("The matrix is not positive definite.")
    return factor


def semidefinite_root(h: Array) -> Array:
    """F with FᵀF = h, and as many rows as h has rank, whatever its columns' units."""
    units = np.sqrt(np.maximum(h.diagonal(), 0))
    scaled = h * reciprocal(units)
    scaled *= reciprocal(units)[:, None]
    lower, pivots, rank, _ = lapack("pstrf", h)(scaled, lower=True, overwrite_a=True)
    return np.tril(lower[:, :rank])[np.argsort(pivots)].T * units


def solve_lower(lower: Array, b: Array, *, overwrite: bool = False) -> Array:
    """``lower⁻¹ b``, in the memory order of ``b``."""
    trsm = blas("trsm", lower, b)
    if b.flags.f_contiguous:
        return trsm(1.0, lower, b, lower=True, overwrite_b=overwrite)
    return trsm(1.0, lower, b.T, side=1, lower=True, trans_a=1, overwrite_b=overwrite).T


def solve_upper(upper: Array, b: Array) -> Array:
    trsm = blas("trsm", upper, b)
    if upper.flags.f_contiguous:
        return trsm(1.0, upper, b)
    return trsm(1.0, upper.T, b, lower=True, trans_a=1)


def lower_product(lower: Array, b: Array, *, transposed: bool = False) -> Array:
    return blas("trmm", lower, b)(1.0, lower, b, lower=True, trans_a=transposed)


def invert_lower(lower: Array) -> Array:
    inverse, info = lapack("trtri", lower)(lower, lower=True)
    if info:
        raise linalg.LinAlgError("The triangle is singular.")
    return inverse


def eigh(h: Array) -> tuple[Array, Array]:
    """Eigenvalues, falling, and their vectors."""
    try:
        values, vectors = linalg.eigh(h, driver="evd", check_finite=False)
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(h, driver="ev", check_finite=False)
    return values[::-1], np.asfortranarray(vectors[:, ::-1])


def leading_eigenpairs(h: Array, count: int) -> tuple[Array, Array]:
    """As ``eigh``, but at most ``count`` of them. It may overwrite ``h``."""
    span = max(len(h) - count, 0), len(h) - 1
    values, vectors = linalg.eigh(h, subset_by_index=span, overwrite_a=True)
    return values[::-1], vectors[:, ::-1]


def largest_eigenvalue(h: Array) -> float:
    last = (len(h) - 1,) * 2
    return float(linalg.eigvalsh(h, subset_by_index=last, check_finite=False)[0])


def svd(a: Array, *, full_matrices: bool = False) -> tuple[Array, Array, Array]:
    """The SVD by the fast driver, or by the slow one if that fails to converge."""
    if not a.size:  # which SciPy 1.13 refuses
        return np.linalg.svd(a, full_matrices)
    work = f"The SVD of {a.shape[0]:,} rows by {a.shape[1]:,} columns"
    remedy = "Use HOGSVD with a number for max_rank (say 100), or select fewer columns."
    require_room(0, a.shape, work, remedy, is_complex=a.dtype.kind == "c")
    try:
        return linalg.svd(a, full_matrices, check_finite=False)
    except linalg.LinAlgError:
        return linalg.svd(a, full_matrices, check_finite=False, lapack_driver="gesvd")


class Householder:
    """``a = QR`` by the blocked ``geqrt``, with Q formed only on request.

    A Fortran-ordered ``a`` is overwritten.
    """

    def __init__(self, a: Array) -> None:
        self._size = min(a.shape)
        self._reflectors, self._panels, _ = lapack("geqrt", a)(
            min(_PANEL, self._size), a, overwrite_a=True
        )
        self.R: Array = np.triu(self._reflectors[: self._size])

    def times(self, top: Array) -> Array:
        """The leading ``len(top)`` columns of the square Q, times ``top``."""
        reflectors = self._reflectors[:, : self._size]
        padded = np.zeros((len(reflectors), top.shape[1]), reflectors.dtype, order="F")
        padded[: len(top)] = top
        gemqrt = lapack("gemqrt", reflectors)
        return gemqrt(reflectors, self._panels, padded, overwrite_c=True)[0]

    def complement(self) -> Array:
        """Orthonormal columns that are orthogonal to those of ``a``."""
        length = len(self._reflectors)
        return self.times(np.eye(length, length - self._size, -self._size))

    def leading(self, n_columns: int) -> Array:
        return self.times(np.eye(n_columns))


def extend_triangle(triangle: Array | None, rows: Array) -> Array:
    """The R factor of ``triangle`` stacked on ``rows``. Neither is changed."""
    n = rows.shape[1]
    if triangle is None:
        triangle = np.zeros((n, n), rows.dtype, order="F")
    return lapack("tpqrt", rows)(0, min(32, n), triangle, rows)[0]


def column_products(a: Array, b: Array) -> Array:
    """The real part of the diagonal of ``aᴴb``."""
    return np.einsum("ij,ij->j", adjoint(a).T, b).real


def unit_columns(a: Array) -> Array:
    """A column of zeros stays so."""
    return a * reciprocal(column_norms(a))


def partners(a: Array, b: Array) -> tuple[Array, Array]:
    """The positions that pair these columns, so that they are most alike in all."""
    return linear_sum_assignment(np.abs(matmul(a.T, b)), maximize=True)


def column_norms(a: Array) -> Array:
    """Column norms that are right at any scale."""
    with np.errstate(over="ignore", invalid="ignore"):
        squares = column_squares(a)
    norms = np.sqrt(squares)
    unsafe = ~((squares > SAFE_SQUARES[0]) & (squares < SAFE_SQUARES[1]))
    if unsafe.any():
        norms[unsafe] = np.hypot.reduce(np.abs(a[:, unsafe]), axis=0, initial=0.0)
    return norms


def column_squares(a: Array) -> Array:
    return column_products(a, a)


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 for 0."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values != 0)


def norm(a: Array) -> float:
    """The Frobenius norm, at any scale."""
    return float(column_norms(a.reshape(-1, 1))[0])


def singular_range(lower: Array, units: Array | float = 1.0) -> tuple[float, float]:
    """Estimates of a triangle's smallest and largest singular values.

    Its rows are first divided by ``units``. LAPACK's ``trcon`` works in the 1-norm,
    which may overstate κ by a factor of n. A few power steps come within a small
    factor, from inside the range.
    """
    lower = np.asfortranarray(lower)
    if not lower.diagonal().all():
        return 0.0, float(np.abs(lower).max())
    start = np.random.default_rng(0).standard_normal(len(lower)).astype(lower.dtype)
    length = linalg.get_blas_funcs("nrm2", [start])

    def norm_of(routine: str) -> float:
        apply, vector = blas(routine, lower), start / length(start)
        factors = units if routine == "trsv" else 1 / units
        for trans in (0, 2) * 5:
            # The units stand on the left of L, and so on the right of its inverse.
            if (routine == "trsv") == (trans == 0):
                vector = apply(lower, vector * factors, lower=True, trans=trans)
            else:
                vector = apply(lower, vector, lower=True, trans=trans) * factors
            growth = float(length(vector))
            if not growth < np.inf:
                return np.inf
            vector /= growth
        return growth

    return 1 / norm_of("trsv"), norm_of("trmv")
