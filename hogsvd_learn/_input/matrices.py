"""Reading a list of matrices, as the functions and ``theory`` take it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core.linalg import Array
from .._core.rank import storage_eps


def check_matrices(matrices: Iterable[ArrayLike]) -> tuple[list[Array], float]:
    """The matrices in double precision, and the rounding of the coarsest one."""
    if not isinstance(matrices, Iterable) or isinstance(matrices, dict):
        raise ValueError(
            f"matrices must be a list of 2-D arrays; got {type(matrices).__name__}."
        )
    given = list(matrices)
    arrays = [_check_matrix(matrix, i) for i, matrix in enumerate(given)]
    if len(arrays) < 2:
        raise ValueError(
            f"At least two matrices are needed; got {len(arrays)}. For one, use an SVD."
        )
    for i, array in enumerate(arrays):
        if array.shape[1] != arrays[0].shape[1]:
            raise ValueError(
                "All matrices must have the same width (number of columns), but matrix "
                f"0 has {arrays[0].shape[1]} and matrix {i} has {array.shape[1]}."
            )
    _check_same_columns(given)
    dtype = complex if any(a.dtype.kind == "c" for a in arrays) else float
    eps = max(storage_eps(array.dtype) for array in arrays)
    return [array.astype(dtype, copy=False) for array in arrays], eps


def _check_matrix(matrix: Any, i: int) -> Array:
    if sparse.issparse(matrix):
        raise ValueError(
            f"Matrix {i} is sparse, but its factors would be dense. Call .toarray(), "
            "or use the HOGSVD estimator, which takes sparse rows."
        )
    array = np.asarray(matrix)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(
            f"Matrix {i} must be 2-D and not empty; got shape {array.shape}. Pass a "
            "list of matrices, one for each class."
        )
    names = list(getattr(matrix, "columns", range(array.shape[1])))
    if array.dtype.kind not in "biufc":
        array = np.column_stack(
            [_as_numbers(c, name, i) for c, name in zip(array.T, names, strict=True)]
        )
    finite = np.isfinite(array).all(axis=0)
    if np.ma.is_masked(matrix):
        finite &= ~matrix.mask.any(axis=0)
    if not finite.all():
        raise ValueError(
            f"Matrix {i} has NaN, inf or a masked value in column "
            f"{names[finite.argmin()]!r}. Impute those values or drop their rows."
        )
    return array


def _as_numbers(column: Array, name: object, i: int) -> Array:
    try:
        values = column.astype(complex)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Matrix {i} has text or a missing value (NaN) in column {name!r}. Drop "
            "that column, or make it numeric."
        ) from error
    return values if values.imag.any() else values.real


def _check_same_columns(matrices: list[Any]) -> None:
    named = {
        i: list(m.columns) for i, m in enumerate(matrices) if hasattr(m, "columns")
    }
    first = min(named, default=0)
    for i, names in named.items():
        if names != named[first] and set(names) == set(named[first]):
            raise ValueError(
                f"Matrices {first} and {i} have the same columns in a different order. "
                "Reorder them to match."
            )
