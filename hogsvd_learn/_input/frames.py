"""Tables as people load them, turned into numeric arrays or refused by name."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.linalg import EPS, Array
from .._core.rank import Precision, storage_eps

_UNNAMED = re.compile(r"(Unnamed: \d+)?")


def column_names(X: Any) -> list[object] | None:
    if hasattr(X, "column_names"):  # an Arrow table
        return list(X.column_names)
    return list(X.columns) if hasattr(X, "columns") else None


def refuse_unnamed(columns: Sequence[object] | None) -> None:
    """A saved index would otherwise pass as a feature, and often gives away y."""
    for name in columns or ():
        if isinstance(name, str) and _UNNAMED.fullmatch(name):
            raise ValueError(
                f"Column {name!r} has no header, so it is probably a saved index or an "
                "empty column. Drop it (read_csv takes index_col=0), or rename it if "
                "it is a feature."
            )


def read_rows(X: Any) -> tuple[Any, Precision]:
    """X as a real ndarray or CSR array, and the rounding of its columns.

    Arrays keep their type and their memory. NaN is left for the passes to find.
    """
    columns = column_names(X)
    if columns:
        return _read_frame(X, columns)
    if not sparse.issparse(X):
        X = _as_array(X)
    if X.ndim != 2:
        raise ValueError(
            f"Expected a 2D array of rows by columns, but X has shape {X.shape}. "
            "Reshape your data: X.reshape(-1, 1) for one column, X.reshape(1, -1) for "
            "one row, X.reshape(len(X), -1) for images. Trials of channels by times go "
            "to HOGSVDSpatialFilter."
        )
    rows = numeric_array(X, None)
    return rows, storage_eps(rows.dtype)


def _as_array(X: Any) -> Array:
    if np.ma.is_masked(X):
        return X.astype(float).filled(np.nan)
    try:
        return np.asarray(X)
    except ValueError as error:
        raise ValueError(f"The rows of X must all be equally long: {error}") from error


def numeric_array(X: Any, columns: Sequence[object] | None) -> Any:
    if X.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported by the estimators. Use the function hogsvd, "
            "which takes complex matrices."
        )
    if sparse.issparse(X):
        return sparse.csr_array(X)
    if X.dtype.kind in "biuf":
        return np.asarray(X)
    names = columns or range(X.shape[1])
    return _side_by_side(list(X.T), names, len(X))[0]


def _read_frame(X: Any, columns: list[object]) -> tuple[Any, Precision]:
    if not isinstance(X, pd.DataFrame):
        if hasattr(X, "column_names"):
            return _read_frame(X.to_pandas(), columns)
        return _side_by_side([X[name].to_numpy() for name in columns], columns, len(X))
    dtypes = set(X.dtypes)
    if all(
        isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes
    ):
        return read_rows(X.sparse.to_coo())
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        rows = X.to_numpy(np.result_type(*dtypes))
        return rows, _precision(X.dtypes)
    return _side_by_side([_unwrapped(c) for _, c in X.items()], columns, len(X))


def _unwrapped(column: pd.Series) -> Array:
    """A nullable or Arrow-backed column in its own precision, with NaN for NA."""
    plain = getattr(column.dtype, "numpy_dtype", None)
    if plain is not None and plain.kind in "biuf":
        return column.to_numpy(plain if plain.kind == "f" else float, na_value=np.nan)
    return column.to_numpy()


def _side_by_side(
    columns: list[Array], names: Sequence[object], n_rows: int
) -> tuple[Array, Precision]:
    numbers = [_numbers(c, name) for c, name in zip(columns, names, strict=True)]
    dtypes = {column.dtype for column in numbers} or {np.dtype(float)}
    rows = np.empty((n_rows, len(numbers)), np.result_type(*dtypes), order="F")
    for j, column in enumerate(numbers):
        rows[:, j] = column
    return rows, _precision(column.dtype for column in numbers)


def _precision(dtypes: Iterable[np.dtype]) -> Precision:
    each = [storage_eps(dtype) for dtype in dtypes]
    return np.array(each) if len(set(each)) > 1 else max(each, default=EPS)


def _numbers(column: Array, name: object) -> Array:
    """The column as numbers, which may have been left as text."""
    if column.ndim == 1 and column.dtype.kind in "biuf":
        return column
    if column.dtype.kind == "c":
        numeric_array(column, None)
    if column.ndim != 1 or column.dtype.kind not in "OUST":
        raise _not_numeric(name, f"values of type {column.dtype}")
    values = column.astype(object)
    values[pd.isna(values)] = np.nan
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError):
        return np.array([_number(value, name) for value in values])


def _number(value: Any, name: object) -> float:
    try:
        return float(value)
    except ValueError:
        raise _not_numeric(name, f"text, such as {value!r}") from None
    except TypeError as error:
        if isinstance(value, dict):  # scikit-learn's contract asks for a TypeError
            raise TypeError(f"Column {name!r} of X: {error}") from None
        raise _not_numeric(name, f"values such as {value!r}") from None


def _not_numeric(name: object, content: str) -> ValueError:
    return ValueError(
        f"Column {name!r} of X is not numeric: it holds {content}. Drop it, encode it "
        "(sklearn.preprocessing), or read it as numbers (read_csv takes decimal, "
        "thousands and na_values)."
    )
