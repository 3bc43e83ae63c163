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
from .table import BLOCK_VALUES, Source, Table, centred_product, times


@dataclass(frozen=True)
class WithinClasses:
    """A = X − means[class], which is never formed whole. No row is skipped."""

    source: Source
    codes: Array
    means: Array

    def fourth_powers(self, scales: Array) -> Array:
        """Each column's sum of (A · scales)⁴."""
        return self.source.reduce(partial(_fourth_powers, self.means, scales), add)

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


def _fourth_powers(means: Array, scales: Array, table: Table) -> Array:
    width, is_sparse = table.shape[1], sparse.issparse(table.X)
    sums = np.zeros(width)
    for code, rows, _ in table.class_blocks(1 if is_sparse else width):
        if is_sparse:
            values = (rows.data - means[code, rows.indices]) * scales[rows.indices]
            n_zeros = rows.shape[0] - np.bincount(rows.indices, minlength=width)
            sums += np.bincount(rows.indices, values**4, width)
            sums += n_zeros * (means[code] * scales) ** 4
        else:
            sums += la.column_squares(((rows - means[code]) * scales) ** 2)
    return sums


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
