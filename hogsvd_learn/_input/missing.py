"""The error for values that are missing or infinite."""

from collections.abc import Sequence

import numpy as np

from .._linalg.routines import Array

_MOST_NAMED = 5
REMEDY = (
    "Drop those rows or columns, or leave those values as NaN for FactorHOGSVD or "
    "MultiviewHOGSVD, in a dense array or a data frame that is in memory. Values that "
    "you fill in yourself can pass for a finding."
)


def name_columns(is_faulty: Array, columns: Sequence[object] | None) -> str:
    """The first few of these columns, and how many there are."""
    places = np.flatnonzero(is_faulty).tolist()
    names = [repr(columns[j] if columns else j) for j in places[:_MOST_NAMED]]
    if len(places) == 1:
        return f"column {names[0]}"
    more = ", ..." if len(places) > _MOST_NAMED else ""
    return f"column {', '.join(names)}{more} ({len(places)} columns in all)"
