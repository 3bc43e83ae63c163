"""A few extreme eigenpairs of a large symmetric operator, by block Lanczos.

SciPy's ``eigsh`` applies the operator to one vector at a time, which is several times
slower for each, and can miss a copy of a repeated eigenvalue. A block finds as many
copies as it has columns, and knows when there might be more.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .._progress import tracked
from . import routines as la
from .routines import Array

Operator = Callable[[Array], Array]

BLOCK = 24  # fewer columns waste memory traffic, and more need a larger basis
# Residuals, and gaps that might be ties, beside the largest eigenvalue.
_RESIDUAL = 1e-13
_NEAR_TIE = 1e-7
# A residual over the gap to the rest bounds the error in a vector, which is in practice
# a hundred times less.
_ANGLE = 3e-8
# A new direction that keeps less of its length lay in the basis already.
_EXHAUSTED = 1e-3
LEAST_SIZE, _MOST_WANTED = 2000, 0.05  # for a block; the second is a share of the first
_LEAST_SIZE_FOR_ONE = 200  # below which a dense solver finds one eigenvalue as fast


def is_worthwhile(size: int, count: int) -> bool:
    """Whether Lanczos beats a dense solver by enough to matter."""
    return size >= LEAST_SIZE and count <= _MOST_WANTED * size


def largest_eigenpairs(
    apply: Operator, size: int, count: int
) -> tuple[Array, Array] | None:
    """At least ``count`` eigenpairs of largest magnitude, in that order, or None.

    They end at a gap, so no tie is cut. None means that a dense solver is needed.
    """
    rng, most = np.random.default_rng(0), size // 2 // BLOCK * BLOCK
    basis = np.empty((size, most), order="F")
    projected = np.zeros((most, most), order="F")
    block, next_check = _orthonormal(rng.standard_normal((size, BLOCK)))[0], 4 * count
    for end in tracked(range(BLOCK, most + 1, BLOCK), "eigenvectors", is_bound=True):
        basis[:, end - BLOCK : end] = block
        known, images = basis[:, :end], apply(block)
        overlaps = la.matmul(images.T, known)
        projected[end - BLOCK : end, :end] = overlaps
        # Twice, with a QR between, stays orthogonal even if the space runs out.
        block, coupling = _orthonormal(images - la.matmul(overlaps, known.T).T)
        block, second = _orthonormal(
            block - la.matmul(la.matmul(block.T, known), known.T).T
        )
        if np.abs(second.diagonal()).min() < _EXHAUSTED:
            return None
        if end < next_check:
            continue
        values, vectors = la.eigh(projected[:end, :end])
        order = np.argsort(-np.abs(values), kind="stable")
        sizes = np.abs(values[order])
        edges = np.flatnonzero(-np.diff(sizes) > _NEAR_TIE * sizes[0]) + 1
        if len(edges) == 0 or edges[-1] < count:
            return None
        edges = edges[: np.searchsorted(edges, count) + 1]
        # The next one must have settled too, or the gap might yet close.
        chosen = order[: edges[-1] + 1]
        residuals = (
            la.column_norms(la.matmul(coupling, vectors[-BLOCK:, chosen])) / sizes[0]
        )
        gap = (sizes[edges[-1] - 1] - sizes[edges[-1]]) / sizes[0]
        if (
            residuals[:-1].max() < max(_RESIDUAL, _ANGLE * gap)
            and residuals[-1] < _NEAR_TIE
        ):
            if np.diff(edges, prepend=0).max() >= BLOCK:
                return None
            return values[chosen[:-1]], la.matmul(vectors[:, chosen[:-1]].T, known.T).T
        next_check = end + BLOCK * (3 if residuals.max() > 1e-6 else 1)
    return None


def largest_eigenvalue(h: Array) -> float:
    """Of a large matrix, to about eight digits. One value needs no block."""
    if len(h) < _LEAST_SIZE_FOR_ONE:
        return la.largest_eigenvalue(h)
    times = partial(la.blas("symv", h), 1.0, np.asfortranarray(h), lower=True)
    start = np.random.default_rng(0).standard_normal(len(h))
    operator = LinearOperator(h.shape, times, dtype=h.dtype)
    return float(eigsh(operator, 1, which="LA", v0=start, tol=1e-4)[0][0])


def _orthonormal(block: Array) -> tuple[Array, Array]:
    factors = la.Householder(np.asfortranarray(block))
    return factors.leading(block.shape[1]), factors.R
