"""Square matrices passed as trials: covariances, and what only looks like them."""

import numpy as np

from .._linalg.routines import Array, reciprocal
from .._warn import warn

# Beyond this, relative to its size, a matrix is not symmetric or not semidefinite.
_ASYMMETRY = 1e-5
_NEGATIVITY = 1e-4


def are_covariance_matrices(stack: Array) -> bool:
    """Whether these are symmetric. Connectivity matrices are refused."""
    n = stack.shape[1]
    if stack.shape[2] != n or n == 1:
        return False
    is_used = (stack != 0).any(axis=0)
    if is_used.any() and not is_used.diagonal().any():
        raise ValueError(
            "X is a stack of square matrices with a zero diagonal, as connectivity "
            "matrices are. Those are neither trials nor covariances. Pass the trials, "
            "or whole covariance or correlation matrices with their diagonal."
        )
    if _are_hermitian(stack):
        return True
    if n > 2 and not (np.triu(is_used, 1).any() and np.tril(is_used, -1).any()):
        warn(
            "X is a stack of triangular matrices, which are read as short trials. If "
            "they are covariances or correlations, fill in the other triangle."
        )
    return False


def refuse_cospectra(stack: Array) -> None:
    """These are trials by channels by channels by frequencies."""
    is_square = stack.shape[1] == stack.shape[2] > 1 and stack.dtype.kind in "fc"
    if is_square and stack.size and _are_hermitian(stack[..., -1]):
        raise ValueError(
            "X is 4-D and holds a symmetric matrix for each frequency, as co-spectra "
            "do, but one matrix a trial is needed. Average over the band that you "
            "want, as in X[..., low:high].real.mean(axis=3)."
        )


def _are_hermitian(stack: Array) -> bool:
    sizes = np.abs(stack.astype(np.result_type(stack, float), copy=False))
    units = np.sqrt(np.einsum("tii->ti", sizes))
    sizes = np.maximum(sizes, units[:, :, None] * units[:, None, :])
    gaps = np.abs(1.0 * stack - stack.conj().transpose(0, 2, 1))
    return bool((gaps <= _ASYMMETRY * sizes).all())


def square_roots(covariances: Array) -> Array:
    """Trials of as many times as channels, which have these mean products."""
    units = np.sqrt(np.abs(np.einsum("tii->ti", covariances), dtype=float))
    factors = reciprocal(units)
    correlations = covariances * factors[:, :, None] * factors[:, None, :]
    try:
        roots = np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlations)
        is_negative = values[:, 0] < -_NEGATIVITY * values[:, -1]
        is_negative |= ((units == 0) & covariances.any(axis=2)).any(axis=1)
        if is_negative.any():
            raise ValueError(
                "X is a stack of symmetric matrices, so it is read as covariances, but "
                f"matrix {is_negative.argmax()} is not positive semidefinite. Pass the "
                "trials' covariances, or the trials themselves."
            ) from None
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return np.sqrt(units.shape[1]) * units[:, :, None] * roots
