"""Covariates: found in X by name, and taken out of it."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from ..._input.columns import column_values, is_from, without_mask
from ..._input.frames import is_dask, read_vector, unwrap

_MOST_NAMED = 10


def checked_names(covariates: Any) -> list[Any]:
    if covariates is None:
        return []
    names = (
        covariates.tolist()
        if isinstance(covariates, np.ndarray | pd.Index)
        else covariates
    )
    if not (
        isinstance(names, list | tuple) and all(isinstance(n, Hashable) for n in names)
    ):
        raise ValueError(
            "covariates must be a list of names of things in X, such as ['batch']; got "
            f"{type(covariates).__name__}. Put the values themselves into X."
        )
    if any(isinstance(name, bool | np.bool_) for name in names):
        raise ValueError(
            "covariates must be names or positions, but these are booleans. For a "
            "mask, pass np.flatnonzero(mask)."
        )
    return list(dict.fromkeys(names))


def refuse_absent(name: Any, kind: str, known: Iterable[Any]) -> None:
    first = list(known)[:_MOST_NAMED]
    raise ValueError(
        f"The covariate {name!r} is not {kind}, whose first are {first}. X must hold "
        "its covariates under their names, both in fit and afterwards."
    )


def refuse_repeated(name: Any) -> None:
    raise ValueError(
        f"Two covariates are both named {name!r}. Give each column a name of its own."
    )


def from_obs(X: Any, names: Sequence[Any]) -> pd.DataFrame:
    for name in names:
        if name not in X.obs.columns:
            refuse_absent(name, "a key of X.obs", X.obs.columns)
    return X.obs[list(names)]


def take_covariates(
    X: Any, names: Sequence[Any]
) -> tuple[Any, pd.DataFrame, list[int]]:
    """One table with zeros in place of its covariates; their values; their places."""
    if is_from(X, "anndata"):
        return X, from_obs(X, names), []
    table, columns = unwrap(X)
    if is_dask(table):
        raise ValueError(
            "covariates cannot be used with a Dask collection. Pass X.compute(), or a "
            "sparse matrix or memory map if the rows are many."
        )
    table = indexable(table)
    places = [_place(name, columns, table.shape[1]) for name in names]
    values = {name: _column(table, j) for name, j in zip(names, places, strict=True)}
    return _zeroed(table, columns, places), as_frame(values), places


def indexable(table: Any) -> Any:
    """What ``unwrap`` gave, as a table of which positions give rows and columns."""
    if isinstance(table, np.matrix):
        return np.asarray(table)
    if hasattr(table, "shape") and len(table.shape) == 2:
        return table
    is_masked = isinstance(table, list | tuple) and any(map(np.ma.isMaskedArray, table))
    return np.ma.array(table) if is_masked else np.array(table, object, ndmin=2)


def rows_to_split(X: Any) -> Any:
    """X with its covariates still in it, in a form whose rows can be chosen."""
    if is_from(X, "anndata") or is_from(X, "xarray"):
        return X
    table = indexable(unwrap(X)[0])
    if isinstance(table, nw.DataFrame):
        return table.to_native()
    return sparse.csr_array(table) if sparse.issparse(table) else table


def as_frame(columns: dict[Any, Any]) -> pd.DataFrame:
    """Whose names may be anything, and are not taken for the levels of an index."""
    frame = pd.DataFrame(dict(enumerate(columns.values())))
    return frame.set_axis(pd.Index(list(columns), object, tupleize_cols=False), axis=1)


def read_table(table: Any, key: Any) -> pd.DataFrame:
    """Every column of a table of covariates. A vector is named by its key."""
    if is_from(table, "pyarrow") and hasattr(table, "type"):  # one column
        import pyarrow

        return as_frame({key: _column(unwrap(pyarrow.table({"": table}))[0], 0)})
    table, columns = unwrap(table)
    if isinstance(table, pd.Series | pd.Categorical | pd.CategoricalIndex):
        return as_frame({key: pd.Series(table).array})
    if not (isinstance(table, pd.DataFrame | nw.DataFrame) or sparse.issparse(table)):
        table = read_vector(table)
    if len(table.shape) == 1:
        return as_frame({key: table})
    if len(table.shape) != 2 or not table.shape[1]:
        raise ValueError(
            f"The table {key!r} has no column of covariates, as its shape is "
            f"{table.shape}. Give it a row for each sample, or leave it out."
        )
    names = columns or range(table.shape[1])
    return as_frame({n: _column(table, _place(n, columns, len(names))) for n in names})


def _place(name: Any, columns: list[object] | None, width: int) -> int:
    if columns and name in columns:
        if columns.count(name) > 1:
            refuse_repeated(name)
        return columns.index(name)
    if isinstance(name, int | np.integer) and -width <= name < width:
        return int(name) % width
    if columns:
        refuse_absent(name, "a column of X", columns)
    raise ValueError(
        f"The covariate {name!r} is not in X, which has {width} columns and no names "
        "for them. Give X as a data frame, or give the covariate's position."
    )


def _column(table: Any, place: int) -> Any:
    if isinstance(table, pd.DataFrame):
        return table.iloc[:, place].array
    if isinstance(table, nw.DataFrame):
        column = table.get_column(table.columns[place])
        values = column_values(column)
        return pd.Categorical(values) if column.dtype == nw.Categorical else values
    if sparse.issparse(table):
        return sparse.csr_array(table)[:, [place]].toarray()[:, 0]
    return without_mask(table[:, place])


def _zeroed(table: Any, columns: list[object] | None, places: list[int]) -> Any:
    if isinstance(table, nw.DataFrame):
        blanks = (nw.lit(0, nw.Int8).alias(table.columns[j]) for j in places)
        return table.with_columns(*blanks).to_native()
    if isinstance(table, pd.DataFrame):
        table, zeros = table.copy(deep=False), np.zeros(len(table), np.int8)
        others = (d for j, d in enumerate(table.dtypes) if j not in places)
        is_sparse = all(isinstance(dtype, pd.SparseDtype) for dtype in others)
        for j in places:
            table.isetitem(j, pd.arrays.SparseArray(zeros) if is_sparse else zeros)
        return table
    if sparse.issparse(table):
        table = sparse.csr_array(table, copy=True)
        table.data[np.isin(table.indices, places)] = 0
        return table
    table = table.copy() if isinstance(table, np.ndarray) else np.array(table)
    table[:, places] = 0
    return table if columns is None else pd.DataFrame(table, columns=columns)
