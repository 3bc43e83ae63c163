"""Rows so far beyond the others that they would set every column's spread."""

import numpy as np

from ..._linalg.routines import Array
from .spreads import Spreads

# A wild row's sum of squares is _GAP times any other's, and _FAR times the average.
_GAP, _FAR = 4, 9
_FEW = 0.05  # of all the rows; more than this are a population of their own


def beyond_the_rest(sizes: Array) -> Array:
    """The positions of the outliers among these sums of squares, which average 1."""
    order = np.argsort(-sizes, kind="stable")[: max(int(_FEW * len(sizes)), 1) + 1]
    gaps = np.flatnonzero(sizes[order[:-1]] > np.maximum(_GAP * sizes[order[1:]], _FAR))
    return order[: gaps.max(initial=-1) + 1]


def wild_rows(data: Spreads) -> Array:
    """Their positions among the rows."""
    wild = beyond_the_rest(data.row_sizes)
    lost = np.bincount(data.row_codes[wild], minlength=len(data.counts))
    if not wild.size or (2 * lost >= data.counts).any():  # that is how the class varies
        return wild[:0]
    if not np.ptp(np.delete(data.row_sizes, wild)):  # a rare flag, and nothing else
        return wild[:0]
    data.rows.require_order(data.row_codes)
    return wild
