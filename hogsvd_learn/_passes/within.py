"""Passes over rows that are centred on their own class's mean, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import routines as la
from .._linalg.routines import Array
from .statistics import indicator
from .table import BLOCK_VALUES, Source, Table, centred_product, is_thin, times

# Centring after a sparse product loses eps times the square of mean over spread.
_NEAR_MEAN = 1e3


@dataclass(frozen=True)
class WithinClasses:
    """A = X − means[class], which is never formed whole. No row is skipped."""

    source: Source
    codes: Array
    means: Array

    def power_sums(self) -> tuple[Array, Array]:
        """Each class's sums of squares, and each column's sum of fourth powers."""
        sums = self.source.reduce(partial(_power_sums, self.means), add)
        return sums[:-1], sums[-1]

    def scatter(self, weights: Array, spreads: Array) -> Array:
        """Σ weights[i] A_iᵀA_i. ``spreads`` are the columns', or zero if unwanted."""
        are_near = bool(
            (np.abs(self.means) * la.reciprocal(spreads)).max() < _NEAR_MEAN
        )
        return self.source.reduce(partial(_scatter, self.means, weights, are_near), add)

    def project(self, filters: Array) -> tuple[Array, Array]:
        """A @ filters.T, and each row's class, in the order of this pass."""
        parts = self.source.reduce(partial(_project, self.means, filters), add)
        images, codes = zip(*parts, strict=True)
        return np.vstack(images), np.concatenate(codes)

    def cross_products(self, filters: Array, weights: Array) -> Array:
        """Σ (A_i filters.T · weights[i])ᵀ A_i, for one weight a class and filter."""
        return self.source.reduce(partial(_cross, self.means, filters, weights), add)

    def paired_sums(self, first: Array, second: Array) -> Array:
        """(A_i f)ᵀ(A_i g) for each class i, and each pair of rows f and g of these."""
        both = np.vstack([first, second])
        return self.source.reduce(partial(_paired_sums, self.means, both), add)

    def column_blocks(self) -> Iterator[tuple[slice, Array]]:
        """All the rows of A, a few columns at a time. Each block takes a pass."""
        n_rows, width = self.source.shape
        for part in la.slices(width, 2 * BLOCK_VALUES // n_rows):
            blocks, codes = zip(
                *self.source.reduce(partial(_columns, part), add), strict=True
            )
            self.require_order(np.concatenate(codes))
            block = np.vstack(blocks, dtype=float)
            del blocks
            block -= self.means[:, part][self.codes]
            yield part, block

    def require_order(self, codes: Array) -> None:
        if not np.array_equal(codes, self.codes):
            raise ValueError(
                "X gives its rows in another order each time it is computed, as it may "
                "after a Dask shuffle. Call .persist() on the data before you take X, "
                "y and groups from it."
            )


def _power_sums(means: Array, table: Table) -> Array:
    width, is_sparse = table.shape[1], sparse.issparse(table.X)
    sums = np.zeros((len(means) + 1, width))
    with np.errstate(over="ignore", invalid="ignore"):
        for code, rows, _ in table.class_blocks(1 if is_sparse else width):
            if is_sparse:
                squares = (rows.data - means[code, rows.indices]) ** 2
                n_zeros = rows.shape[0] - np.bincount(rows.indices, minlength=width)
                for row, power in ((code, 1), (-1, 2)):
                    sums[row] += np.bincount(rows.indices, squares**power, width)
                    sums[row] += n_zeros * means[code] ** (2 * power)
            else:
                la.subtract_row(rows, means[code])
                rows *= rows
                sums[code] += rows.sum(axis=0)
                sums[-1] += la.column_squares(rows)
    return sums


def _scatter(means: Array, weights: Array, are_near: bool, table: Table) -> Array:
    X, width = table.X, table.shape[1]
    if are_near and is_thin(X):
        rows = sparse.diags_array(np.sqrt(weights)[table.codes]) @ X
        total = (rows.T @ rows).toarray(order="F")
        # The means are of all the rows, so over all the tables these terms centre it.
        counts = np.bincount(table.codes, minlength=len(means))
        return la.gram(
            np.sqrt(weights * counts)[:, None] * means, into=total, times=-1.0
        )
    total = np.zeros((width, width), order="F")
    for code, rows, _ in table.class_blocks(width):
        rows = rows.toarray() if sparse.issparse(rows) else rows
        la.subtract_row(rows, means[code])
        la.gram(rows, into=total, times=weights[code])
        del rows  # before the next are gathered
    return total


def _images(
    means: Array, filters: Array, table: Table
) -> Iterator[tuple[Table, Array]]:
    shifts = la.matmul(means - means[0], filters.T)
    for block in table.row_blocks(len(filters)):
        yield block, centred_product(block.X, filters, means[0]) - shifts[block.codes]


def _project(means: Array, filters: Array, table: Table) -> list[tuple[Array, Array]]:
    return [(images, block.codes) for block, images in _images(means, filters, table)]


def _cross(means: Array, filters: Array, weights: Array, table: Table) -> Array:
    total, sums = np.zeros(filters.shape[::-1]), np.zeros(weights.shape)
    for block, images in _images(means, filters, table):
        images *= weights[block.codes]
        total += times(block.X.T, images)
        sums += indicator(block.codes, len(means)) @ images
    return total.T - la.matmul(sums.T, means)


def _paired_sums(means: Array, both: Array, table: Table) -> Array:
    sums = np.zeros((len(means), len(both) // 2))
    for block, images in _images(means, both, table):
        products = np.multiply(*np.hsplit(images, 2))
        sums += indicator(block.codes, len(means)) @ products
    return sums


def _columns(part: slice, table: Table) -> list[tuple[Any, Array]]:
    block = table.X[:, part]
    return [(block.toarray() if sparse.issparse(block) else block, table.codes)]
