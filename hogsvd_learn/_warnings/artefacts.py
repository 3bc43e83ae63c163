"""Warnings that a fit's findings come from the table's shape or from the ridge."""

import numpy as np

from .._core.extensions.max_rank import AutoRank
from .._core.extensions.selection import Components, Request
from .._core.passes.weighted import TrainingRows
from .._linalg.routines import norm
from .._warn import warn

# A direction with less than this of the average variance is among the faintest.
_FAINT = 0.25


class AllIsolatedWarning(UserWarning):
    """Some components are isolated only because the table has too few rows.

    If the other classes have fewer rows than there are columns, a class has directions
    to itself whatever the labels are. Set ``max_rank="auto"`` or ``shrinkage`` on such
    a table, or use :class:`FactorHOGSVD`.
    """


def warn_of_artefacts(found: Components, rows: TrainingRows, request: Request) -> None:
    if not found.shrinkage:
        _warn_if_forced(found, rows)
    elif request.order == "common" and not found.directions.is_common[0]:
        _warn_if_led_by_noise(found, rows)


def _warn_if_forced(found: Components, rows: TrainingRows) -> None:
    n_isolated, rank = np.count_nonzero(found.directions.is_isolated), found.rank
    # A class has to itself whatever the other classes have too few rows to reach.
    spans = rows.counts - (rows.setup.center == "class")
    n_forced = min(np.maximum(rank - (spans.sum() - spans), 0).sum(), n_isolated)
    if found.is_reduced and not n_forced:  # each class may really own all that is left
        return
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
        f"{finding} {_rank_advice(rows)} Or set shrinkage (0.5 is a good start). "
        "FactorHOGSVD tests what noisy classes own and share, and DiscriminantHOGSVD "
        "is made for a classifier.",
        AllIsolatedWarning,
    )


def _warn_if_led_by_noise(found: Components, rows: TrainingRows) -> None:
    # A filter has unit variance, which is (1 − γ) of the rows' and γ of the average.
    of_ridge, shrinkage = (
        norm(found.ridge_root * found.filters[0]) ** 2,
        found.shrinkage,
    )
    is_faint = shrinkage * (1 - of_ridge) < _FAINT * (1 - shrinkage) * of_ridge
    if of_ridge > 0.5 and is_faint:
        warn(
            "component_order='common' leads with directions in which the rows hardly "
            "vary, because shrinkage makes those look equally shared. "
            f"{_rank_advice(rows)} Or use FactorHOGSVD to find strong factors that all "
            "classes share."
        )


def _rank_advice(rows: TrainingRows) -> str:
    if isinstance(rows.setup.max_rank, AutoRank):
        return "Set max_rank to a smaller number than the rank_ that 'auto' has chosen."
    return "Set max_rank='auto', which drops the directions that are only noise."
