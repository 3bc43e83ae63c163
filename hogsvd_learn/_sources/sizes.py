"""Estimates of each route's working memory, in float64 values, checked up front."""

import numpy as np

from .._core.linalg import Array
from .._core.memory import require_memory
from .randomized import sketch_width

_REMEDY = (
    "Set max_rank (say 100), with which HOGSVD takes its randomized solver where the "
    "exact ones cannot fit. Batches (IncrementalHOGSVD) and Dask arrays help where "
    "the rows, not the columns, are too many."
)


def _exact_values(counts: Array, width: int, n_kept: int | None, copies: int) -> float:
    """``copies`` of the summaries, the square work arrays, and the fitted rows."""
    summary_rows = float(np.minimum(counts, width).sum())
    rank = min(summary_rows, width)
    return (
        copies * summary_rows * width
        + 8 * rank**2
        + 2 * min(n_kept or rank, rank) * width
    )


def _decomposing(n_rows: int, width: int) -> str:
    return f"Decomposing {n_rows:,} rows by {width:,} columns exactly"


def require_exact(counts: Array, width: int, n_kept: int | None, copies: int) -> None:
    needed = _exact_values(counts, width, n_kept, copies)
    require_memory(needed, _decomposing(counts.sum(), width), _REMEDY)


def require_wide(n_rows: int, width: int, n_patterns: int) -> None:
    needed = 12.0 * n_rows**2 + 3.0 * min(n_patterns, n_rows) * width
    require_memory(needed, _decomposing(n_rows, width), _REMEDY)


def require_randomized(
    counts: Array, width: int, max_rank: int, by_class: bool
) -> None:
    sketch = min(sketch_width(max_rank), width, counts.sum())
    means = 2 * len(counts) if by_class else 1
    require_memory(
        (5.0 * sketch + means) * width + _exact_values(counts, sketch, None, 5),
        f"Finding max_rank={max_rank:,} directions among {width:,} columns",
        "Lower max_rank, or select fewer columns.",
    )
