"""The weights of rows and of classes."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._linalg.routines import Array
from .classes import key_of, keys_of
from .frames import read_vector

# Outside this range, a sum of weights or its reciprocal may overflow.
_SAFE_TOTALS = (1e-300, 1e300)


def read_weights(sample_weight: Any, n_rows: int) -> Array | None:
    if sample_weight is None:
        return None
    values = read_vector(sample_weight)
    try:
        if values.dtype.kind in "cmM":
            raise TypeError(f"got {values.dtype}")
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        weights = values.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must be real numbers: {error}.") from error
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give "
            "one weight for each row."
        )
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid.all():
        raise ValueError(
            "sample_weight must be finite and not negative, but row "
            f"{valid.argmin()} has {weights[valid.argmin()]}. Use 0 to leave a row out."
        )
    with np.errstate(over="ignore"):
        total = weights.sum()
    if total and not _SAFE_TOTALS[0] < total < _SAFE_TOTALS[1]:
        raise ValueError(
            f"sample_weight is too {'large' if total > 1 else 'small'} to compute "
            f"with: its sum is {total:g}. Rescale it, for example as "
            "sample_weight / np.max(sample_weight)."
        )
    return weights


def check_class_weight(class_weight: Any) -> None:
    if isinstance(class_weight, Mapping):
        for label, weight in class_weight.items():
            if not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
                raise ValueError(
                    "class_weight must be finite and not negative, but class "
                    f"{label!r} has {weight!r}."
                )
    elif not (class_weight is None or str(class_weight) == "balanced"):
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict; got {class_weight!r}."
        )


def misspelt_keys(class_weight: Any, classes: Array) -> str | None:
    """What is wrong with the keys. Spare ones are fine once every class has its own."""
    if not isinstance(class_weight, Mapping):
        return None
    known = set(keys_of(classes))
    unknown = [label for label in class_weight if key_of(label) not in known]
    if not unknown or known <= set(map(key_of, class_weight)):
        return None
    return (
        f"class_weight names {unknown}, which y does not have. Use keys from the "
        f"classes, {classes.tolist()}."
    )


def class_factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    """Each class's factor, of which the largest is 1 unless all are zero."""
    if isinstance(class_weight, Mapping):
        given = {key_of(label): weight for label, weight in class_weight.items()}
        factors = np.array([given.get(key, 1) for key in keys_of(classes)], float)
        return factors / (factors.max(initial=0) or 1)
    if class_weight is None or len(classes) == 0:
        return np.ones(len(classes))
    return totals.min() / totals


def class_scales(class_weight: Any, classes: Array, totals: Array) -> Array:
    """The factor on each class's row weights that makes all weights sum to one."""
    factors = class_factors(class_weight, classes, totals)
    return factors / (factors * totals).sum()
