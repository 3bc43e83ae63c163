"""Covariates as columns of numbers, coded alike in fit and afterwards."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._input.classes import warn_of_spellings
from ..._linalg.memory import require_room
from ..._linalg.routines import Array
from ..._warn import warn
from .covariates import refuse_absent

# A dict, so that it can be stored. It has the "names" that were given, and the "places"
# of any that are columns of X. "levels" lists each covariate's values, or is None for a
# number. The coded columns have "centres" and "scales", and after a fit "effects".
# Among views, "seen" marks the coded columns for which each view had a sample.
Coding = dict[str, Any]

_MOST_NAMED = 5
# Each value of a category is a dense column, and the time grows as their square.
_MOST_LEVELS = 2000
_COPIES = 6.0  # of those columns that a fit holds at once


def fit_coding(frame: pd.DataFrame, names: list[Any], places: list[int]) -> Coding:
    """Numbers stay one column. Anything else gets a column for each of its values."""
    levels = {name: _levels(name, column) for name, column in frame.items()}
    values = _columns(frame, levels)
    is_number = np.concatenate(
        [[own is None] * len(own or [0]) for own in levels.values()]
    )
    scales = np.where(is_number, values.std(axis=0), 1)
    is_constant = np.ptp(values, axis=0) == 0
    scales[is_constant] = np.inf
    coding = {"levels": levels, "centres": values.mean(axis=0), "scales": scales}
    return coding | {"names": names, "places": places}


def _levels(name: Any, column: pd.Series) -> list[Any] | None:
    """The covariate's distinct values, or None if it is a number."""
    if _is_quantity(column):
        return None
    labels = _labels(name, column)
    levels, stray = pd.unique(labels).tolist(), _stray_text(column, labels)
    if len(levels) == len(column):
        raise ValueError(
            f"The covariate {name!r} has another value in every row, so its effects "
            "would leave nothing. "
            + (
                stray
                or "Leave an identifier out. If it is a measurement that was read "
                "as text, convert it with pd.to_numeric."
            )
        )
    remedy = stray or "If they are subjects, pass them as groups. Or merge rare values."
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"The covariate {name!r} has {len(levels):,} values, but at most "
            f"{_MOST_LEVELS:,} can have an effect each. {remedy}"
        )
    work = f"Fitting the {len(levels):,} values of the covariate {name!r}"
    require_room(_COPIES * len(column) * len(levels), (0, 0), work, remedy)
    if stray:
        warn(
            f"The covariate {name!r} counts as a category of {len(levels)} values. "
            f"{stray} If it is a category, say so with astype('category')."
        )
    warn_of_spellings(levels, f"In the covariate {name!r},", "values")
    return levels


def _stray_text(column: pd.Series, labels: Array) -> str:
    """What to do, if a few cells of text have turned numbers into a category."""
    if column.dtype == "category" or not any(isinstance(v, str) for v in labels):
        return ""
    is_text = pd.isna(pd.to_numeric(pd.Series(labels).map(str), errors="coerce"))
    if not 0 < is_text.mean() < 0.5:
        return ""
    return (
        f"It holds numbers, but also text such as {labels[is_text.argmax()]!r}. If it "
        "is a measurement, fill in or drop those rows, and then use pd.to_numeric."
    )


def covariate_state(
    coding: Coding | None, effects: Array, mean: Array
) -> dict[str, Any]:
    """What is stored. In ``mean_``, a column of X that is a number gets its average."""
    if coding is None:
        return {"_covariates": None}
    mean, centres = mean.copy(), by_covariate(coding["centres"], coding)
    for place, name in zip(coding["places"], coding["levels"], strict=False):
        mean[place] = 0 if coding["levels"][name] else centres[name][0]
    return {"_covariates": coding | {"effects": effects}, "mean_": mean}


def by_covariate(values: Array, coding: Coding) -> dict[Any, Array]:
    """Each one's coded columns."""
    widths = [len(levels or [0]) for levels in coding["levels"].values()]
    parts = np.split(values, np.cumsum(widths)[:-1], axis=-1)
    return dict(zip(coding["levels"], parts, strict=True))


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
