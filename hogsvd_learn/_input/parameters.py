"""Checks of the parameters that the functions and the estimators share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._linalg.routines import Array

KINDS = ("isolated", "partial", "common", "unclear")  # of factors


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def check_pi(pi: Any, name: str = "pi") -> None:
    if not (is_auto(pi) or (_is_number(pi) and pi >= 0)):
        raise ValueError(
            f"{name} must be 'auto' or a number from 0 to inf; got {pi!r}."
        )


def resolve_pi(pi: float | str, n_classes: int) -> float:
    return 1 / n_classes if pi == "auto" else float(pi)


def check_fraction(value: Any, name: str, below: float = 1) -> None:
    if not (_is_number(value) and 0 <= value < below):
        raise ValueError(f"{name} must be a number in [0, {below}); got {value!r}.")


def check_proportion(value: Any, name: str) -> None:
    if not (_is_number(value) and 0 <= value <= 1):
        raise ValueError(f"{name} must be a number from 0 to 1; got {value!r}.")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_tolerances(tol: Any, rank_tol: Any) -> None:
    # From one half up, a direction could be both isolated and common.
    check_fraction(tol, "tol", below=0.5)
    if rank_tol is not None:
        check_fraction(rank_tol, "rank_tol")


def _is_count(value: Any) -> bool:
    return _is_number(value) and isinstance(value, Integral) and int(value) >= 1


def check_count(value: Any, name: str, *, optional: bool = True) -> None:
    if not (_is_count(value) or (value is None and optional)):
        allowed = "a positive integer" + (" or None" if optional else "")
        raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_n_components(value: Any) -> None:
    if isinstance(value, str):  # PCA takes "mle"
        raise ValueError(
            f"n_components must be a positive integer or None; got {value!r}. To keep "
            "only the directions that stand out from the noise, set max_rank='auto'."
        )
    check_count(value, "n_components")


def check_max_rank(value: Any) -> None:
    if not (value is None or is_auto(value) or _is_count(value)):
        raise ValueError(
            f"max_rank must be 'auto', a positive integer or None; got {value!r}."
        )


def check_choice(value: Any, name: str, choices: Sequence[str | None]) -> None:
    if not ((value is None or isinstance(value, str)) and value in choices):
        raise ValueError(f"{name} must be one of {list(choices)}; got {value!r}.")


def as_positions(components: Any, names: Array) -> Any:
    """A mask of the components, or their names, as positions. All else is as it was."""
    values = np.asarray(components)
    if values.dtype == bool and isinstance(components, pd.Series):
        is_named = components.index.isin(names).all()  # and so may be in any order
        values = np.asarray(components.index[values]) if is_named else values
    if values.dtype == bool and values.shape == names.shape:
        return np.flatnonzero(values)
    if values.ndim == 1 and values.dtype.kind in "OU" and np.isin(values, names).all():
        return pd.Index(names).get_indexer(values)
    return components


def component_indices(
    components: str | Sequence[int] | Array, count: int, isolated: Array, common: Array
) -> Array:
    """The indices that a ``components`` argument stands for."""
    if isinstance(components, str):
        check_choice(components, "components", ("isolated", "common", "other"))
        other = np.setdiff1d(np.arange(count), np.concatenate([isolated, common]))
        return {"isolated": isolated, "common": common, "other": other}[components]
    indices = np.atleast_1d(components)
    if indices.size == 0:
        return np.empty(0, np.intp)
    if (
        indices.ndim != 1
        or indices.dtype.kind not in "iu"
        or indices.min() < -count
        or indices.max() >= count
    ):
        raise ValueError(
            "components must be 'isolated', 'common', 'other' or a list of integers "
            f"from 0 to {count - 1}, of their names, or of a boolean for each; got "
            f"{components!r}."
        )
    return np.unique(indices.astype(np.intp) % count)


def indices_by_kind(components: Any, kinds: Array, names: Array) -> Array:
    """The factors that a ``components`` argument stands for."""
    if isinstance(components, str) and components != "other":
        check_choice(components, "components", (*KINDS, "other"))
        return np.flatnonzero(kinds == components)
    isolated, common = (
        np.flatnonzero(kinds == kind) for kind in ("isolated", "common")
    )
    components = as_positions(components, names)
    return component_indices(components, len(kinds), isolated, common)
