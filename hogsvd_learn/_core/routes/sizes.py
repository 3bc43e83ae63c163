"""The working memory of an exact route, in float64 values, checked before it starts."""

import numpy as np

from ..._linalg.memory import shortage
from ..._linalg.routines import Array

_REMEDY = (
    "Set max_rank to a number (say 100; 'auto' needs as much memory as this), with "
    "which HOGSVD takes its randomized solver where the exact ones cannot fit. Batches "
    "(IncrementalHOGSVD) and Dask arrays help where the rows, not the columns, are too "
    "many."
)


def working_values(counts: Array, width: int, copies: int) -> float:
    """``copies`` of the class summaries, and the square arrays of the solve."""
    summary_rows = float(np.minimum(counts, width).sum())
    return copies * summary_rows * width + 10 * min(summary_rows, width) ** 2


def too_large(n_values: float, n_rows: int, width: int) -> str:
    """Why there is no room for this many values, or "" if there is."""
    if lacking := shortage(n_values, largest_svd=(min(n_rows, width),) * 2):
        work = f"Decomposing {n_rows:,} rows by {width:,} columns exactly"
        return f"{work} needs {lacking}. {_REMEDY}"
    return ""
