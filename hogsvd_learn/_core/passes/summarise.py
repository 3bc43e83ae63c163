"""The pass that summarises each class: it visits tables, and merges what they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ..._input.labels import SKIPPED
from ..._linalg import routines as la
from ..._linalg.routines import SAFE_SQUARES, Array
from ..._progress import stage
from .summary import Summary, merge_by_class
from .table import Source, Table, centred_product, check_finite, is_finite, is_thin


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
    return source.reduce(
        partial(_summarise, products=products, centre=centre, projection=projection),
        partial(merge_by_class, as_gram=products is not None),
    )


def pooled_scatter(source: Source, origins: Array, scales: Array) -> Array:
    """Σ scales[i] A_iᵀA_i about these origins, without a square for each class."""
    return source.reduce(partial(_pooled_scatter, origins, scales), add)


def _pooled_scatter(origins: Array, scales: Array, table: Table) -> Array:
    total = np.zeros((table.shape[1],) * 2, order="F")
    for code, summary in _block_summaries(table, np.float64, True, None):
        step = np.sqrt(summary.weight) * (summary.origin - origins[code])
        for rows in (*summary.pending, step[None]):
            la.gram(rows, into=total, times=scales[code])
        if summary.gram is not None:
            la.blas("axpy", total)(
                summary.gram.ravel("F"), total.ravel("F"), a=scales[code]
            )
        del summary, rows  # before the next are gathered
    return total


def _summarise(
    table: Table, *, products: type | None, centre: bool, projection: Projection | None
) -> dict[Any, Summary]:
    summaries: dict[Any, Summary] = {}
    n_rows = int(np.count_nonzero(table.codes != SKIPPED))
    with (
        np.errstate(invalid="ignore", over="ignore"),
        stage("reading rows", n_rows, "row") as advance,
    ):
        for code, summary in _block_summaries(table, products, centre, projection):
            advance(summary.count)
            if code in summaries:
                summary = summaries[code].merged(summary)
            summaries[code] = summary.folded(as_gram=products is not None)
            del summary  # its rows, before the next are gathered
    return summaries


def _block_summaries(
    table: Table, products: type | None, centre: bool, projection: Projection | None
) -> Iterator[tuple[int, Summary]]:
    if projection is not None:
        width = len(projection.basis) if sparse.issparse(table.X) else table.shape[1]
        for code, rows, weights in table.class_blocks(width):
            rows = centred_product(rows, projection.basis, projection.mean)
            yield code, Summary.of_rows(rows, weights, centre=centre)
    elif products and is_thin(table.X):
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
    width, dtype = table.shape[1], products or np.float64
    for code, rows, weights in table.class_blocks(width, dtype):
        if sparse.issparse(rows):
            rows = rows.toarray()
        if not (products or is_finite(rows)):
            check_finite(table.X, table.columns)
        yield code, Summary.of_rows(rows, weights, centre=centre)
        del rows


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
    total = rows.T @ roots
    mean = total / weight if centre else np.zeros(width)
    # Centring after the product cancels in a column that is mostly its mean.
    if (weight * mean**2 > 0.9 * gram.diagonal()).any():
        return None
    la.gram(mean[None], into=gram, times=-weight)
    return Summary(weight, count, mean, gram=gram, total=None if centre else total)
