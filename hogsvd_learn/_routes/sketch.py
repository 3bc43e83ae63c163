"""The leading singular directions of the stack, by randomized subspace iteration.

This is the method of Halko, Martinsson and Tropp on SciPy's LU and QR. scikit-learn's
``randomized_svd`` takes only an explicit matrix, which a centred sparse stack, a
memory map of another type and a Dask array cannot give it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, sparse

from .._linalg import routines as la
from .._linalg.routines import Array
from .._method.classes import Space
from .._method.thin_qr import whiten_factors
from .._passes.statistics import require_finite, row_weights
from .._passes.summarise import Projection
from .._passes.table import Source, Table, times
from .._passes.weighted import WeightedRows
from .._progress import tracked
from .solution import Prepared

_POWER_STEPS = 6
_PROBES = 4
# A sketch's row space is good to about this many times the rounding of QR's.
_ROUNDING = 1e3
# Beyond this ratio of column norms, the small columns lose digits in a sketch.
_GRADED = 1e3


def sketch_width(max_rank: int) -> int:
    return max_rank + max(10, max_rank // 10)


def leading_basis(
    source: Source, scales: Array, origins: Array, max_rank: int, seed: int
) -> Array:
    """Orthonormal rows whose span nearly holds the leading ``max_rank`` directions."""
    width = min(sketch_width(max_rank), *source.shape)
    basis = np.random.default_rng(seed).standard_normal((source.shape[1], width))
    for step in tracked(range(_POWER_STEPS), "sketching"):
        if step:
            basis = linalg.lu(basis, permute_l=True, overwrite_a=True)[0]
        visit = partial(_second_moment_times, basis, scales, origins)
        basis = source.reduce(visit, _add_scaled)[0]
        # A Dask worker's answer may arrive unaligned, which SciPy's LU refuses.
        basis = np.require(basis, requirements=["ALIGNED", "WRITEABLE"])
        if not np.isfinite(basis).all():
            require_finite(source)
    return la.Householder(basis).leading(width).T


def prepare_sketch(rows: WeightedRows, max_rank: int) -> Prepared:
    """Solve exactly within the leading directions."""
    basis = leading_basis(
        rows.source, rows.scales, rows.origins, max_rank, rows.setup.seed
    )
    stack = rows.stack(projection=Projection(basis, rows.mean))
    offset = la.norm(rows.rule.coarseness * rows.mean)
    rule = replace(rows.rule, one_unit=True, removed_offset=offset)
    space = whiten_factors(stack.blocks, rule, stack.offsets)
    space = replace(space, frame=space.frame.within(partial(la.matmul, b=basis)))
    return Prepared(space, max_rank, solver="randomized", **rows.units_and_mean())


def is_graded(rows: WeightedRows) -> bool:
    norms = rows.column_norms
    return bool(norms.max() > _GRADED * norms[norms > 0].min(initial=np.inf))


def holds_all(space: Space, rows: WeightedRows) -> bool:
    """Whether the rows, in equal units, vanish outside this space.

    The images of a few random directions outside it have the norm of all the rest.
    """
    offsets = np.abs(rows.origins).max(axis=0)
    live, units = rows.rule.units_of(rows.column_norms, offsets)
    found = space.frame.patterns(np.eye(space.rank))[:, live] / units
    basis = la.Householder(found.T).leading(min(found.shape))
    outside = np.random.default_rng(0).standard_normal((_PROBES, len(live)))
    outside -= la.matmul(la.matmul(outside, basis), basis.T)
    probes = np.zeros((_PROBES, rows.width))
    probes[:, live] = outside / (units * np.sqrt(_PROBES))
    return rows.rule.is_rounding(rows.class_norms(probes, rows.origins), _ROUNDING)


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
            weights = row_weights(block, scales)
            # Taking out the scale keeps the square of tiny or huge data in range.
            peak = max(images.max(), -images.min())
            exponent = int(np.frexp(peak)[1]) if peak else -1000
            images *= np.ldexp(weights, -exponent)[:, None]
            product = times(block.X.T, images)
            if shifts is not None:
                groups = np.zeros_like(block.codes) if pooled else block.codes
                shape, rows = (len(origins), len(groups)), np.arange(len(groups))
                summing = sparse.csr_array((np.ones(len(rows)), (groups, rows)), shape)
                product -= la.matmul(origins.T, summing @ images)
            part = product, exponent
            total = part if total is None else _add_scaled(total, part)
    return total or (np.zeros_like(basis), -1000)


def _add_scaled(a: tuple[Array, int], b: tuple[Array, int]) -> tuple[Array, int]:
    (small, low), (large, high) = sorted((a, b), key=lambda pair: pair[1])
    with np.errstate(invalid="ignore"):
        return large + small * 2.0 ** (low - high), high
