"""Views with covariates among them, matched to the same samples."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._input.columns import is_from
from ..._input.frames import read_vector, unwrap
from ..._linalg.routines import Array
from ..._warn import warn
from .coding import Coding, coded
from .covariates import (
    from_obs,
    read_table,
    refuse_absent,
    refuse_repeated,
    take_covariates,
)
from .views import View, Views, has_levels, sample_names, tables_of


def read_views(X: Any, labels: Any, names: Sequence[Any]) -> Views:
    """``names`` are those of the covariates, and ``labels`` as for ``Views.read``."""
    if isinstance(X, Views) or not names:
        return Views.read(X, labels)
    if is_from(X, "mudata") or is_from(X, "anndata"):
        return replace(Views.read(X, labels), covariates=from_obs(X, names))
    if (tables := tables_of(X)) is None:
        return _from_one_table(X, labels, names)

    for name in names:
        if name not in tables:
            refuse_absent(name, "among the tables of X", tables)
    if not (measured := without_covariates(X, names)):
        _refuse_no_view()
    given = Views.read(measured, labels)
    matched = [_matched(tables[name], name, given) for name in names]
    form = "list" if isinstance(X, list | tuple) else "dict"
    return _with(replace(given, form=form), given.views, pd.concat(matched, axis=1))


def without_covariates(X: Any, names: Sequence[Any]) -> Any:
    """A dict or a list less its tables of covariates, which add no samples."""
    if is_from(X, "mudata") or (tables := tables_of(X)) is None:
        return X
    return {key: table for key, table in tables.items() if key not in names}


def _matched(table: Any, key: Any, given: Views) -> pd.DataFrame:
    """A row for each sample, by name if both have names."""
    frame, index = read_table(table, key), sample_names({key: table})
    if index is None or given.names is None:
        if len(frame) != given.n_samples:
            raise ValueError(
                f"The covariates {key!r} have {len(frame)} rows, but the views have "
                f"{given.n_samples} samples. Give a row for each, or give every table "
                "as a data frame that is indexed by sample."
            )
        given.warn_if_resorted(f"The table of covariates {key!r}")
        return frame
    places = index.get_indexer(given.names)
    if len(index) and (places < 0).all():
        raise ValueError(
            f"The covariates {key!r} have no sample name in common with the views: "
            f"they have {index.tolist()[0]!r} where those have "
            f"{given.names.tolist()[0]!r}. Index every table by the same names."
        )
    return frame.reindex(places).reset_index(drop=True)


def _from_one_table(X: Any, labels: Any, names: Sequence[Any]) -> Views:
    """A name is that of a column, or of all the columns that have it as their view."""
    is_joined, columns = has_levels(X) and labels is None, unwrap(X)[1]
    keys = X.columns.get_level_values(0) if is_joined else labels
    keys = [] if keys is None else read_vector(keys).tolist()
    wanted: list[Any] = []
    for name in names:
        is_position = isinstance(name, int | np.integer) and not is_joined
        own = [] if is_position else [j for j, key in enumerate(keys) if key == name]
        wanted += [columns[j] if columns else j for j in own] or [name]
    table, frame, places = take_covariates(X, wanted)
    if is_joined:  # under the names that they would have in a dict
        frame.columns = [X.columns[j][-1] for j in places]
    elif labels is not None and len(keys) == table.shape[1] > len(places):
        # A covariate's column needs no view, so it borrows that of the first other.
        labels = read_vector(labels).astype(object)
        labels[places] = np.delete(labels, places)[0]

    given, views = Views.read(table, labels), []
    assert given.places is not None
    is_measured = ~np.isin(given.places, places)
    ends = np.cumsum([view.rows.width for view in given.views])
    for view, mask in zip(given.views, np.split(is_measured, ends[:-1]), strict=True):
        if mask.any():
            views.append(replace(view, rows=view.rows.on_columns(np.flatnonzero(mask))))
    given = replace(given, places=given.places[is_measured], covariate_places=places)
    return _with(given, views, frame)


def _refuse_no_view() -> None:
    raise ValueError("X has only covariates, and no view. Add the measured tables.")


def _with(given: Views, views: list[View], frame: pd.DataFrame) -> Views:
    if not views:
        _refuse_no_view()
    if repeated := frame.columns[frame.columns.duplicated()].tolist():
        refuse_repeated(repeated[0])
    if given.names is not None:  # by which an error names a row
        frame = frame.set_axis(given.names)
    return replace(given, views=views, covariates=frame)


def coded_samples(given: Views, coding: Coding | None) -> Array:
    """A row for each sample. One that no view has needs no covariates."""
    if coding is None or given.covariates is None:
        return np.empty((given.n_samples, 0))
    values = np.zeros((given.n_samples, len(coding["centres"])))
    is_present = given.is_present
    values[is_present] = coded(given.covariates[is_present], coding)
    return values


def seen_by_views(given: Views, covariates: Array) -> Array:
    """For each view and coded column, whether the view has a sample with that value."""
    present = (view.samples[view.is_present] for view in given.views)
    return np.array([(covariates[own] > 0).any(axis=0) for own in present])


def warn_of_unseen(view: View, covariates: Array, seen: Array, coding: Coding) -> None:
    """Of values that only other views had in fit, so that their effect is unknown."""
    if seen.all():  # which spares a pass over the view
        return
    is_new = (covariates[view.is_present] > 0).any(axis=0) & ~seen
    columns = [(k, v) for k, own in coding["levels"].items() for v in own or [None]]
    for name, level in compress(columns, is_new):
        if level is not None:
            warn(
                f"In fit, view {view.name!r} had no sample whose covariate {name!r} is "
                f"{level!r}, so that value's effect on it stays in the scores. Leave "
                "the view out for those samples, or fit again with some of them."
            )
            return
