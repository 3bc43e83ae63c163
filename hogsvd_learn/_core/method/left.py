"""Lines 5 to 11 of Algorithm 1: the left vectors U_i, from the images Q_i Z."""

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.routines import Array


def left_vectors(
    images: list[Array], sigmas: Array, noise: float, n_columns: int
) -> list[Array]:
    """At least ``n_columns`` each, as if σ went on in zeros. Overwrites the images."""
    if (n_extra := n_columns - sigmas.shape[1]) > 0:
        sigmas, *images = (np.pad(a, ((0, 0), (0, n_extra))) for a in (sigmas, *images))
    pairs = zip(images, sigmas, strict=True)
    if len(images) == 2:
        return [_orthonormalised(*pair) for pair in pairs]
    return [_normalised(*pair, noise) for pair in pairs]


def _normalised(images: Array, sigmas: Array, noise: float) -> Array:
    """b / σ, in place; where σ = 0, a vector orthogonal to the rest if there is one."""
    zero = sigmas == 0
    if zero.any():
        images[:, zero] = 0
        images[:, zero] = _cycle(_left_kernel(images, noise), zero.sum())
    images /= la.column_norms(images)
    return images


def _orthonormalised(images: Array, sigmas: Array) -> Array:
    """U_i of the GSVD, orthonormal as far as its rows allow.

    b / σ is good only to eps / σ. A QR in order of falling σ mends that, and moves
    each b by no more than eps.
    """
    size = min(images.shape)
    order = np.argsort(-sigmas, kind="stable")
    factors = la.Householder(images[:, order[:size]])
    diagonal = factors.R.diagonal().real  # LAPACK makes it real
    basis = factors.leading(size) * np.where(diagonal < 0, -1, 1)
    left = np.empty_like(images)
    left[:, order[:size]] = basis
    spare = basis[:, sigmas[order[:size]] == 0]
    left[:, order[size:]] = _cycle(spare, len(order) - size)
    return left


def _left_kernel(images: Array, noise: float) -> Array:
    """Orthonormal vectors of ker Bᴴ: all of them, or one for each zero column."""
    n_rows, n_columns = images.shape
    if n_rows <= n_columns:
        outer = la.gram(la.adjoint(images))
        # Succeeding after this shift proves full row rank, at a tenth of the cost.
        shifted = la.add_to_diagonal(outer, -1e-10)
        if la.cholesky_if_definite(shifted, overwrite=True) is not None:
            return images[:, :0]
    basis, upper, _ = linalg.qr(images, mode="economic", pivoting=True)
    return basis[:, np.abs(upper.diagonal()) <= noise]


def _cycle(vectors: Array, count: int) -> Array:
    """``count`` of these unit vectors, or the first axis if there are none."""
    if vectors.shape[1] == 0:
        vectors = np.eye(len(vectors), 1)
    return vectors[:, np.arange(count) % vectors.shape[1]]
