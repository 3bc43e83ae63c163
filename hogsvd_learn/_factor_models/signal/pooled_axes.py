"""The leading principal axes of the classes' pooled scatter, whatever its shape.

The shape alone chooses between an exact solver and an iteration, so that a table gives
the same axes in any container.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.passes.subspace import sketch_size
from ..._core.passes.summarise import pooled_scatter
from ..._core.passes.table import stored_values
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._progress import say
from ..passes.within import WithinClasses
from .spreads import Spreads

# An exact solve squares the shorter side of X. Here it is as slow as the iteration.
_LONGEST_EXACT = 1300
# Up to this width, the iteration is faster on AᵀA than on dense rows.
_LONGEST_SQUARED = 2000
_FIRST_BLOCK, _MOST_STEPS = 30, 20
_SETTLED = 3e-3  # the change in an eigenvalue from one step to the next


class Axes(NamedTuple):
    values: Array  # variances, falling
    vectors: Array  # orthonormal rows

    def take(self, chosen: Array | slice) -> "Axes":
        return Axes(self.values[chosen], self.vectors[chosen])


class PooledAxes:
    """Of the rows √weights[class] · A · multipliers. Each call reuses earlier work."""

    def __init__(self, data: Spreads, least: int, most: int) -> None:
        self._least, self._most = least, most
        self._scatter_of: tuple[WithinClasses, Array] | None = None
        self._scatter = self._basis = np.empty(0)
        n_rows, width = data.rows.source.shape
        if min(n_rows, width) > _LONGEST_EXACT:
            self._solve, way = self._by_iteration, "by iteration, as X is long and wide"
        elif width <= n_rows:
            self._solve, way = self._by_columns, "exactly, from XᵀX"
        else:
            self._solve, way = self._by_rows, "exactly, from XXᵀ"
        say(f"Finding the principal axes {way}.")

    def find(
        self, data: Spreads, weights: Array, multipliers: Array, threshold: float
    ) -> Axes:
        """Those above the threshold, but at least ``least`` and at most ``most``."""
        return self._solve(
            data.condensed, weights / data.freedom, multipliers, threshold
        )

    def _count(self, values: Array, threshold: float) -> int:
        return min(max(int(np.sum(values > threshold)), self._least), self._most)

    def _by_columns(
        self, rows: WithinClasses, weights: Array, multipliers: Array, threshold: float
    ) -> Axes:
        scaled = self._scatter_under(rows, weights) * multipliers
        scaled *= multipliers[:, None]
        return self._leading(scaled, threshold)

    def _by_rows(
        self, rows: WithinClasses, weights: Array, multipliers: Array, threshold: float
    ) -> Axes:
        roots, outer = np.sqrt(weights)[rows.codes], None
        for part, block in rows.column_blocks():
            block *= multipliers[part]
            outer = la.gram(block.T, into=outer)
        del block  # before the next pass makes another
        values, left = self._leading(outer * roots * roots[:, None], threshold)
        vectors = np.empty((len(values), len(multipliers)))
        for part, block in rows.column_blocks():
            vectors[:, part] = la.matmul(left * roots, block)
        vectors *= multipliers
        vectors *= la.reciprocal(la.column_norms(vectors.T))[:, None]
        return Axes(values, vectors)

    def _by_iteration(
        self, rows: WithinClasses, weights: Array, multipliers: Array, threshold: float
    ) -> Axes:
        """Subspace iteration from the last answer, on a block that grows as needed."""
        times = self._products(rows, weights)
        basis, before = self._basis.reshape(-1, len(multipliers)), np.empty(0)
        count = self._least
        for _ in range(_MOST_STEPS):
            wanted = max(sketch_size(min(2 * count, self._most)), _FIRST_BLOCK)
            basis = _orthonormal_rows(basis, wanted)
            images = times(basis * multipliers) * multipliers
            values, rotation = la.eigh(la.matmul(images, basis.T))
            basis, count = la.matmul(rotation.T, basis), self._count(values, threshold)
            # The next one must have settled too, or it might yet pass the threshold.
            watched = values[: min(count + 1, self._most)]
            slack = _SETTLED * np.maximum(watched, threshold)
            if len(before) == len(watched) and (abs(watched - before) <= slack).all():
                break
            # The shift centres the unwanted eigenvalues on zero, so they fade faster.
            basis, before = (
                la.matmul(rotation.T, images) - values[-1] / 2 * basis,
                watched,
            )
        self._basis = basis = _orthonormal_rows(basis, 0)
        return Axes(np.maximum(values[:count], 0), basis[:count])

    def _products(self, rows: WithinClasses, weights: Array) -> Callable[..., Array]:
        """What multiplies filters by the weighted scatter."""
        n_rows, width = rows.source.shape
        is_dense = stored_values(rows.source) == n_rows * width
        if is_dense and width <= min(n_rows, _LONGEST_SQUARED):
            scatter = self._scatter_under(rows, weights)
            return lambda filters: la.hermitian_product(scatter, filters.T).T
        roots = np.sqrt(weights)[:, None]
        return lambda f: rows.normal_equations(f, roots.repeat(len(f), axis=1))[1]

    def _scatter_under(self, rows: WithinClasses, weights: Array) -> Array:
        known = self._scatter_of
        if not (known and known[0] is rows and np.array_equal(known[1], weights)):
            self._scatter_of, self._scatter = (rows, weights), np.empty(0)  # free it
            self._scatter = pooled_scatter(rows.source, rows.means, weights)
        return self._scatter

    def _leading(self, square: Array, threshold: float) -> Axes:
        values, vectors = la.leading_eigenpairs(square, self._most)
        axes = Axes(np.maximum(values, 0), vectors.T)
        return axes.take(slice(self._count(axes.values, threshold)))


def _orthonormal_rows(rows: Array, least: int) -> Array:
    """Rows that span these in order, and random ones until there are that many."""
    count, width = rows.shape
    extra = max(min(least, width) - count, 0)
    rows = np.vstack([rows, np.random.default_rng(count).normal(size=(extra, width))])
    return la.Householder(rows.T).leading(len(rows)).T
