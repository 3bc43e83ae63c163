"""For rows both long and wide: the leading singular directions alone.

This is the subspace iteration of Halko, Martinsson and Tropp. scikit-learn's
``randomized_svd`` takes only an explicit matrix, which a centred sparse stack, a
memory map of another type and a Dask array cannot give it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, sparse

from .._extensions.selection import Request
from .._linalg import routines as la
from .._linalg.memory import require_room
from .._linalg.rank import RankZeroError
from .._linalg.routines import Array
from .._passes import statistics
from .._passes.summarise import Projection
from .._passes.table import Table, times
from .._passes.weighted import TrainingRows, WeightedRows
from .._progress import tracked
from .._warn import warn
from .outcome import Cache, Declined, Solution
from .qr import too_large_for_qr
from .sizes import working_values
from .whitened import Whitened

_POWER_STEPS = 6  # enough for a spectrum that halves after the cut
_PROBES = 4  # random directions, whose images have the norm of all that they stand for
# A sketch's row space is good to about this many times the rounding of QR's.
_ROUNDING = 1e3
# Beyond this ratio of column norms, the small columns lose digits in a sketch.
_MAX_NORM_RATIO = 1e3

_LOSES_RANK = Declined("It works in the columns' own units, and may lose small ones.")


def sketch(rows: TrainingRows, request: Request, cache: Cache) -> Solution | Declined:
    if not (isinstance(rows, WeightedRows) and (max_rank := rows.setup.max_rank)):
        return Declined("It needs max_rank, and the rows themselves.")
    found = cache.get("sketch", lambda: _whiten(rows.for_projection, max_rank))
    return found if isinstance(found, Declined) else found.solve(request, "randomized")


def _whiten(rows: WeightedRows, max_rank: int) -> Whitened | Declined:
    """Exactly, within the leading directions."""
    size = min(max_rank + max(10, max_rank // 10), rows.n_rows, rows.width)
    n_means = 2 * len(rows.classes) if rows.setup.center == "class" else 1
    require_room(
        (5.0 * size + n_means) * rows.width + working_values(rows.counts, size, 5),
        (size, size),
        f"Finding max_rank={max_rank:,} directions among {rows.width:,} columns",
        "Lower max_rank, or select fewer columns.",
    )
    spans_all = size == min(rows.n_rows, rows.width)  # so that QR is no larger
    if spans_all and (rows.setup.rank_tol or _is_graded(rows.column_norms)):
        return _LOSES_RANK

    basis = _leading_basis(rows, size)
    offset = la.norm(rows.rule.coarseness * rows.mean)
    rule = replace(rows.rule, one_unit=True, removed_offset=offset)
    try:
        stack = rows.stack_of_coordinates(
            rows.source, rule, partial(la.matmul, b=basis), Projection(basis, rows.mean)
        )
    except RankZeroError:  # true, or else a large constant column has hidden the rest
        if not rows.column_norms.any():
            raise
        return _LOSES_RANK
    found = Whitened.by_qr(stack, max_rank)
    if found.classes.rank >= max_rank or _holds_all(found, rows):
        return found
    if not too_large_for_qr(rows.counts, rows.width):
        return _LOSES_RANK
    warn(
        f"The randomized solver found rank {found.classes.rank}, below max_rank="
        f"{max_rank}, but the data may have more: it works in the columns' own "
        "units, in which small columns are lost beside large ones. Give them "
        "like units, as MaxAbsScaler does."
    )
    return found


def _leading_basis(rows: WeightedRows, size: int) -> Array:
    """Orthonormal rows whose span nearly holds all but the last few directions."""
    basis = np.random.default_rng(rows.setup.seed).standard_normal((rows.width, size))
    for step in tracked(range(_POWER_STEPS), "sketching"):
        if step:
            basis = linalg.lu(basis, permute_l=True, overwrite_a=True)[0]
        visit = partial(_second_moment_times, basis, rows.scales, rows.origins)
        basis = rows.source.reduce(visit, _add_scaled)[0]
        # A Dask worker's answer may arrive unaligned, which SciPy's LU refuses.
        basis = np.require(basis, requirements=["ALIGNED", "WRITEABLE"])
        if not np.isfinite(basis).all():
            statistics.require_finite(rows.source)
    return la.Householder(basis).leading(size).T


def _is_graded(norms: Array) -> bool:
    return bool(norms.max() > _MAX_NORM_RATIO * norms[norms > 0].min(initial=np.inf))


def _holds_all(found: Whitened, rows: WeightedRows) -> bool:
    """Whether the rows, in equal units, vanish outside the space that was found."""
    offsets = np.abs(rows.origins).max(axis=0)
    live, units = rows.rule.units_of(rows.column_norms, offsets)
    patterns = found.classes.R.patterns(np.eye(found.classes.rank))[:, live] / units
    basis = la.Householder(patterns.T).leading(min(patterns.shape))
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
            weights = statistics.row_weights(block, scales)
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
