"""Rows so far beyond the others that they would set every column's spread."""

import numpy as np

from .._linalg.routines import Array
from .spreads import Spreads

# In sums of squares, a wild row is this many times any other, and the average one.
_GAP, _FAR = 4, 9
_FEW = 0.05  # of all the rows; more than this are a population of their own


def wild_rows(data: Spreads) -> Array:
    """Their positions among the rows. They are never more than a few of any class."""
    most = max(int(_FEW * len(data.row_sizes)), 1)
    order = np.argsort(-data.row_sizes, kind="stable")[: most + 1]
    sizes = data.row_sizes[order]
    gaps = np.flatnonzero(sizes[:-1] > np.maximum(_GAP * sizes[1:], _FAR))
    if not gaps.size:
        return order[:0]
    wild = order[: gaps[-1] + 1]
    lost = np.bincount(data.row_codes[wild], minlength=len(data.counts))
    if (2 * lost >= data.counts).any():  # that is how this class varies
        return order[:0]
    data.rows.require_order(data.row_codes)
    return wild
