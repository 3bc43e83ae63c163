"""Warnings that a fit's findings come from the table's shape or from the ridge."""

import numpy as np

from .._extensions.selection import Components, Request
from .._linalg.routines import norm
from .._passes.weighted import TrainingRows
from .._warn import warn

# A direction with less than this of the average variance is among the faintest.
_FAINT = 0.25


class AllIsolatedWarning(UserWarning):
    """Some components are isolated only because the table has too few rows.

    If the other classes have fewer rows than there are columns, a class has directions
    to itself whatever the labels are. Use :class:`FactorHOGSVD` on such a table, or set
    ``shrinkage`` or ``max_rank``.
    """


def warn_of_artefacts(found: Components, rows: TrainingRows, request: Request) -> None:
    if not found.shrinkage:
        _warn_if_forced(found, rows)
    elif request.order == "common" and not found.directions.is_common[0]:
        _warn_if_led_by_noise(found)


def _warn_if_forced(found: Components, rows: TrainingRows) -> None:
    n_isolated, rank = np.count_nonzero(found.directions.is_isolated), found.rank
    # A class has to itself whatever the other classes have too few rows to reach.
    spans = rows.counts - (rows.setup.center == "class")
    n_forced = min(np.maximum(rank - (spans.sum() - spans), 0).sum(), n_isolated)
    # Centring leaves one dependence among the rows, which spares N − 1 directions.
    if n_isolated == rank or (n_isolated and rank == rows.n_rows - 1):
        which = "All" if n_isolated == rank else f"All but {rank - n_isolated} of the"
        finding = (
            f"{which} {rank} directions are isolated. That happens whenever the "
            "classes' rows are linearly independent, as with no more rows than "
            "columns, even under random labels. So it says nothing about the classes, "
            "pi has no effect, and the features may overfit."
        )
    elif n_forced:
        finding = (
            f"Of the {n_isolated} isolated directions, {n_forced} are forced by the "
            f"table's shape: the other classes have too few rows to fill all {rank} "
            "directions. Random labels would isolate as many."
        )
    else:
        return
    warn(
        f"{finding} To see what noisy classes own and share, use FactorHOGSVD, and for "
        "a classifier, DiscriminantHOGSVD. Or set shrinkage (0.5 is a good start), or "
        "set max_rank well below the number of rows.",
        AllIsolatedWarning,
    )


def _warn_if_led_by_noise(found: Components) -> None:
    # A filter has unit variance, which is (1 − γ) of the rows' and γ of the average.
    of_ridge, shrinkage = (
        norm(found.ridge_root * found.filters[0]) ** 2,
        found.shrinkage,
    )
    is_faint = shrinkage * (1 - of_ridge) < _FAINT * (1 - shrinkage) * of_ridge
    if of_ridge > 0.5 and is_faint:
        warn(
            "component_order='common' leads with directions in which the rows hardly "
            "vary, because shrinkage makes those look equally shared. To find strong "
            "factors that all classes share, use FactorHOGSVD, or set max_rank to the "
            "number of strong directions."
        )
