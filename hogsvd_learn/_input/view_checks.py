"""Checks that views are about the same samples, and are those that fit saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._linalg.routines import Array
from .._warn import warn
from .names import first_difference
from .views import View, Views, refuse_transposed

_LEAST_SHARED = 8  # with fewer samples, any two scores may well agree


def require_overlap(given: Views) -> None:
    if len(given.views) < 2:
        raise ValueError(
            f"X has only one view, {given.views[0].name!r}, but sharing needs two or "
            "more. For one table, use PCA, or FactorHOGSVD if its rows have classes."
        )
    present = [view.samples[view.is_present] for view in given.views]
    n_views = np.bincount(np.concatenate(present), minlength=given.n_samples)
    shared = [int(np.sum(n_views[own] > 1)) for own in present]
    # Of two views that do not meet, the later is the likelier to be at fault.
    worst = len(shared) - 1 - int(np.argmin(shared[::-1]))
    if shared[worst] < _LEAST_SHARED:
        _refuse_apart(given, given.views[worst], shared[worst])
    _review_row_numbers(given)


def _refuse_apart(given: Views, view: View, n_shared: int) -> None:
    others = [each for each in given.views if each is not view]
    theirs = np.concatenate([each.samples for each in others])
    if given.names is not None and not np.isin(view.samples, theirs).any():
        for each in (view, *others):
            if 2 * given.names.isin(each.rows.columns or ()).sum() > each.rows.width:
                refuse_transposed(each.name)
        ours, other = given.names[[view.samples[0], theirs[0]]].tolist()
        raise ValueError(
            f"View {view.name!r} has no sample name in common with the other views: it "
            f"has {ours!r} where they have {other!r}. Index every view by the same "
            "names."
        )
    raise ValueError(
        f"View {view.name!r} shares only {n_shared} sample(s) with the other views, "
        f"but the test needs at least {_LEAST_SHARED}. Check its sample names, or "
        "drop it."
    )


def _review_row_numbers(given: Views) -> None:
    """Frames of unequal length that have only pandas' own index may not match."""
    lengths = [len(view.samples) for view in given.views]
    is_numbered = given.names is not None and given.names.tolist() == [
        *range(max(lengths))
    ]
    if not is_numbered or len(set(lengths)) == 1:
        return
    if all(np.array_equal(v.samples, range(len(v.samples))) for v in given.views):
        for view in given.views:
            if view.rows.width in set(lengths) - {len(view.samples)}:
                refuse_transposed(view.name)
        warn(
            f"The views have {lengths} rows, and only row numbers to match them by, so "
            "the shorter ones are taken to lack the last samples. If that is wrong, "
            "index every view by sample, as read_csv does with index_col=0."
        )


def check_view_columns(
    given: Views,
    names: list[Any],
    widths: Array,
    columns: Sequence[list[object] | None],
) -> None:
    for view in given.views:
        if view.name not in names:
            raise ValueError(
                f"X has a view {view.name!r} that fit did not see. Give only some of "
                f"{names}."
            )
        number = names.index(view.name)
        if view.rows.width != widths[number]:
            raise ValueError(
                f"View {view.name!r} has {view.rows.width} features, but fit saw "
                f"{widths[number]}. Give the fitted columns, with NaN in any that were "
                "not measured, and a row for each sample."
            )
        if wrong := first_difference(columns[number] or (), view.rows.columns or ()):
            raise ValueError(
                f"View {view.name!r} has column {wrong[1]!r} where fit saw "
                f"{wrong[0]!r}. Select the fitted columns, in the fitted order."
            )
