"""Migrations of pickled state, from each earlier format version."""

from inspect import signature
from typing import Any

from .._linalg.routines import column_norms

_NEW_IN_2 = ("target_class", "verbose", "refine")


def from_format_1(kind: type, state: dict[str, Any]) -> dict[str, Any]:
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
