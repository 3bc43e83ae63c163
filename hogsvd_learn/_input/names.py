"""Checks of the names that rows and columns carry."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from .._linalg.routines import Array
from .._warn import warn
from .columns import is_from
from .frames import is_dask

_MOST_ROWS_NAMED = 5
_UNNAMED = re.compile(r"(Unnamed: \d+|__index_level_\d+__)?")


def refuse_unnamed(columns: Sequence[object] | None) -> None:
    """A saved index would otherwise pass as a feature, and often gives away y."""
    is_unnamed = [
        isinstance(n, str) and bool(_UNNAMED.fullmatch(n)) for n in columns or ()
    ]
    if not (columns and any(is_unnamed)):
        return
    name = columns[is_unnamed.index(True)]
    # A title fills a cell or two at the start of its line, and leaves the rest blank.
    if sum(is_unnamed) > 1 and is_unnamed[-1] and is_unnamed.count(False) <= 2:
        raise ValueError(
            f"Column {name!r} has no header, and nor have others, so the "
            "file probably has a title above its header. Give read_csv or read_excel "
            "skiprows=1, or as many lines as come before the header."
        )
    raise ValueError(
        f"Column {name!r} has no header, so it is probably a saved index or an "
        "empty column. Drop it (read_csv takes index_col=0), or rename it if "
        "it is a feature."
    )


def first_difference(
    first: Sequence[object], second: Sequence[object]
) -> tuple[object, object] | None:
    """The first two names in the same place that differ."""
    pairs = zip(first, second, strict=False)
    return next((pair for pair in pairs if not _same_name(*pair)), None)


def _same_name(first: Any, second: Any) -> bool:
    """NaN is a name too, as pivot tables give it."""
    if isinstance(first, str | int) and isinstance(second, str | int):
        return first == second
    missing = [pd.isna(name) is True for name in (first, second)]
    return all(missing) if any(missing) else bool(first == second)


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


def row_names(X: Any) -> Any:
    """The index of a pandas object, an AnnData or a MuData; or None."""
    if is_from(X, "anndata") or is_from(X, "mudata"):
        return getattr(X, "obs_names", None)
    return X.index if isinstance(X, pd.Series | pd.DataFrame) else None


def name_rows(names: Any, positions: Array) -> str:
    """The first few of these rows, by position and by any index."""
    first = positions[:_MOST_ROWS_NAMED]
    index = "" if names is None else f" (index {names[first].tolist()})"
    more = f" and {len(positions) - len(first)} more" * (len(positions) > len(first))
    return f"Row {', '.join(map(str, first))}{index}{more}"


def _index_of(data: Any) -> Any:
    return data.index if hasattr(data, "known_divisions") else row_names(data)


def is_reordered(ours: pd.Index, theirs: pd.Index) -> bool:
    """Whether these are the same distinct names in another order."""
    is_alike = len(ours) == len(theirs) and ours.nlevels == theirs.nlevels
    if not is_alike or ours.equals(theirs):
        return False
    is_known = ours.isin(theirs)
    if infer_dtype(ours) == "string" and is_known.mean() > 0.5:  # some may be misspelt
        is_moved = ours.to_numpy(object) != theirs.to_numpy(object)
        return bool(ours.is_unique and is_moved[is_known].any())
    return bool(ours.is_unique and is_known.all())


def warn_if_reordered(X: Any, vector: Any, name: str) -> None:
    """Rows are paired by position, as in scikit-learn, whatever their index says."""
    if _index_of(X) is None or _index_of(vector) is None:
        return
    # A lazy index would take a pass, so Dask's is known only if it is sorted.
    if is_dask(X) or is_dask(vector):
        lazy, held = (X, vector) if is_dask(X) else (vector, X)
        if is_dask(held) or not lazy.known_divisions:
            return
        if (theirs := row_names(held)).is_monotonic_increasing:
            return
        ours = theirs.sort_values()
        if (ours[0], ours[-1]) != (lazy.divisions[0], lazy.divisions[-1]):
            return
    else:
        ours, theirs = row_names(X), row_names(vector)
    if is_reordered(ours, theirs):
        index = "X.index" if hasattr(X, "index") else "X.obs_names"
        warn(
            f"X and {name} have the same index in different orders, but rows are "
            f"paired by position. To pair them by index pass {name}.loc[{index}], or "
            f"sort both, as Dask has its own; otherwise pass np.asarray({name})."
        )
