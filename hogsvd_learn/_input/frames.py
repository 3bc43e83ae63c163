"""Tables as people load them, turned into numeric arrays or refused by name."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._linalg.rank import Precision, storage_eps
from .columns import (
    BFLOAT16_EPS,
    column_values,
    is_bfloat16,
    is_from,
    precision_of,
    side_by_side,
    without_mask,
)

Names = list[object] | None


def is_dask(data: Any) -> bool:
    return callable(getattr(type(data), "__dask_graph__", None)) and not is_from(
        data, "xarray"
    )


def unwrap(X: Any) -> tuple[Any, Names]:
    """An array, a sparse matrix, a frame or a Dask collection, and its columns."""
    if isinstance(X, pd.DataFrame) or is_dask(X):
        return X, _names(X)
    if is_from(X, "xarray"):
        return _unwrap_xarray(X)
    if is_from(X, "anndata"):
        return _unwrap_anndata(X)
    if isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        return unwrap(pd.DataFrame(X))
    if is_from(X, "pyarrow") and hasattr(X, "column_names"):
        import pyarrow

        X = pyarrow.table(X)  # narwhals takes no RecordBatch
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return X, _names(X)
    if frame.implementation.is_pyarrow():
        saved = frame.to_native().schema.pandas_metadata or {}
        index = saved.get("index_columns", ())
        frame = frame.drop([name for name in frame.columns if name in index])
    return frame, list(frame.columns)


def _names(X: Any) -> Names:
    return list(X.columns) if hasattr(X, "columns") else None


def _unwrap_xarray(X: Any) -> tuple[Any, Names]:
    if not hasattr(X, "dims") or hasattr(X, "data_vars"):
        raise ValueError(
            f"An xarray {type(X).__name__} is not one table. Pass one of its 2-D "
            "variables, or X.to_dataframe() if its variables are the columns."
        )
    index = getattr(X, "indexes", {}).get(X.dims[1]) if X.ndim == 2 else None
    return X.data, None if index is None else list(index)


def _unwrap_anndata(X: Any) -> tuple[Any, Names]:
    matrix = X.X if hasattr(X, "var_names") else X
    if matrix is None:
        raise ValueError(
            "This AnnData has no .X. Pass the matrix to decompose, such as "
            "adata.layers[name] or adata.obsm[name]."
        )
    if hasattr(matrix, "to_memory"):  # a sparse matrix in a file
        matrix = matrix.to_memory()
    return matrix, list(X.var_names) if hasattr(X, "var_names") else None


def read_values(
    X: Any, columns: Sequence[object] | None, what: str = "X"
) -> tuple[Any, Precision]:
    """What ``unwrap`` gave, as an ndarray or a CSR array, and its columns' rounding.

    Arrays keep their type and their memory, and are never written to. NaN is left for
    the passes to find, and a shape that is not 2-D for the caller to refuse.
    """
    if isinstance(X, pd.DataFrame):
        return _read_pandas(X, what)
    if isinstance(X, nw.DataFrame):
        values = [column_values(column) for column in X.iter_columns()]
        return side_by_side(values, X.columns, len(X), what)
    if sparse.issparse(X):
        return _canonical(X) if X.ndim == 2 else X, storage_eps(X.dtype)
    if is_bfloat16(X):
        return _as_array(X, what), BFLOAT16_EPS
    X = _as_array(X, what)
    if X.ndim != 2 or X.dtype.kind in "biufc":
        return X, storage_eps(X.dtype)
    return side_by_side(list(X.T), columns or range(X.shape[1]), len(X), what)


def _canonical(X: Any) -> Any:
    """Sorted and without duplicates, since SciPy would otherwise see to it in place."""
    rows = sparse.csr_array(X)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def _as_array(X: Any, what: str) -> Any:
    is_list = isinstance(X, list | tuple)
    if is_list and X and len(getattr(X[0], "shape", ())) == 2:
        raise ValueError(
            f"{what} is a list of matrices, but a 2D array of rows is needed. With one "
            "matrix for each class, call hogsvd(X), or fit np.vstack(X) with the "
            "labels np.repeat(y, [len(matrix) for matrix in X])."
        )
    try:
        if is_list and X and np.ma.isMaskedArray(X[0]):
            X = np.ma.array(X)
        return without_mask(X)
    except ValueError as error:
        raise ValueError(
            f"The rows of {what} must all be equally long: {error}"
        ) from error


def _read_pandas(X: pd.DataFrame, what: str) -> tuple[Any, Precision]:
    dtypes = set(X.dtypes)
    if dtypes and all(map(_is_sparse_over_zero, dtypes)):
        return _canonical(X.sparse.to_coo()), precision_of(d.subtype for d in X.dtypes)
    if dtypes and all(isinstance(d, np.dtype) and d.kind in "biufc" for d in dtypes):
        return X.to_numpy(np.result_type(*dtypes)), precision_of(X.dtypes)
    values = [_pandas_numbers(column) for _, column in X.items()]
    return side_by_side(values, list(X.columns), len(X), what)


def _pandas_numbers(column: pd.Series) -> Any:
    """As ``column_values``, but nullable integers need not pass through objects."""
    plain = getattr(column.dtype, "numpy_dtype", None)
    if plain is not None and plain.kind in "biu":
        return column.to_numpy(float, na_value=np.nan)
    return column_values(column)


def _is_sparse_over_zero(dtype: Any) -> bool:
    return (
        isinstance(dtype, pd.SparseDtype)
        and dtype.subtype.kind in "biufc"
        and not pd.isna(dtype.fill_value)
        and dtype.fill_value == 0
    )


def read_chunk(chunk: Any, columns: Sequence[object] | None) -> Any:
    """A part of a Dask collection, as the estimators take it."""
    return require_real(read_values(chunk, columns)[0])


def require_real(X: Any) -> Any:
    if X.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported by the estimators. Use the function hogsvd, "
            "which takes complex matrices."
        )
    return X


def read_vector(values: Any) -> Any:
    """One value a row, such as labels or weights, as an ndarray of any shape."""
    vector = _vector(values)
    if vector.dtype != object or not any(
        map(_is_array_type, set(map(type, vector.flat)))
    ):
        return vector
    # Iterating over a tensor gives tensors of one value, which are equal to no label.
    items = (v.item() if getattr(v, "shape", None) == () else v for v in vector.flat)
    return np.fromiter(items, object, vector.size).reshape(vector.shape)


def _is_array_type(kind: type) -> bool:
    return hasattr(kind, "shape") and not issubclass(kind, np.generic)


def _vector(values: Any) -> Any:
    values, _ = unwrap(values)
    if is_dask(values):
        return read_vector(values.compute())
    if isinstance(values, nw.DataFrame):
        return np.column_stack([column_values(c) for c in values.iter_columns()])
    if isinstance(values, pd.Series):
        return column_values(values)
    if is_from(values, "pyarrow") and not hasattr(values, "chunks"):
        import pyarrow

        values = pyarrow.chunked_array([values])
    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return column_values(series)
    if sparse.issparse(values):
        return values.toarray()
    # NumPy would quietly turn a list of numbers and text into text.
    if isinstance(values, list | tuple):
        return np.asarray(values, object)
    return without_mask(values)
