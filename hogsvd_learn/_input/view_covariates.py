"""Views with covariates among them, matched to the same samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._linalg.routines import Array
from .columns import is_from
from .covariates import (
    Coding,
    as_frame,
    coded,
    from_obs,
    read_table,
    refuse_absent,
    take_covariates,
)
from .frames import read_vector, unwrap
from .names import row_names
from .views import View, Views, has_levels, tables_of


def read_views(X: Any, labels: Any, names: Sequence[Any]) -> Views:
    """``names`` are those of the covariates, and ``labels`` as for ``Views.read``."""
    if isinstance(X, Views) or not names:
        return Views.read(X, labels)
    if is_from(X, "mudata") or is_from(X, "anndata"):
        return replace(Views.read(X, labels), covariates=from_obs(X, names))
    if (tables := tables_of(X)) is None:
        return _from_one_table(X, labels, names)

    # A column of zeros stands in for each table, and so is matched as a view is.
    frames, stand_ins = {}, {}
    for name in names:
        if name not in tables:
            refuse_absent(name, "among the tables of X", tables)
        table = tables[name]
        is_series = isinstance(table, pd.Series)
        frames[name] = as_frame(
            read_table(table.to_frame(name) if is_series else table)
        )
        zeros, index = np.zeros((len(frames[name]), 1)), row_names(table)
        stand_ins[name] = zeros if index is None else pd.DataFrame(zeros, index)
    given = Views.read(tables | stand_ins, labels)
    matched = [
        frames[view.name].set_axis(view.samples).reindex(range(given.n_samples))
        for view in given.views
        if view.name in names
    ]
    views = [view for view in given.views if view.name not in names]
    form = "list" if isinstance(X, list | tuple) else "dict"
    return _with(replace(given, form=form), views, pd.concat(matched, axis=1))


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

    given, views = Views.read(table, labels), []
    assert given.places is not None
    is_measured = ~np.isin(given.places, places)
    ends = np.cumsum([view.rows.width for view in given.views])
    for view, mask in zip(given.views, np.split(is_measured, ends[:-1]), strict=True):
        if mask.any():
            views.append(replace(view, rows=view.rows.on_columns(np.flatnonzero(mask))))
    given = replace(given, places=given.places[is_measured], covariate_places=places)
    return _with(given, views, frame)


def _with(given: Views, views: list[View], frame: pd.DataFrame) -> Views:
    if not views:
        raise ValueError("X has only covariates, and no view. Add the measured tables.")
    if repeated := frame.columns[frame.columns.duplicated()].tolist():
        raise ValueError(
            f"Two covariates are both named {repeated[0]!r}. Rename one, or drop it."
        )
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
