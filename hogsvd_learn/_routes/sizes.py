"""Estimates of each route's working memory, in float64 values, checked up front."""

import numpy as np

from .._linalg.memory import require_memory, require_workspace, svd_workspace
from .._linalg.routines import Array

_REMEDY = (
    "Set max_rank (say 100), with which HOGSVD takes its randomized solver where the "
    "exact ones cannot fit. Batches (IncrementalHOGSVD) and Dask arrays help where "
    "the rows, not the columns, are too many."
)


def _exact_values(counts: Array, width: int, copies: int) -> float:
    """``copies`` of the class summaries, and the square arrays of the solve."""
    summary_rows = float(np.minimum(counts, width).sum())
    return copies * summary_rows * width + 10 * min(summary_rows, width) ** 2


def _require_exact(n_values: float, n_rows: int, width: int) -> None:
    work, rank = (
        f"Decomposing {n_rows:,} rows by {width:,} columns exactly",
        min(n_rows, width),
    )
    require_memory(n_values, work, _REMEDY)
    require_workspace(svd_workspace((rank, rank)), work, _REMEDY)


def require_gram(counts: Array, width: int) -> None:
    _require_exact(_exact_values(counts, width, 3), counts.sum(), width)


def require_qr(counts: Array, width: int) -> None:
    _require_exact(_exact_values(counts, width, 5), counts.sum(), width)


def require_wide(n_rows: int, width: int, n_patterns: int) -> None:
    needed = 12.0 * n_rows**2 + 3.0 * min(n_patterns, n_rows) * width
    _require_exact(needed, n_rows, width)


def require_randomized(
    counts: Array, width: int, max_rank: int, sketch: int, by_class: bool
) -> None:
    means = 2 * len(counts) if by_class else 1
    needed = (5.0 * sketch + means) * width + _exact_values(counts, sketch, 5)
    work = f"Finding max_rank={max_rank:,} directions among {width:,} columns"
    remedy = "Lower max_rank, or select fewer columns."
    require_memory(needed, work, remedy)
    require_workspace(svd_workspace((sketch, sketch)), work, remedy)
