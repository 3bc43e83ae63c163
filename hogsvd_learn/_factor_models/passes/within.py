"""Passes over rows that are centred on their own class's mean, block by block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.passes.statistics import centred_images, indicator
from ..._core.passes.table import BLOCK_VALUES, CACHED_VALUES, Source, Table, times
from ..._input.labels import SKIPPED
from ..._linalg import routines as la
from ..._linalg.routines import Array
from .adjusted import Adjusted

Measure = Callable[[Array], Array]  # of each value by itself
_ALL = slice(None)


@dataclass(frozen=True)
class WithinClasses:
    """A = X − means[class], which is never formed whole. It has no skipped rows."""

    source: Source
    codes: Array
    means: Array

    @classmethod
    def of(cls, source: Source, codes: Array, means: Array) -> "WithinClasses":
        return cls(source, codes[codes != SKIPPED], means)

    def project(self, filters: Array) -> tuple[Array, Array]:
        """A @ filters.T, and each row's class, in the order of this pass."""
        parts = self.source.reduce(partial(_project, self.means, filters), add)
        images, codes = zip(*parts, strict=True)
        return np.vstack(images), np.concatenate(codes)

    def square_sums(
        self,
        scales: Array,
        in_columns: Measure,
        in_rows: Measure,
        columns: Array | slice = _ALL,
    ) -> tuple[Array, Array, Array]:
        """Measures of (A · scales)², summed in each column and in each row.

        The rows' classes come third, as from ``project``. Only ``columns`` are read.
        """
        means, scales = self.means[:, columns], scales[columns]
        visit = partial(_square_sums, means, scales, in_columns, in_rows, columns)
        sums, rows, codes = zip(*self.source.reduce(visit, add), strict=True)
        return np.sum(sums, axis=0), np.concatenate(rows), np.concatenate(codes)

    def normal_equations(self, filters: Array, roots: Array) -> tuple[Array, Array]:
        """ZᵀZ and (Z · roots)ᵀA, where Z is A @ filters.T · roots.

        ``roots`` has a row for each class, and a column for each filter.
        """
        visit = partial(_normal_equations, self.means, filters, roots)
        return self.source.reduce(visit, _add_pairs)

    def crossed_with(self, scores: Array) -> Array:
        """ZᵀA, for rows in memory, and scores Z of mean zero in each class."""
        assert isinstance(self.source, Table)
        total, start = np.zeros((self.source.shape[1], scores.shape[1])), 0
        for block in self.source.product_blocks(scores.shape[1]):
            total += times(block.X.T, scores[start : (start := start + block.shape[0])])
        return total.T

    def means_of(self, groups: Array) -> Array:
        """Of the rows of A in each group."""
        members = indicator(groups, groups.max() + 1, 1 / np.bincount(groups)[groups])
        return np.hstack([members @ block for _, block in self.column_blocks()])

    def explained_squares(
        self, filters: Array, patterns: Array, precisions: Array
    ) -> Array:
        """How far each class's sum of squares falls when z vᵀ is taken from it.

        There is a column for each filter and its pattern v, and a last one for all
        together. The squares in each column of A count as much as its precision.
        """
        weighted = patterns * precisions
        overlaps = la.matmul(weighted, patterns.T)
        both = np.vstack([filters, weighted])
        return self.source.reduce(partial(_explained, self.means, both, overlaps), add)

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
            for rows in la.slices(n_rows, CACHED_VALUES // block.shape[1]):
                block[rows] -= self.means[self.codes[rows], part]
            yield part, block

    def require_order(self, codes: Array) -> None:
        if not np.array_equal(codes, self.codes):
            raise ValueError(
                "X gives its rows in another order each time it is computed, as it may "
                "after a Dask shuffle. Call .persist() on the data before you take X, "
                "y and groups from it."
            )


def _square_sums(
    means: Array,
    scales: Array,
    in_columns: Measure,
    in_rows: Measure,
    chosen: Array | slice,
    table: Table,
) -> list[tuple[Array, Array, Array]]:
    sums_of = _sparse_square_sums if sparse.issparse(table.X) else _dense_square_sums
    columns, rows = np.zeros(len(scales)), [np.empty(0)]
    step = CACHED_VALUES // len(scales)
    if sparse.issparse(table.X):
        step = BLOCK_VALUES // 4 * table.shape[0] // max(table.X.nnz, 1)
    elif isinstance(table.X, Adjusted):  # each block of which has a cost of its own
        step = BLOCK_VALUES // 8 // len(scales)
    for part in la.slices(table.shape[0], step):
        block = Table(table.X[part][:, chosen], table.codes[part]).without_skipped()
        of_columns, of_rows = sums_of(block, means, scales, in_columns, in_rows)
        columns += of_columns
        rows.append(of_rows)
    return [(columns, np.concatenate(rows), table.codes[table.codes != SKIPPED])]


def _dense_square_sums(
    block: Table, means: Array, scales: Array, in_columns: Measure, in_rows: Measure
) -> tuple[Array, Array]:
    squares = means[block.codes]
    squares -= block.X
    squares *= scales
    squares *= squares
    return in_columns(squares).sum(axis=0), in_rows(squares).sum(axis=1)


def _sparse_square_sums(
    block: Table, means: Array, scales: Array, in_columns: Measure, in_rows: Measure
) -> tuple[Array, Array]:
    """As if every value were zero, and then corrected for those that are stored."""
    X, n_classes = block.X, len(means)
    rows = np.repeat(np.arange(X.shape[0]), np.diff(X.indptr))
    cells = block.codes[rows].astype(np.intp) * X.shape[1] + X.indices
    stored = ((X.data - means.ravel()[cells]) * scales[X.indices]) ** 2
    zeros = (means * scales) ** 2
    n_stored = np.bincount(cells, minlength=means.size).reshape(means.shape)
    n_zeros = np.bincount(block.codes, minlength=n_classes)[:, None] - n_stored
    zeros[n_zeros == 0] = 0  # these may be huge, and would not cancel exactly
    columns = np.bincount(X.indices, in_columns(stored), X.shape[1])
    columns = columns + (n_zeros * in_columns(zeros)).sum(axis=0)
    of_zeros = in_rows(zeros)
    changes = np.bincount(rows, in_rows(stored) - of_zeros.ravel()[cells], X.shape[0])
    return columns, of_zeros.sum(axis=1)[block.codes] + changes


def _project(means: Array, filters: Array, table: Table) -> list[tuple[Array, Array]]:
    blocks = centred_images(table, filters, means)
    return [(images, block.codes) for block, images in blocks]


def _normal_equations(
    means: Array, filters: Array, roots: Array, table: Table
) -> tuple[Array, Array]:
    gram = np.zeros((len(filters),) * 2, order="F")
    crossed, sums = np.zeros(filters.shape[::-1]), np.zeros(roots.shape)
    for block, images in centred_images(table, filters, means):
        images *= roots[block.codes]
        la.gram(images, into=gram)
        images *= roots[block.codes]
        crossed += times(block.X.T, images)
        sums += indicator(block.codes, len(means)) @ images
    crossed -= la.matmul(means.T, sums)
    return gram, crossed.T


def _add_pairs(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return a[0] + b[0], a[1] + b[1]


def _explained(means: Array, both: Array, overlaps: Array, table: Table) -> Array:
    sums = np.zeros((len(means), len(overlaps) + 1))
    for block, images in centred_images(table, both, means):
        scores, along = np.hsplit(images, 2)
        alone = scores * (2 * along - scores * overlaps.diagonal())
        together = (scores * (2 * along - la.matmul(scores, overlaps))).sum(axis=1)
        sums += indicator(block.codes, len(means)) @ np.column_stack([alone, together])
    return sums


def _columns(part: slice, table: Table) -> list[tuple[Any, Array]]:
    block = Table(table.X[:, part], table.codes).without_skipped()
    return [(block.X.toarray() if sparse.issparse(block.X) else block.X, block.codes)]
