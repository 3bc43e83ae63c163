"""Rows that a factor model leaves out, or that are copies of each other."""

from typing import Any

import numpy as np

from ..._input.names import name_rows
from ..._linalg.routines import Array
from ..._significance.repeats import are_repeated
from ..._warn import warn
from ..signal.training import Training


def warn_of_wild_rows(names: Any, wild: Array, what: str) -> None:
    if wild.size:
        warn(
            f"{name_rows(names, wild)} of {what} lies far beyond all the others, so it "
            "was left out of the fit. Check whether it is in other units, is a total, "
            "or holds a code such as -9999, which should be NaN."
        )


def has_repeats(training: Training) -> bool:
    """``are_repeated``, with no pass unless some rows have equal sums of squares."""
    sizes = training.data.row_sizes
    has_ties = len(np.unique(sizes)) < len(sizes)
    return has_ties and are_repeated(training.rows, training.labels)
