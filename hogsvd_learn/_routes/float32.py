"""When float32 rows may be multiplied, and their classes inverted, as they are."""

import numpy as np

from .._extensions.selection import Request
from .._linalg.routines import EPS32
from .._passes.weighted import WeightedRows
from .solution import Solution

MAX_LOSS = 1e-4
# Below this many operations, float64 costs too little to give up.
LEAST_OPERATIONS = 1e9


def is_allowed(rows: WeightedRows, request: Request) -> bool:
    """Whether shrinkage bounds the error in the P_i, whatever the rows hold.

    No eigenvalue of T is above n μ, however large an offset the columns have, so the
    shrunk condition number is at most 1 + n (1 − γ) / γ.
    """
    shrinkage = request.shrinkage
    return (
        rows.source.dtype == np.float32
        and EPS32 * (1 + rows.width * (1 - shrinkage) / shrinkage) <= MAX_LOSS
        and _typical_error(shrinkage) <= request.tol
        # The last eigenvalues are too small to pass the check below.
        and request.n_components is not None
        and request.order == "isolated"
        and rows.n_rows * rows.width**2 >= LEAST_OPERATIONS
    )


def is_accurate(solution: Solution) -> bool:
    """Whether the kept eigenvalues stand clear of that error.

    Under a large offset the ridge swamps every other direction, and they do not.
    """
    found = solution.components
    least = found.relative_eigenvalues[: found.n_kept].min()
    return bool(_typical_error(solution.shrinkage) <= MAX_LOSS * least)


def _typical_error(shrinkage: float) -> float:
    """In a relative eigenvalue: the rounding of a mean column, over the ridge."""
    return EPS32 / shrinkage
