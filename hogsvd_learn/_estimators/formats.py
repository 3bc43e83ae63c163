"""Migrations of pickled state, from each earlier format version.

1. Plain arrays and numbers, with ``_format_version``. ``IncrementalHOGSVD`` adds
   ``_stream``, a dict of class summaries.
2. Adds ``_column_norms``, the newer parameters, and a stream's ``weightless`` labels.
3. Adds ``_owner_sides``.
4. Adds the newer parameters, and a factor model's noise and total explained variance.
5. Adds ``covariates`` to the factor models, and ``_covariates``: None, or a dict of
   their names, coding and effects.
6. Adds ``contrast``, ``_is_joint`` and ``_discounted_shares``, and to the factor models
   ``_had_groups`` and the views' ``scale``.
"""

from inspect import signature
from typing import Any

import numpy as np

from .._linalg.routines import column_norms, column_squares, reciprocal

_NEW_IN_2 = ("target_class", "verbose", "refine")
_NEW_IN_4 = ("rotation", "scale")
_LEAST_NOISE = 0.1  # of a column's variance, since overlapping patterns may leave none


def migrated(kind: type, state: dict[str, Any], version: int) -> dict[str, Any]:
    state = _from_format_1(kind, state) if version < 2 else state
    state = _from_format_2(state) if version < 3 else state
    state = _from_format_3(kind, state) if version < 4 else state
    state = _from_format_4(kind, state) if version < 5 else state
    return _from_format_5(kind, state) if version < 6 else state


def _from_format_5(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """The components keep the kinds that they were given."""
    fitted: dict[str, Any] = {}
    if "component_kinds_" in state:
        fitted = {"_had_groups": False}  # which is not known
    elif "_extra_filters" in state:
        fitted = {"_discounted_shares": None, "_is_joint": True}
    return _defaults(kind, ("contrast", "scale")) | state | fitted


def _from_format_4(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    fitted = {"_covariates": None} if "component_kinds_" in state else {}
    return _defaults(kind, ("covariates",)) | state | fitted


def _from_format_3(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """A factor model's noise was not stored, but is about what its patterns leave."""
    state = _defaults(kind, _NEW_IN_4) | state
    if "component_kinds_" not in state:
        return state
    patterns, scales = state["components_"], reciprocal(state["_column_norms"])
    noise = np.maximum(1 - column_squares(patterns * scales), _LEAST_NOISE)
    return state | {
        "total_explained_variance_ratio_": np.full(len(state["classes_"]), np.nan),
        "_noise_precisions": scales / np.sqrt(noise),
        "_mean_patterns": patterns[:0].copy(),
    }


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """The classes' means were not stored, so no owner is known to lie either way."""
    if "filters_" not in state:
        return state
    count = len(state["filters_"]) + len(state.get("_extra_filters", ()))
    return state | {"_owner_sides": np.zeros(count, np.int8)}


def _from_format_1(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Add the new parameters' defaults, and the columns' norms if they can be told."""
    defaults = _defaults(kind, _NEW_IN_2)
    if "components_" not in state:
        return defaults | state
    # Coordinates are white, so a whole, exact set of patterns has the columns' norms.
    is_whole = state["n_components_"] == state["rank_"] and not any(
        (
            state.get("shrinkage_", state.get("shrinkage")),
            state["max_rank"],
            state["rank_tol"],
        )
    )
    norms = column_norms(state["components_"]) if is_whole else None
    return defaults | state | {"_column_norms": norms}


def _defaults(kind: type, names: tuple[str, ...]) -> dict[str, Any]:
    parameters = signature(kind).parameters
    return {name: parameters[name].default for name in names if name in parameters}
