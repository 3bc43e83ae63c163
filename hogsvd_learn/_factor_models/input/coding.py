"""Covariates as columns of numbers, coded alike in fit and afterwards."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._linalg.routines import Array
from ..._warn import warn
from .covariates import refuse_absent

# A dict, so that it can be stored. It has the "names" that were given, and the "places"
# of any that are columns of X. "levels" lists each covariate's values, or is None for a
# number. The coded columns have "centres" and "scales", and after a fit "effects".
# Among views, "seen" marks the coded columns for which each view had a sample.
Coding = dict[str, Any]

_MOST_NAMED = 5


def fit_coding(frame: pd.DataFrame, names: list[Any], places: list[int]) -> Coding:
    """Numbers stay one column. Anything else gets a column for each of its values."""
    levels = {}
    for name, column in frame.items():
        own = (
            None if _is_quantity(column) else pd.unique(_labels(name, column)).tolist()
        )
        levels[name] = own
        if own and len(own) == len(column):
            raise ValueError(
                f"The covariate {name!r} has another value in every row, so its "
                "effects would leave nothing. Leave an identifier out. If it is a "
                "measurement that was read as text, convert it with pd.to_numeric."
            )
    values = _columns(frame, levels)
    is_number = np.concatenate(
        [[own is None] * len(own or [0]) for own in levels.values()]
    )
    scales = np.where(is_number, values.std(axis=0), 1)
    is_constant = np.ptp(values, axis=0) == 0
    scales[is_constant] = np.inf
    coding = {"levels": levels, "centres": values.mean(axis=0), "scales": scales}
    return coding | {"names": names, "places": places}


def covariate_state(
    coding: Coding | None, effects: Array, mean: Array
) -> dict[str, Any]:
    """What is stored. In ``mean_``, a column of X that is a number gets its average."""
    if coding is None:
        return {"_covariates": None}
    mean, start = mean.copy(), 0
    for place, levels in zip(coding["places"], coding["levels"].values(), strict=False):
        mean[place] = 0 if levels else coding["centres"][start]
        start += len(levels or [0])
    return {"_covariates": coding | {"effects": effects}, "mean_": mean}


def coded(frame: pd.DataFrame, coding: Coding) -> Array:
    """Zero stands for the average."""
    values = _columns(frame, coding["levels"])
    return np.nan_to_num((values - coding["centres"]) / coding["scales"])


def _columns(frame: pd.DataFrame, levels: dict[Any, list[Any] | None]) -> Array:
    """With NaN for a value that is not among the levels."""
    parts = []
    for name, known in levels.items():
        if name not in list(frame.columns):
            refuse_absent(name, "among those that X has", frame.columns)
        column = frame.iloc[:, list(frame.columns).index(name)]
        if known is None:
            parts.append(_numbers(name, column)[:, None])
            continue
        labels = _labels(name, column)
        places = pd.Index(known, object).get_indexer(pd.Index(labels, object))[:, None]
        if new := pd.unique(labels[places[:, 0] < 0]).tolist():
            warn(
                f"The covariate {name!r} has values that fit did not see, such as "
                f"{new[:_MOST_NAMED]}. They count as the average, so their own effects "
                f"stay in the scores. If they are meant for {known[:_MOST_NAMED]}, "
                "give them the same type and spelling."
            )
        parts.append(np.where(places < 0, np.nan, places == np.arange(len(known))))
    return np.hstack(parts)


def _is_quantity(column: pd.Series) -> bool:
    """A duration is one, but a date is taken to name a batch."""
    if column.infer_objects().dtype.kind in "iufm":
        return True
    return column.dtype != "category" and infer_dtype(list(column)) == "decimal"


def _labels(name: Any, column: pd.Series) -> Array:
    stripped = (v.strip() if isinstance(v, str) else v for v in column)
    labels = pd.Series(np.fromiter(stripped, object, len(column)), dtype=object)
    _require_complete(name, column, (labels.isna() | labels.isin([""])).to_numpy())
    return labels.to_numpy()


def _numbers(name: Any, column: pd.Series) -> Array:
    column = column.infer_objects()
    if column.dtype.kind == "m":
        numbers = np.asarray(pd.to_timedelta(list(column)).total_seconds())
    elif column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        labels = _labels(name, column)
        numbers = pd.to_numeric(labels, errors="coerce").astype(float)
        if odd := labels[np.isnan(numbers)].tolist():
            raise ValueError(
                f"The covariate {name!r} was a number in fit, but now has values such "
                f"as {odd[0]!r}. Give it as numbers, in the same unit."
            )
    _require_complete(name, column, ~np.isfinite(numbers))
    return numbers


def _require_complete(name: Any, column: pd.Series, is_missing: Array) -> None:
    if is_missing.any():
        raise ValueError(
            f"The covariate {name!r} is missing or infinite in {is_missing.sum()} "
            f"row(s), first in row {column.index[is_missing].tolist()[0]!r}. Fill it "
            "in, give those rows a category such as 'unknown', or drop them."
        )
