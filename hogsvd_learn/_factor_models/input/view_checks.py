"""Checks that views are about the same samples, and are those that fit saw."""

from collections.abc import Mapping, Sequence
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._input.names import first_difference, is_reordered, row_names
from ..._input.parameters import is_auto
from ..._input.rows import Rows
from ..._linalg.routines import Array
from ..._warn import warn
from .views import View, Views, refuse_transposed

_LEAST_SHARED = 8  # with fewer samples, any two scores may well agree
_MOST_IDENTIFIERS = 2  # more such columns are counts or ranks


def check_labels_apply(given: Views, labels: Any, covariates: Sequence[Any]) -> None:
    if labels is not None and given.form != "table":
        raise ValueError(
            "The parameter views labels the columns of one table, but X is several. "
            "Leave it out, and give X as a dict to name the views."
        )
    columns = given.whole.columns if given.whole else None
    if (
        columns
        and isinstance(labels, pd.Series)
        and is_reordered(pd.Index(columns), labels.index)
    ):
        warn(
            "views is indexed by the columns of X in another order, but they are "
            "paired by position. Pass views.loc[X.columns]."
        )
    both = [view.name for view in given.views if view.name in covariates]
    if both and len(given.views) > 2:
        warn(
            f"The covariate {both[0]!r} is taken as the position of a column, though a "
            "view has that number too. If you mean the view, name the views with text."
        )


def scale_of_each(given: Views, scale: Any) -> dict[Any, bool | None]:
    """Whether to standardise each view, or None where that is to be found out."""
    names = [view.name for view in given.views]
    if is_auto(scale) or isinstance(scale, bool | np.bool_):
        return dict.fromkeys(names, None if is_auto(scale) else bool(scale))
    is_list = pd.api.types.is_list_like(scale) and not isinstance(scale, Mapping)
    # True would pass for the view numbered 1.
    if not is_list or any(
        isinstance(n, bool | np.bool_) or n not in names for n in scale
    ):
        raise ValueError(
            "scale must be 'auto', True, False or a list of the views to standardise, "
            f"from {names}; got {scale!r}."
        )
    return {name: name in list(scale) for name in names}


def check_samples(given: Views, y: Any) -> None:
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
    if given.names is None or given.names.equals(pd.RangeIndex(given.n_samples)):
        _review_identifiers(given)
    if given.names is not None and not given.whole:
        _review_row_numbers(given, given.names)
        _review_spellings(given, given.names)
        _review_labels(given.names, y)


def _refuse_apart(given: Views, view: View, n_shared: int) -> None:
    others = [each for each in given.views if each is not view]
    theirs = np.concatenate([each.samples for each in others])
    if given.names is not None and not np.isin(view.samples, theirs).any():
        for each in (view, *others):
            names = each.rows.columns or []
            is_numbered = names == [*range(len(names))]  # which matches by accident
            if not is_numbered and 2 * given.names.isin(names).sum() > len(names):
                refuse_transposed(each.name)
        columns = {name for each in others for name in each.rows.columns or ()}
        own = view.rows.columns or ()
        if 2 * sum(isinstance(c, str) and c in columns for c in own) > len(own):
            raise ValueError(
                f"The views seem transposed: {view.name!r} has the columns of the "
                "others, and not their rows. Give each a row for each sample, with .T."
            )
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


def _review_row_numbers(given: Views, names: pd.Index) -> None:
    """Frames of unequal length that have only pandas' own index may not match."""
    lengths = [len(view.samples) for view in given.views]
    is_numbered = names.tolist() == [*range(max(lengths))]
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


def _review_identifiers(given: Views) -> None:
    """A column that numbers the samples would be taken for a measurement."""
    suspects = [(view, j) for view in given.views for j in _identifiers(view.rows)]
    for (first, i), (second, j) in combinations(suspects, 2):
        is_in_both = np.isin(first.rows.X[:, i], second.rows.X[:, j])
        if first is not second and is_in_both.mean() > 0.5:
            name = (first.rows.columns or ())[i]
            warn(
                f"Column {name!r} of view {first.name!r} seems to number the samples, "
                f"as does one of view {second.name!r}. But it counts as a measurement, "
                "and the rows are matched by position. Make it the index of each view, "
                f"with table.set_index({name!r}) or read_csv's index_col."
            )
            return


def _identifiers(rows: Rows) -> list[int]:
    """The named columns of distinct whole numbers, unless there are several."""
    if not rows.columns or sparse.issparse(rows.X):
        return []
    with np.errstate(invalid="ignore"):
        whole = np.flatnonzero((rows.X[:_LEAST_SHARED] % 1 == 0).all(axis=0))
    found = (j for j in whole.tolist() if len(np.unique(rows.X[:, j])) == len(rows.X))
    first = list(islice(found, _MOST_IDENTIFIERS + 1))
    return first if len(first) <= _MOST_IDENTIFIERS else []


def _review_spellings(given: Views, names: pd.Index) -> None:
    """One sample under two spellings would be two, each absent from a view."""
    keys = pd.factorize(np.array([str(name).strip().casefold() for name in names]))[0]
    is_doubled = np.bincount(keys) > 1
    for view in given.views:  # a view that has both spellings means two samples
        is_doubled &= np.bincount(keys[view.samples], minlength=len(is_doubled)) < 2
    if is_doubled.any():
        first, second = names[keys == is_doubled.argmax()].tolist()[:2]
        warn(
            f"The views spell {is_doubled.sum()} sample name(s) differently, such as "
            f"{first!r} and {second!r}, so those are not matched. To match them, give "
            "each table the index table.index.astype(str).str.strip().str.upper()."
        )


def _review_labels(names: pd.Index, y: Any) -> None:
    theirs = row_names(y)
    if theirs is not None and is_reordered(names, theirs):
        warn(
            "y names the samples in another order than transform gives them, and a "
            "Pipeline pairs them by position. Pass y.loc[pd.concat(X, axis=1).index], "
            "or y.loc[X.obs_names] for a MuData."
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
        fitted, own = columns[number] or (), view.rows.columns or ()
        if view.rows.width != widths[number]:
            odd = pd.Index(fitted).symmetric_difference(own, sort=False)[:5].tolist()
            detail = f", and only one of them has {odd}" if fitted and own else ""
            raise ValueError(
                f"View {view.name!r} has {view.rows.width} features, but fit saw "
                f"{widths[number]}{detail}. Give the fitted columns, with NaN in any "
                "that were not measured, and a row for each sample."
            )
        if wrong := first_difference(fitted, own):
            raise ValueError(
                f"View {view.name!r} has column {wrong[1]!r} where fit saw "
                f"{wrong[0]!r}. Select the fitted columns, in the fitted order."
            )
