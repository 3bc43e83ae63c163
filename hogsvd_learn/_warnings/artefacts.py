"""Warnings that a fit's findings come from the table's shape or from the ridge."""

import numpy as np

from .._core.extensions.max_rank import AutoRank
from .._core.extensions.selection import Components, Request
from .._core.passes.stack import Columns
from .._core.passes.weighted import TrainingRows
from .._core.routes.route import Solution
from .._linalg.routines import norm
from .._warn import warn

# A direction with less than this of the average variance is among the faintest.
_FAINT = 0.25
_LARGE_RANK = 20  # an exact table seldom has as many directions
# Replicates give each sample a direction. Real classes own only a few, on many rows.
_FEW_A_CLASS, _MOST_REPLICATES = 3, 15


class AllIsolatedWarning(UserWarning):
    """Some components are isolated only because the table has too few rows.

    If the other classes have fewer rows than there are columns, a class has directions
    to itself whatever the labels are. Set ``max_rank="auto"`` or ``shrinkage`` on such
    a table, or use :class:`FactorHOGSVD`.
    """


def warn_of_artefacts(solution: Solution, rows: TrainingRows, request: Request) -> None:
    found = solution.components
    is_explained = not found.shrinkage and _warn_if_forced(found, rows)
    if isinstance(rows.setup.max_rank, AutoRank) and not is_explained:
        _warn_if_noise_is_hidden(found, solution.columns, rows)
    is_led_by_other = request.order == "common" and not found.directions.is_common[0]
    if found.shrinkage and is_led_by_other:
        _warn_if_led_by_noise(found, rows)


def _count_isolated(found: Components) -> int:
    return int(np.count_nonzero(found.directions.is_isolated & found.in_subspace))


def _warn_if_noise_is_hidden(
    found: Components, columns: Columns, rows: TrainingRows
) -> None:
    """The rule takes the median singular value for noise, which it may not be."""
    assert found.kept
    count, n_isolated = found.kept.n_signal, _count_isolated(found)
    if found.kept.rests_on_zeros and count >= _LARGE_RANK:
        seen = (
            f"It kept {count} directions, mostly since many singular values are zero. "
            "Unless the table has no noise, some columns or rows are copies or "
            "mixtures of others, as in grey images saved as RGB, or resized ones. Drop "
            "the copies"
        )
    elif columns.are_components and found.kept.drops_any:
        seen = (
            f"It kept {count} directions, but the columns are principal components, "
            "from which the noise may be gone already. Pass the original columns, or "
            "leave max_rank out"
        )
    elif (
        2 * n_isolated > count
        and n_isolated > _FEW_A_CLASS * len(rows.classes)
        and rows.n_rows <= _MOST_REPLICATES * count
    ):
        seen = (
            f"It kept {count} directions, and {n_isolated} are isolated, as happens if "
            "several rows are replicates of each sample or subject. Average those, or "
            "give them as groups to permutation_test or FactorHOGSVD"
        )
    else:
        return
    warn(f"max_rank='auto' may have misjudged the noise. {seen}, or give a number.")


def _warn_if_forced(found: Components, rows: TrainingRows) -> bool:
    n_isolated, kept = _count_isolated(found), found.kept
    rank = kept.n_signal if kept else found.rank
    # A class has to itself whatever the other classes have too few rows to reach.
    spans = rows.counts - (rows.setup.center == "class")
    n_forced = min(np.maximum(rank - (spans.sum() - spans), 0).sum(), n_isolated)
    # Once directions are dropped, the classes may really own all that is left.
    if kept and (kept.drops_any or rank < found.rank) and not n_forced:
        return False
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
        return False
    warn(
        f"{finding} {_rank_advice(rows)} Or set shrinkage (0.5 is a good start). "
        "FactorHOGSVD tests what noisy classes own and share, and DiscriminantHOGSVD "
        "is made for a classifier.",
        AllIsolatedWarning,
    )
    return True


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
