"""Warnings that a table cannot show the factors that the user is after."""

from typing import Any

import numpy as np

from ..._input.names import row_names
from ..._warn import warn
from ..signal.gaps import GappyTable
from ..signal.signal import Signal
from ..signal.spreads import Spreads
from ..signal.training import Training
from .constant_columns import warn_of_constant_columns
from .rows import warn_of_wild_rows

# With fewer rows, a class often seems to lack a factor that it has.
_FEW_ROWS = 8
_MOST_HIDDEN = 0.5  # of the values that were measured


def review_classes(X: Any, training: Training, signal: Signal) -> None:
    labels = training.labels
    warn_of_wild_rows(row_names(X), training.wild, "X")
    warn_of_constant_columns(training, signal)
    if 2 * signal.data.width < training.data.width:
        warn(
            f"Only {signal.data.width} of {training.data.width} columns are used to "
            "find and test the factors, because some class nearly or wholly lacks each "
            "of the others. To use more, drop the classes with the most gaps."
        )
    elif training.gappy:
        _warn_if_most_are_hidden(training.gappy, signal.data)
    if signal.margins.max() <= 0:
        warn(
            "No factor stands out from the noise: within the classes, the columns "
            "vary as if they were independent. What is kept is marked 'unclear'. "
            "More rows, or fewer columns of pure noise, may show some."
        )
    if signal.cap_reason:
        warn(
            f"More than {len(signal.axes)} factors stand out from the noise, but "
            f"the count is capped at {signal.cap_reason}, so the weakest are left "
            "out. Set n_components to choose the count yourself."
        )
    if labels.counts.min() < _FEW_ROWS:
        label = labels.classes.tolist()[labels.counts.argmin()]
        warn(
            f"Class {label!r} has only {labels.counts.min()} rows, too few to show "
            "which factors it uses. Add rows, merge it with another, or drop it."
        )


def _warn_if_most_are_hidden(gappy: GappyTable, shown: Spreads) -> None:
    """Every class is made as gappy as the worst, however small that one is."""
    observed, labels = gappy.observed_counts.sum(axis=1), gappy.labels
    hidden = 1 - shown.coverage.sum() * labels.counts.sum() / observed.sum()
    if hidden > _MOST_HIDDEN:
        label = labels.classes.tolist()[np.argmin(observed / labels.counts)]
        warn(
            f"{hidden:.0%} of the values were hidden, to give every class as many gaps "
            f"as class {label!r} has, so weak factors may be missed. To use them, fit "
            "without that class, or without its emptiest rows."
        )
