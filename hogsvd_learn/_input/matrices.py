"""A list of matrices, as the functions and ``theory`` take it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
from pandas.api.typing import DataFrameGroupBy
from scipy import sparse

from .._linalg.rank import Precision, RankRule
from .._linalg.routines import Array
from .missing import REMEDY, name_columns
from .names import misplaced
from .rows import Rows


@dataclass(frozen=True)
class Matrices:
    arrays: list[Array]  # in double precision
    eps: Precision  # the coarsest rounding of each column
    names: list[object]  # the keys, or the positions in a list
    columns: list[object] | None  # if every matrix that names them agrees

    def rule(self, rank_tol: float | None = None) -> RankRule:
        n_rows, width = sum(map(len, self.arrays)), self.arrays[0].shape[1]
        return RankRule.for_data(n_rows, width, self.eps, rank_tol)


def read_matrices(matrices: Any) -> Matrices:
    pairs = [
        (name, _read_matrix(matrix, f"Matrix {name!r}"))
        for name, matrix in _named(matrices)
    ]
    if len(pairs) < 2:
        raise ValueError(
            f"At least two matrices are needed; got {len(pairs)}. For one, use an SVD."
        )
    names, tables = [name for name, _ in pairs], [table for _, table in pairs]
    for name, table in pairs:
        if table.width != tables[0].width:
            raise ValueError(
                "All matrices must have the same width (number of columns), but matrix "
                f"{names[0]!r} has {tables[0].width} and matrix {name!r} has "
                f"{table.width}."
            )
    dtype = complex if any(table.X.dtype.kind == "c" for table in tables) else float
    return Matrices(
        [table.X.astype(dtype, copy=False) for table in tables],
        reduce(np.maximum, (table.eps for table in tables)),
        names,
        _shared_columns(pairs),
    )


def _named(matrices: Any) -> Iterable[tuple[object, Any]]:
    if isinstance(matrices, Mapping):
        return matrices.items()
    if isinstance(matrices, DataFrameGroupBy):
        # Each group comes with the columns that it was grouped by.
        keys = list(matrices.exclusions)
        return [
            (
                name.item() if isinstance(name, np.number) else name,
                rows.drop(columns=keys, errors="ignore"),
            )
            for name, rows in matrices
            if len(rows)
        ]
    if not isinstance(matrices, Iterable) or "GroupBy" in type(matrices).__name__:
        raise ValueError(
            "matrices must be a list of 2-D arrays, a dict of them, or the groupby of "
            f"a pandas DataFrame; got {type(matrices).__name__}."
        )
    return enumerate(matrices)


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
        raise ValueError(
            f"{what} has NaN, infinity or a masked value in "
            f"{name_columns(~finite, rows.columns)}. {REMEDY}"
        )
    return Rows(array, rows.eps, rows.columns)


def _shared_columns(pairs: list[tuple[object, Rows]]) -> list[object] | None:
    """Columns are paired by position, which no shared name may contradict."""
    headers: dict[tuple[object, ...], object] = {}
    for name, table in pairs:
        if table.columns:
            headers.setdefault(tuple(table.columns), name)
    for first, second in combinations(headers, 2):
        if found := misplaced(first, second):
            raise ValueError(
                f"Matrices {headers[first]!r} and {headers[second]!r} have columns in "
                f"a different order: {found[0]!r} is column {found[1]} of the one and "
                f"column {found[2]} of the other. Select the same columns, in the same "
                "order, from each; or pass arrays, to pair them by position."
            )
    return list(*headers) if len(headers) == 1 else None
