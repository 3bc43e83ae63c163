"""Passes that give sums, norms and checks of the rows, rather than summaries."""

from collections.abc import Iterator
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ..._input.labels import SKIPPED
from ..._linalg import routines as la
from ..._linalg.routines import Array
from .table import Source, Table, centred_product, check_finite, is_finite


def class_norms(
    source: Source,
    directions: Array,
    origins: Array,
    scales: Array,
    intercepts: Array | float = 0.0,
) -> Array:
    """‖A_i d + b‖ for each class i and row d, with A_i weighted and centred."""
    visit = partial(
        _class_energies,
        directions=directions,
        origins=origins,
        scales=scales,
        intercepts=intercepts,
    )
    return np.sqrt(source.reduce(visit, add))


def _class_energies(
    table: Table,
    directions: Array,
    origins: Array,
    scales: Array,
    intercepts: Array | float,
) -> Array:
    energies = np.zeros((len(scales), len(directions)))
    for block, images in centred_images(table, directions, origins, intercepts):
        energies += _weighted_indicator(block, scales) @ images**2
    return energies


def centred_images(
    table: Table,
    filters: Array,
    origins: Array,
    intercepts: Array | float | None = None,
) -> Iterator[tuple[Table, Array]]:
    """Each block, and its coordinates about one origin or one for each class."""
    shifts = la.matmul(origins - origins[0], filters.T)
    for block in table.product_blocks(len(filters)):
        images = centred_product(block.X, filters, origins[0], intercepts)
        if len(origins) > 1:
            images -= shifts[block.codes]
        yield block, images


def row_weights(table: Table, scales: Array) -> Array:
    weights = scales[table.codes]
    return weights if table.weights is None else weights * table.weights


def indicator(codes: Array, n_classes: int, weights: Array | None = None) -> Any:
    """The sparse matrix that sums rows by class."""
    weights = np.ones(len(codes)) if weights is None else weights
    entries = weights, codes, np.arange(len(codes) + 1)
    return sparse.csc_array(entries, shape=(n_classes, len(codes)))


def group_means(values: Array, codes: Array) -> Array:
    """The mean of the rows that have each code."""
    counts = np.bincount(codes)
    return indicator(codes, len(counts)) @ values / counts[:, None]


def _weighted_indicator(table: Table, scales: Array) -> Any:
    return indicator(table.codes, len(scales), row_weights(table, scales))


def class_sums(source: Source, scales: Array) -> Array:
    return source.reduce(partial(_class_sums, scales=scales), add)


def _class_sums(table: Table, scales: Array) -> Array:
    sums = np.zeros((len(scales), table.shape[1]))
    for block in table.row_blocks(1):
        part = _weighted_indicator(block, scales) @ block.X
        sums += part.toarray() if sparse.issparse(part) else part
    return sums


def column_means(source: Source, scales: Array) -> Array:
    """The weighted mean, which is exact in a column that is constant."""
    return source.reduce(partial(_column_means, scales=scales), _pooled_mean)[1]


def _column_means(table: Table, scales: Array) -> tuple[float, Array]:
    total = 0.0, np.zeros(table.shape[1])
    for block in table.row_blocks(1):
        X, weights = block.X, row_weights(block, scales)
        shares = weights / weights.sum()
        with np.errstate(invalid="ignore"):
            if sparse.issparse(X):
                first = X[[0]].toarray()[0]
                alike = np.bincount(X.indices, X.data == first[X.indices], len(first))
                mean = np.where(alike == len(shares), first, shares @ X)
            else:
                mean = X[0] + la.matmul(shares[None], X - X[0])[0]
        total = _pooled_mean(total, (float(weights.sum()), mean))
    return total


def _pooled_mean(a: tuple[float, Array], b: tuple[float, Array]) -> tuple[float, Array]:
    if not (a[0] and b[0]):
        return a if a[0] else b
    with np.errstate(invalid="ignore"):
        return a[0] + b[0], a[1] + b[0] / (a[0] + b[0]) * (b[1] - a[1])


def require_finite(source: Source, *, skipped_only: bool = False) -> None:
    source.reduce(partial(_require_finite, skipped_only=skipped_only), max)


def _require_finite(table: Table, skipped_only: bool) -> bool:
    if skipped_only:
        skipped = Table(table.X, np.where(table.codes == SKIPPED, 0, SKIPPED))
        if all(is_finite(block.X) for block in skipped.row_blocks(1)):
            return True
    check_finite(table.X, table.columns)
    return True


def column_norms(source: Source, origins: Array, scales: Array) -> Array:
    """The norm of each column of the weighted, centred stack, at any scale."""
    return np.hypot.reduce(class_column_norms(source, origins, scales), axis=0)


def class_column_norms(source: Source, origins: Array, scales: Array) -> Array:
    return source.reduce(
        partial(_column_norms, origins=origins, scales=scales), np.hypot
    )


def _column_norms(table: Table, origins: Array, scales: Array) -> Array:
    norms = np.zeros((len(scales), table.shape[1]))
    width = 1 if sparse.issparse(table.X) else table.shape[1]
    with np.errstate(invalid="ignore"):
        for code, rows, weights in table.class_blocks(width):
            origin = origins[code if len(origins) > 1 else 0]
            weights = np.ones(rows.shape[0]) if weights is None else weights
            weights = weights * scales[code]
            if sparse.issparse(rows):
                part = _sparse_column_norms(rows, origin, weights)
            else:
                rows -= origin
                rows *= np.sqrt(weights)[:, None]
                part = la.column_norms(rows)
            norms[code] = np.hypot(norms[code], part)
    return norms


def _sparse_column_norms(rows: Any, origin: Array, weights: Array) -> Array:
    columns, width = rows.indices, len(origin)
    stored_weights = np.repeat(weights, np.diff(rows.indptr))
    values = np.abs(rows.data - origin[columns]) * np.sqrt(stored_weights)
    peaks = np.full(width, np.finfo(float).tiny)
    np.maximum.at(peaks, columns, values)
    stored = peaks * np.sqrt(
        np.bincount(columns, (values / peaks[columns]) ** 2, width)
    )
    # The zeros' weight is a difference, which must be exact where there are none.
    absent = np.maximum(weights.sum() - np.bincount(columns, stored_weights, width), 0)
    absent[np.bincount(columns, minlength=width) == len(weights)] = 0
    return np.hypot(stored, origin * np.sqrt(absent))
