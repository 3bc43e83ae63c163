"""Labelled rows in memory or memory-mapped, dense or sparse, read block by block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from mmap import mmap
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import sparse

from ..._input.labels import SKIPPED
from ..._input.missing import REMEDY, name_columns
from ..._linalg import routines as la
from ..._linalg.routines import Array

T = TypeVar("T")

# Values converted to float64 at a time.
BLOCK_VALUES = 2**21
# For work that goes over its values several times, blocks that stay in cache.
CACHED_VALUES = 2**15
# Classes are gathered within windows of this many values, so that a file larger than
# memory is read from disk once rather than once a class.
_WINDOW_VALUES = 3 * 2**24
# A mean this far from the origin, in units of the result, is subtracted first.
_FAR_MEAN = 1e4
_THIN_DENSITY = 0.05  # where a sparse product is as fast as BLAS on dense blocks


class Source(Protocol):
    """Rows that can be visited as tables."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def reduce(self, visit: Callable[["Table"], T], combine: Callable[[T, T], T]) -> T:
        """Visit each table where it lives, and combine the answers."""


class SparseOperator:
    """A matrix that can only be multiplied, but as fast as a sparse one."""


def for_products(X: Any) -> Any:
    """X, or the ``SparseOperator`` that it offers to a caller that only multiplies."""
    return X.for_products() if hasattr(X, "for_products") else X


def has_sparse_products(X: Any) -> bool:
    return sparse.issparse(X) or isinstance(X, SparseOperator)


@dataclass(frozen=True)
class Table:
    """An ndarray or CSR matrix, with a class code and a weight for each row."""

    X: Any
    codes: Array
    weights: Array | None = None
    columns: Sequence[object] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    @property
    def dtype(self) -> np.dtype:
        return self.X.dtype

    def reduce(self, visit: Callable[["Table"], T], combine: Callable[[T, T], T]) -> T:
        return visit(self)

    def without_skipped(self) -> "Table":
        used = np.flatnonzero(self.codes != SKIPPED)
        return self if len(used) == len(self.codes) else self.subset(used)

    def subset(self, rows: Array | slice) -> "Table":
        weights = None if self.weights is None else self.weights[rows]
        X = self.X[rows] if isinstance(rows, slice) else _gather(self.X, rows)
        return replace(self, X=X, codes=self.codes[rows], weights=weights)

    def class_blocks(
        self, width: int, dtype: type = np.float64
    ) -> Iterator[tuple[int, Any, Array | None]]:
        """Copies of one class's rows, few enough to hold at this width."""
        step = max(BLOCK_VALUES * 8 // np.dtype(dtype).itemsize // width, 1)
        if isinstance(self.X, np.ndarray) and not is_mapped(self.X):
            # A product runs faster on a block that is many times as long as wide.
            step = min(max(8 * width, step), 3 * step)
        window = _WINDOW_VALUES // width if is_mapped(self.X) else self.shape[0]
        for part in la.slices(self.shape[0], max(window, 16 * step)):
            codes = self.codes[part]
            order = np.argsort(codes, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                if (code := int(codes[rows[0]])) == SKIPPED:
                    continue
                # Blocks of equal size leave no short one at the end.
                rows, count = rows + part.start, -(-len(rows) // step)
                for block in np.array_split(rows, count) if count > 1 else [rows]:
                    weights = None if self.weights is None else self.weights[block]
                    yield (
                        code,
                        _gather(self.X, block).astype(dtype, copy=False),
                        weights,
                    )

    def row_blocks(self, width: int) -> Iterator["Table"]:
        """Runs of consecutive rows in float64, less the skipped ones. Read-only."""
        for part in row_slices(self.X, width):
            table = self.subset(part).without_skipped()
            if table.shape[0]:
                yield replace(table, X=as_float64(table.X))

    def product_blocks(self, width: int) -> Iterator["Table"]:
        """The same, for a caller that only multiplies them."""
        return replace(self, X=for_products(self.X)).row_blocks(width)


def is_mapped(X: Any) -> bool:
    while isinstance(X, np.ndarray) and not isinstance(X, np.memmap):
        X = X.base
    return isinstance(X, np.memmap | mmap)


def _gather(X: Any, rows: Array) -> Any:
    if isinstance(X, np.ndarray) and X.flags.f_contiguous and not X.flags.c_contiguous:
        return X.T.take(rows, axis=1).T  # as data frames hold it; reads in order
    return X[rows]


def is_thin(X: Any) -> bool:
    """Whether a sparse product of X beats BLAS on dense blocks."""
    return sparse.issparse(X) and X.nnz < _THIN_DENSITY * X.shape[0] * X.shape[1]


def stored_values(source: Source) -> int:
    """How many values a pass reads, as far as can be told without one."""
    if isinstance(source, Table) and sparse.issparse(source.X):
        return source.X.nnz
    return source.shape[0] * source.shape[1]


def as_float64(X: Any) -> Any:
    return X.astype(np.float64, copy=False)


def row_slices(X: Any, output_width: int) -> Iterator[slice]:
    """Slices of rows whose float64 copy, and a product this wide, are both small."""
    if has_sparse_products(X):
        # Each slice may cost a result as long as a row, so do not cut finer than that.
        n_rows = max(BLOCK_VALUES // max(output_width, 1), X.shape[1])
    else:
        n_rows = BLOCK_VALUES // max(X.shape[1], output_width)
    return la.slices(X.shape[0], n_rows)


def times(X: Any, matrix: Array) -> Array:
    return X @ matrix if has_sparse_products(X) else la.matmul(X, matrix)


def is_finite(X: Any) -> bool:
    return bool(np.isfinite(X.data if sparse.issparse(X) else X).all())


def check_finite(
    X: Any, columns: Sequence[object] | None, *, allow_nan: bool = False
) -> None:
    """Raise an error that names the columns with NaN or inf."""
    if X.dtype.kind != "f":
        return
    has_nan, has_inf = np.zeros((2, X.shape[1]), bool)
    for part in row_slices(X, 1):
        if is_finite(block := X[part]):
            continue
        for found, test in ((has_nan, np.isnan), (has_inf, np.isinf)):
            if sparse.issparse(block):
                found[block.indices[test(block.data)]] = True
            else:
                found |= test(block).any(axis=0)
    has_nan &= not allow_nan
    kinds = {"NaN (a missing value)": has_nan, "infinity": has_inf}
    faults = [f"{k} in {name_columns(v, columns)}" for k, v in kinds.items() if v.any()]
    if faults:
        raise ValueError(f"X contains {', and '.join(faults)}. {REMEDY}")


def centred_product(
    block: Any, filters: Array, mean: Array, intercepts: Array | float | None = None
) -> Array:
    """``(block - mean) @ filters.T + intercepts`` for a float64 block."""
    shift = intercepts
    if mean.any():
        is_near = (
            has_sparse_products(block)
            or la.matmul(np.abs(filters), np.abs(mean)[:, None]).max(initial=0)
            <= _FAR_MEAN
        )
        if is_near:
            shift = (0 if intercepts is None else intercepts) - la.matmul(
                filters, mean[:, None]
            ).T
        else:
            block = block - mean
    product = times(block, filters.T)
    if shift is not None:
        product += shift
    return product


def output_dtype(dtype: np.dtype) -> type:
    return np.float32 if dtype == np.float32 else np.float64


def project(
    X: Any,
    filters: Array,
    mean: Array,
    columns: Sequence[object] | None = None,
    intercepts: Array | None = None,
) -> Array:
    """``(X - mean) @ filters.T + intercepts``, computed in float64 for any X."""
    result = np.empty((X.shape[0], len(filters)), output_dtype(X.dtype))
    rows = for_products(X)
    with np.errstate(invalid="ignore"):
        for part in row_slices(rows, len(filters)):
            result[part] = centred_product(
                as_float64(rows[part]), filters, mean, intercepts
            )
    # NaN and inf survive a product even with zero, so X needs no pass of its own.
    if not (result.size and np.isfinite(result[:, 0]).all()):
        check_finite(X, columns)
    return result
