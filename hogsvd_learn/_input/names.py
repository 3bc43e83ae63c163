"""Checks of the names that rows and columns carry."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._warn import warn

_UNNAMED = re.compile(r"(Unnamed: \d+|__index_level_\d+__)?")


def refuse_unnamed(columns: Sequence[object] | None) -> None:
    """A saved index would otherwise pass as a feature, and often gives away y."""
    for name in columns or ():
        if isinstance(name, str) and _UNNAMED.fullmatch(name):
            raise ValueError(
                f"Column {name!r} has no header, so it is probably a saved index or an "
                "empty column. Drop it (read_csv takes index_col=0), or rename it if "
                "it is a feature."
            )


def misplaced(
    first: Sequence[object], second: Sequence[object]
) -> tuple[object, int, int] | None:
    """A name that both have in different places, with its place in each."""
    ours, theirs = _places(first), _places(second)
    for name, places in ours.items():
        if name in theirs and not places & theirs[name]:
            return name, min(places), min(theirs[name])
    return None


def _places(names: Sequence[object]) -> dict[object, set[int]]:
    places: dict[object, set[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, set()).add(place)
    return places


def warn_if_reordered(X: Any, vector: Any, name: str) -> None:
    """Rows are paired by position, as in scikit-learn, whatever their index says."""
    if not (
        isinstance(X, pd.DataFrame) and isinstance(vector, pd.Series | pd.DataFrame)
    ):
        return
    ours, theirs = X.index, vector.index
    if ours.equals(theirs) or (len(ours), ours.nlevels) != (
        len(theirs),
        theirs.nlevels,
    ):
        return
    if ours.is_unique and ours.isin(theirs).all():
        warn(
            f"X and {name} have the same index in different orders, but rows are "
            f"paired by position. To pair them by index pass {name}.loc[X.index], and "
            f"otherwise {name}.to_numpy()."
        )
