"""The leading principal axes of the classes' pooled scatter, whatever its shape."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.standardised import standardised
from .._passes.subspace import leading_basis, sketch_size
from .._passes.summarise import pooled_scatter
from .._passes.within import WithinClasses
from .._progress import say

# An exact solve squares the shorter side of X. Beyond this, that takes minutes...
_LONGEST_SQUARED = 4000
# ...as does this many operations on wide rows, whose sparsity it cannot use.
_MOST_WIDE_OPERATIONS = 1e12


class Axes(NamedTuple):
    values: Array  # sums of squares, falling
    vectors: Array  # orthonormal rows


class Found(NamedTuple):
    """The values, and what gives the first few vectors, which may be long."""

    values: Array
    vectors_of: Callable[[int], Array]

    def first(self, count: int) -> Axes:
        return Axes(self.values[:count], self.vectors_of(count))


class PooledAxes:
    """Of the rows √weights[class] · A · multipliers, as those two change."""

    def __init__(self, rows: WithinClasses, count: int, seed: int) -> None:
        self._rows, self._count, self._seed = rows, count, seed
        self._weights = self._scatter = np.empty(0)
        n_rows, width = rows.source.shape
        if width <= min(n_rows, _LONGEST_SQUARED):
            self.find, way = self._by_columns, "exactly, from XᵀX"
        elif n_rows <= _LONGEST_SQUARED and n_rows**2 * width <= _MOST_WIDE_OPERATIONS:
            self.find, way = self._by_rows, "exactly, from XXᵀ"
        else:
            self.find, way = self._by_sketch, "by a sketch, since X is long and wide"
        say(f"Finding the principal axes {way}.")

    def _by_columns(self, weights: Array, multipliers: Array) -> Found:
        if not np.array_equal(weights, self._weights):
            self._weights, self._scatter = weights, np.empty(0)  # free the old one
            self._scatter = pooled_scatter(self._rows.source, self._rows.means, weights)
        scaled = self._scatter * multipliers
        scaled *= multipliers[:, None]
        values, vectors = self._leading(scaled)
        return Found(values, lambda count: vectors.T[:count])

    def _by_rows(self, weights: Array, multipliers: Array) -> Found:
        roots, outer = np.sqrt(weights)[self._rows.codes, None], None
        for part, block in self._rows.column_blocks():
            block *= multipliers[part]
            outer = la.gram(block.T, into=outer)
        values, left = self._leading(outer * roots * roots.T)

        @lru_cache(maxsize=1)  # each new count costs a pass over the rows
        def vectors_of(count: int) -> Array:
            vectors = np.empty((count, len(multipliers)))
            for part, block in self._rows.column_blocks():
                vectors[:, part] = la.matmul((left[:, :count] * roots).T, block)
            vectors *= multipliers
            vectors *= la.reciprocal(la.column_norms(vectors.T))[:, None]
            return vectors

        return Found(values, vectors_of)

    def _by_sketch(self, weights: Array, multipliers: Array) -> Found:
        rows = self._rows
        source = standardised(rows.source, np.zeros_like(multipliers), multipliers)
        size = min(sketch_size(self._count), *source.shape)
        basis = leading_basis(
            source, weights, rows.means * multipliers, size, self._seed
        )
        images, codes = rows.project(basis * multipliers)
        images *= np.sqrt(weights)[codes, None]
        values, turn = self._leading(la.gram(images))
        return Found(values, lambda count: la.matmul(turn.T[:count], basis))

    def _leading(self, square: Array) -> tuple[Array, Array]:
        span = max(len(square) - self._count, 0), len(square) - 1
        values, vectors = linalg.eigh(square, subset_by_index=span, overwrite_a=True)
        return np.maximum(values[::-1], 0), vectors[:, ::-1]
