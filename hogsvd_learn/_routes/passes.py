"""The passes over the rows: each visits tables, and combines what they return."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from .._core import linalg as la
from .._core.linalg import SAFE_SQUARES, Array
from .._core.summary import GramUnsafe, Summary, merge_by_class
from .._input.labels import SKIPPED
from .._progress import stage
from .table import Source, Table, centred_product, check_finite

# Above this share of stored entries, BLAS on dense blocks beats a sparse product.
_SPARSE_PRODUCT_DENSITY = 0.05


@dataclass(frozen=True)
class Projection:
    """Rows become ``(rows - mean) @ basis.T``."""

    basis: Array
    mean: Array


def summarise(
    source: Source,
    *,
    centre: bool,
    products: type | None = None,
    projection: Projection | None = None,
) -> dict[Any, Summary]:
    """The summary of each class that has rows, by its code.

    Long classes become Gram matrices of the type ``products``, or else triangles.
    """
    summaries = source.reduce(
        partial(_summarise, products=products, centre=centre, projection=projection),
        partial(_merge_if_safe, as_gram=products is not None),
    )
    if summaries is None:
        raise GramUnsafe
    return summaries


def _summarise(
    table: Table, *, products: type | None, centre: bool, projection: Projection | None
) -> dict[Any, Summary] | None:
    """None stands for ``GramUnsafe``, which a Dask worker would log as a failure."""
    summaries: dict[Any, Summary] = {}
    n_rows = int(np.count_nonzero(table.codes != SKIPPED))
    try:
        with (
            np.errstate(invalid="ignore", over="ignore"),
            stage("reading rows", n_rows, "row") as advance,
        ):
            for code, summary in _block_summaries(table, products, centre, projection):
                advance(summary.count)
                if code in summaries:
                    summary = summaries[code].merged(summary)
                summaries[code] = summary.folded(as_gram=products is not None)
    except GramUnsafe:
        return None
    return summaries


def _merge_if_safe(
    first: dict | None, second: dict | None, as_gram: bool
) -> dict | None:
    if first is None or second is None:
        return None
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return merge_by_class(first, second, as_gram=as_gram)
    except GramUnsafe:
        return None


def _block_summaries(
    table: Table, products: type | None, centre: bool, projection: Projection | None
) -> Iterator[tuple[int, Summary]]:
    n_rows, width = table.shape
    is_sparse = sparse.issparse(table.X)
    is_thin = is_sparse and table.X.nnz < _SPARSE_PRODUCT_DENSITY * n_rows * width
    if projection is not None:
        width = len(projection.basis) if is_sparse else width
        for code, rows, weights in table.class_blocks(width):
            rows = centred_product(rows, projection.basis, projection.mean)
            yield code, Summary.of_rows(rows, weights, centre=centre)
    elif products and is_thin:
        for code, rows, weights in table.class_blocks(1):
            if (summary := _sparse_gram(rows, weights, centre)) is not None:
                yield code, summary
            else:
                one_class = Table(rows, np.full(rows.shape[0], code), weights)
                yield from _dense_summaries(one_class, products, centre)
    else:
        yield from _dense_summaries(table, products, centre)


def _dense_summaries(
    table: Table, products: type | None, centre: bool
) -> Iterator[tuple[int, Summary]]:
    for code, rows, weights in table.class_blocks(
        table.shape[1], products or np.float64
    ):
        if sparse.issparse(rows):
            rows = rows.toarray()
        if not products:
            check_finite(rows, table.columns)
        yield code, Summary.of_rows(rows, weights, centre=centre)


def _sparse_gram(rows: Any, weights: Array | None, centre: bool) -> Summary | None:
    """A class's summary by a sparse product, or None where dense blocks do better."""
    count, width = rows.shape
    weights = np.ones(count) if weights is None else weights
    roots = np.sqrt(weights)
    rows = sparse.diags_array(roots) @ rows
    sizes = np.abs(rows.data[rows.data != 0])
    lowest, highest = np.sqrt(SAFE_SQUARES)
    if count < width or not ((sizes > lowest) & (sizes < highest)).all():
        return None
    gram, weight = (rows.T @ rows).toarray(order="F"), float(weights.sum())
    mean = rows.T @ roots / weight if centre else np.zeros(width)
    # Centring after the product cancels in a column that is mostly its mean.
    if (weight * mean**2 > 0.9 * gram.diagonal()).any():
        return None
    la.gram(mean[None], into=gram, times=-weight)
    return Summary(weight, count, mean, gram=gram)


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
    shifts = la.matmul(origins - origins[0], directions.T)
    for block in table.row_blocks(len(directions)):
        images = centred_product(block.X, directions, origins[0]) + intercepts
        if len(origins) > 1:
            images -= shifts[block.codes]
        energies += _class_indicator(block, scales) @ images**2
    return energies


def row_weights(table: Table, scales: Array) -> Array:
    weights = scales[table.codes]
    return weights if table.weights is None else weights * table.weights


def _class_indicator(table: Table, scales: Array) -> Any:
    """The sparse matrix that sums weighted rows by class."""
    places = table.codes, np.arange(table.shape[0])
    shape = len(scales), table.shape[0]
    return sparse.csr_array((row_weights(table, scales), places), shape=shape)


def class_sums(source: Source, scales: Array) -> Array:
    return source.reduce(partial(_class_sums, scales=scales), add)


def _class_sums(table: Table, scales: Array) -> Array:
    sums = np.zeros((len(scales), table.shape[1]))
    for block in table.row_blocks(1):
        part = _class_indicator(block, scales) @ block.X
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
        for block in skipped.row_blocks(1):
            check_finite(block.X, table.columns)
    else:
        check_finite(table.X, table.columns)
    return True


def column_norms(source: Source, origins: Array, scales: Array) -> Array:
    """The norm of each column of the weighted, centred stack, at any scale."""
    return source.reduce(
        partial(_column_norms, origins=origins, scales=scales), np.hypot
    )


def _column_norms(table: Table, origins: Array, scales: Array) -> Array:
    norms = np.zeros(table.shape[1])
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
            norms = np.hypot(norms, part)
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
