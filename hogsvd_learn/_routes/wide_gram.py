"""Wide rows as coordinates in their own row space, found from XXᵀ.

X is neither copied nor densified, and nothing n × n is formed.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._extensions.moments import Moments
from .._linalg import routines as la
from .._linalg.rank import RankRule
from .._linalg.routines import EPS, SAFE_SQUARES, Array
from .._method.thin_qr import whiten_factors
from .._passes.stack import Stack
from .._passes.statistics import row_weights
from .._passes.summary import GramUnsafe
from .._passes.table import BLOCK_VALUES, Table, as_float64
from .._passes.weighted import WeightedRows
from .._progress import stage
from .gram_rank import MAX_GRAM_LOSS
from .solution import Prepared, Unwhitened


@dataclass(frozen=True)
class RowBasis:
    """X = coordinates @ W, where W = mixing @ X has orthonormal rows."""

    X: Any
    coordinates: Array
    mixing: Array
    condition: float

    def lift(self, rows: Array) -> Array:
        return _combine_rows(la.matmul(rows, self.mixing), self.X)


@dataclass(frozen=True)
class WideRows:
    """The stack in coordinates. Each result is None where QR might find more."""

    rows: WeightedRows
    basis: RowBasis
    stack: Stack

    @classmethod
    def of(cls, rows: WeightedRows) -> "WideRows":
        if not isinstance(rows.source, Table):
            raise GramUnsafe
        table = rows.source.without_skipped()
        with stage("reading rows"):
            basis = row_basis(table.X, rows.rule, _weight_spread(table, rows.scales))
        return cls(rows, basis, rows.stack(replace(table, X=basis.coordinates)))

    @property
    def _rule(self) -> RankRule:
        # Coordinates have no columns to make equal, so only rounding is cut here.
        rule = RankRule.for_data(self.rows.n_rows, self.rows.width, EPS, None)
        arithmetic = max(rule.arithmetic, 16 * EPS * self.basis.condition)
        return replace(rule, arithmetic=arithmetic, noise=arithmetic, one_unit=True)

    @property
    def _may_be_cut(self) -> bool:
        """Centring dependent rows can leave a direction of any size."""
        return len(self.basis.mixing) < self.rows.n_rows and bool(
            self.rows.setup.center
        )

    @cached_property
    def whitened(self) -> Prepared | None:
        rows, stack = self.rows, self.stack
        space = whiten_factors(stack.blocks, self._rule, stack.offsets)
        if self._may_be_cut:
            values = la.svd(space.frame.R)[1]
            largest = np.hypot(values[0], la.norm(stack.offsets))
            if values[-1] <= largest * rows.rule.cutoff(np.sqrt(rows.width)):
                return None
        space = replace(
            space,
            frame=space.frame.within(self.basis.lift),
            loss=max(space.loss, EPS * self.basis.condition**2),
        )
        return Prepared(
            space, rows.setup.max_rank, solver="gram", **rows.units_and_mean()
        )

    @cached_property
    def unwhitened(self) -> Unwhitened | None:
        if self._may_be_cut:
            return None
        try:
            moments = Moments.of(self.stack, self._rule, lifts=(self.basis.lift,))
        except GramUnsafe:
            return None
        return Unwhitened(moments, solver="gram", **self.rows.units_and_mean())


def _weight_spread(table: Table, scales: Array) -> float:
    """By how much the weights can raise the rows' condition number."""
    weights = row_weights(table, scales)
    return float(np.sqrt(weights.max()) / np.sqrt(max(weights.min(), 1e-300)))


def row_basis(X: Any, rule: RankRule, spread: float) -> RowBasis:
    """The basis, or ``GramUnsafe`` where XXᵀ cannot give it accurately.

    The rows will be weighted, by factors that differ by up to ``spread``.
    """
    outer = _outer_product(X)
    if not SAFE_SQUARES[0] < outer.diagonal().max() < SAFE_SQUARES[1]:
        raise GramUnsafe
    # With equal columns, the weighted rows have no singular value below 1 / this.
    most = 1 / (spread * max(rule.cutoff(np.sqrt(X.shape[1])), EPS / MAX_GRAM_LOSS))
    with suppress(np.linalg.LinAlgError):
        lower = la.cholesky(outer)
        smallest, largest = la.singular_range(lower)
        # The estimate may be a little low, so only a clear case skips the eigenvalues.
        if 2 * largest < smallest * min(most, np.sqrt(MAX_GRAM_LOSS / EPS)):
            return RowBasis(X, lower, la.invert_lower(lower), largest / smallest)
    squares, vectors = la.eigh(outer)
    rank = np.count_nonzero(MAX_GRAM_LOSS * squares >= EPS * squares[0])
    values = np.sqrt(squares[:rank])
    condition = float(values[0] / values[-1])
    if condition >= most:
        raise GramUnsafe
    if rank < len(squares) and not _is_left_kernel(vectors[:, rank:].T, X, rule):
        raise GramUnsafe
    left = vectors[:, :rank]
    return RowBasis(X, left * values, (left / values).T, condition)


def _column_blocks(X: Array) -> Iterator[tuple[slice, Array]]:
    ready = isinstance(X, np.ndarray) and X.dtype == np.float64 and X.flags.forc
    for part in la.slices(X.shape[1], X.shape[1] if ready else BLOCK_VALUES // len(X)):
        yield part, X if ready else np.ascontiguousarray(X[:, part], np.float64)


def _outer_product(X: Any) -> Array:
    if sparse.issparse(X):
        X = as_float64(X)
        return (X @ X.T).toarray()
    outer = np.zeros((len(X), len(X)), order="F")
    for _, block in _column_blocks(X):
        la.gram(block.T, into=outer)
    return outer


def _combine_rows(mixing: Array, X: Any) -> Array:
    """``mixing @ X``."""
    if sparse.issparse(X):
        return np.ascontiguousarray(mixing @ as_float64(X))
    result = np.empty((len(mixing), X.shape[1]))
    for part, block in _column_blocks(X):
        if block is X:
            return la.matmul(mixing, X)
        result[:, part] = la.matmul(mixing, block)
    return result


def _is_left_kernel(vectors: Array, X: Any, rule: RankRule) -> bool:
    """Whether these combinations of rows vanish in every column, on its own scale."""
    if sparse.issparse(X):
        norms = np.sqrt(np.ravel(as_float64(X).power(2).sum(axis=0)))
    else:
        norms = np.concatenate([la.column_norms(b) for _, b in _column_blocks(X)])
    residuals = np.zeros(X.shape[1])
    for part in la.slices(len(vectors), BLOCK_VALUES // X.shape[1]):
        residuals = np.hypot(
            residuals, la.column_norms(_combine_rows(vectors[part], X))
        )
    live = norms > 0
    largest = max(1.0, np.sqrt(live.sum() / X.shape[0]))  # a lower bound
    return not residuals[~live].any() and rule.is_rounding(
        residuals[live] / norms[live], largest
    )
