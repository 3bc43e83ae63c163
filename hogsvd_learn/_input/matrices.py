"""A list of matrices, as the functions and ``theory`` take it."""

from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from .._core.linalg import Array
from .._core.rank import Precision
from .names import misplaced
from .rows import Rows


def read_matrices(matrices: Any) -> tuple[list[Array], Precision]:
    """The matrices in double precision, and the coarsest rounding of each column."""
    if not isinstance(matrices, Iterable) or isinstance(matrices, dict):
        raise ValueError(
            f"matrices must be a list of 2-D arrays; got {type(matrices).__name__}."
        )
    if hasattr(matrices, "ngroups"):
        raise ValueError(
            "matrices is a groupby. Pass its tables: [rows for _, rows in matrices]."
        )
    tables = [_read_matrix(matrix, f"Matrix {i}") for i, matrix in enumerate(matrices)]
    if len(tables) < 2:
        raise ValueError(
            f"At least two matrices are needed; got {len(tables)}. For one, use an SVD."
        )
    for i, table in enumerate(tables):
        if table.width != tables[0].width:
            raise ValueError(
                "All matrices must have the same width (number of columns), but matrix "
                f"0 has {tables[0].width} and matrix {i} has {table.width}."
            )
    _check_same_columns(tables)
    dtype = complex if any(table.X.dtype.kind == "c" for table in tables) else float
    eps = reduce(np.maximum, (table.eps for table in tables))
    return [table.X.astype(dtype, copy=False) for table in tables], eps


def _read_matrix(matrix: Any, what: str) -> Rows:
    if sparse.issparse(matrix):
        raise ValueError(
            f"{what} is sparse, but its factors would be dense. Call .toarray(), "
            "or use the HOGSVD estimator, which takes sparse rows."
        )
    rows = Rows.read_any(matrix, what)
    array = rows.X.toarray() if sparse.issparse(rows.X) else rows.X
    if array.ndim != 2 or array.size == 0:
        raise ValueError(
            f"{what} must be 2-D and not empty; got shape {array.shape}. Pass a "
            "list of matrices, one for each class."
        )
    finite = np.isfinite(array).all(axis=0)
    if not finite.all():
        name = (rows.columns or range(rows.width))[finite.argmin()]
        raise ValueError(
            f"{what} has NaN, infinity or a masked value in column {name!r}. Impute "
            "those values or drop their rows."
        )
    return Rows(array, rows.eps, rows.columns)


def _check_same_columns(tables: list[Rows]) -> None:
    """Columns are paired by position, which no shared name may contradict."""
    headers = {tuple(t.columns or ()): i for i, t in reversed(list(enumerate(tables)))}
    for first, second in combinations(sorted(headers, key=headers.__getitem__), 2):
        if found := misplaced(first, second):
            raise ValueError(
                f"Matrices {headers[first]} and {headers[second]} have columns in a "
                f"different order: {found[0]!r} is column {found[1]} of the one and "
                f"column {found[2]} of the other. Select the same columns, in the same "
                "order, from each; or pass arrays, to pair them by position."
            )
