"""Warnings that views cannot show the factors that the user is after."""

from .._input.views import Views
from .._linalg.routines import Array
from .._views.signal import ViewSignal
from .._warn import warn
from .outliers import warn_of_wild_rows


def review_views(given: Views, views: list[ViewSignal], kinds: Array) -> None:
    for view, found in zip(given.views, views, strict=True):
        names = None if given.names is None else given.names[view.samples]
        warn_of_wild_rows(names, found.training.wild, f"view {view.name!r}")
    if (kinds == "unclear").all():
        warn(
            "No factor stands out from the noise, and the views share none. What is "
            "kept is marked 'unclear'. More samples may show some."
        )
