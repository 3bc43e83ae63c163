"""Migrations of pickled state, from each earlier format version."""

from inspect import signature
from typing import Any

import numpy as np

from .._linalg.routines import column_norms

_NEW_IN_2 = ("target_class", "verbose", "refine")


def migrated(kind: type, state: dict[str, Any], version: int) -> dict[str, Any]:
    state = _from_format_1(kind, state) if version < 2 else state
    return _from_format_2(state) if version < 3 else state


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """The classes' means were not stored, so no owner is known to lie either way."""
    if "filters_" not in state:
        return state
    count = len(state["filters_"]) + len(state.get("_extra_filters", ()))
    return state | {"_owner_sides": np.zeros(count, np.int8)}


def _from_format_1(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Add the new parameters' defaults, and the columns' norms if they can be told."""
    parameters = signature(kind).parameters
    defaults = {n: parameters[n].default for n in _NEW_IN_2 if n in parameters}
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
