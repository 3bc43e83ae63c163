"""The leading singular directions of the stack, by randomized subspace iteration.

This is the method of Halko, Martinsson and Tropp. scikit-learn's ``randomized_svd``
takes only an explicit matrix, which a centred sparse stack, a memory map of another
type and a Dask array cannot give it.
"""

from functools import partial

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._progress import tracked
from . import statistics
from .table import Source, Table, times

_POWER_STEPS = 6  # enough for a spectrum that halves after the cut


def sketch_size(rank: int) -> int:
    """The last few directions of a sketch are poor, so it needs more than are kept."""
    return rank + max(10, rank // 10)


def leading_basis(
    source: Source, scales: Array, origins: Array, size: int, seed: int
) -> Array:
    """Orthonormal rows whose span nearly holds the leading directions."""
    basis = np.random.default_rng(seed).standard_normal((source.shape[1], size))
    for step in tracked(range(_POWER_STEPS), "sketching"):
        if step:
            basis = linalg.lu(basis, permute_l=True, overwrite_a=True)[0]
        visit = partial(_second_moment_times, basis, scales, origins)
        basis = source.reduce(visit, _add_scaled)[0]
        # A Dask worker's answer may arrive unaligned, which SciPy's LU refuses.
        basis = np.require(basis, requirements=["ALIGNED", "WRITEABLE"])
        if not np.isfinite(basis).all():
            statistics.require_finite(source)
    return la.Householder(basis).leading(size).T


def _second_moment_times(
    basis: Array, scales: Array, origins: Array, table: Table
) -> tuple[Array, int]:
    """AᵀA @ basis over this table, as a matrix and a power of two."""
    total: tuple[Array, int] | None = None
    pooled = len(origins) == 1
    with np.errstate(invalid="ignore"):
        shifts = la.matmul(origins, basis) if origins.any() else None
        for block in table.row_blocks(basis.shape[1]):
            images = times(block.X, basis)
            if shifts is not None:
                images -= shifts[0] if pooled else shifts[block.codes]
            weights = statistics.row_weights(block, scales)
            # Taking out the scale keeps the square of tiny or huge data in range.
            peak = max(images.max(), -images.min())
            exponent = int(np.frexp(peak)[1]) if peak else -1000
            images *= np.ldexp(weights, -exponent)[:, None]
            product = times(block.X.T, images)
            if shifts is not None:
                groups = np.zeros_like(block.codes) if pooled else block.codes
                sums = statistics.indicator(groups, len(origins)) @ images
                product -= la.matmul(origins.T, sums)
            part = product, exponent
            total = part if total is None else _add_scaled(total, part)
    return total or (np.zeros_like(basis), -1000)


def _add_scaled(a: tuple[Array, int], b: tuple[Array, int]) -> tuple[Array, int]:
    (small, low), (large, high) = sorted((a, b), key=lambda pair: pair[1])
    with np.errstate(invalid="ignore"):
        return large + small * 2.0 ** (low - high), high
