"""Warnings that a table cannot show the factors that the user is after."""

from typing import Any

from .._factors.constant_columns import constant_columns
from .._factors.signal import Signal
from .._factors.training import Training
from .._factors.view_signal import ViewSignal
from .._input.missing import name_columns
from .._input.names import name_rows, row_names
from .._input.views import Views
from .._linalg.routines import Array
from .._warn import warn

# With fewer rows, a class often seems to lack a factor that it has.
_FEW_ROWS = 8


def review_classes(X: Any, training: Training, signal: Signal) -> None:
    labels = training.labels
    _warn_of_wild_rows(row_names(X), training.wild, "X")
    _warn_of_constant_columns(training, signal)
    if 2 * signal.data.width < training.data.width:
        warn(
            f"Only {signal.data.width} of {training.data.width} columns are used to "
            "find and test the factors, because some class nearly or wholly lacks each "
            "of the others. To use more, drop the classes with the most gaps."
        )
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


def review_views(given: Views, views: list[ViewSignal], kinds: Array) -> None:
    for view, found in zip(given.views, views, strict=True):
        names = None if given.names is None else given.names[view.samples]
        _warn_of_wild_rows(names, found.training.wild, f"view {view.name!r}")
    if (kinds == "unclear").all():
        warn(
            "No factor stands out from the noise, and the views share none. What is "
            "kept is marked 'unclear'. More samples may show some."
        )


def _warn_of_wild_rows(names: Any, wild: Array, what: str) -> None:
    if wild.size:
        warn(
            f"{name_rows(names, wild)} of {what} lies far beyond all the others, so it "
            "was left out of the fit. Check whether it is in other units, is a total, "
            "or holds a code such as -9999, which should be NaN."
        )


def _warn_of_constant_columns(training: Training, signal: Signal) -> None:
    is_constant = constant_columns(training, signal.noise)
    if not is_constant.any():
        return
    classes, names = training.labels.classes.tolist(), training.rows.columns
    faults = [
        f"Class {label!r} is constant in {name_columns(columns, names)}"
        for label, columns in zip(classes, is_constant, strict=True)
        if columns.any()
    ]
    warn(
        f"{'. '.join(faults[:3])}. Other classes vary there. If those values were not "
        "measured, as after an outer join or imputation, mark them NaN. Otherwise "
        "they count as a real difference, and can make factors isolated."
    )
