"""For wide rows: their coordinates in their own row space, found from XXᵀ.

X is neither copied nor densified, and nothing n × n is formed.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg import routines as la
from ..._linalg.rank import RankRule
from ..._linalg.routines import EPS, SAFE_SQUARES, Array
from ..._progress import stage
from ..passes.stack import Stack
from ..passes.statistics import row_weights
from ..passes.table import BLOCK_VALUES, Table, as_float64
from ..passes.weighted import WeightedRows
from .gram_rank import MAX_GRAM_LOSS, OUT_OF_RANGE, UNCLEAR_RANK
from .route import Declined, Route
from .sizes import too_large
from .whitened import WhitenedStack


class WideGram(Route[WhitenedStack]):
    name = "wide_gram"

    def require_suited(self) -> None:
        if self.rows.n_rows >= self.rows.width:
            raise Declined("There are no fewer rows than columns.")
        require_room_for_wide(self)

    def summarise(self) -> Stack:
        return wide_stack(self)

    def whiten(self, stack: Stack) -> WhitenedStack:
        found, rows = WhitenedStack.by_qr(stack, self.rows), self.rows
        if stack.may_hold_rounding:
            values = la.svd(found.classes.R.matrix)[1]
            largest = np.hypot(values[0], la.norm(stack.offsets))
            if values[-1] <= largest * rows.rule.cutoff(np.sqrt(rows.width)):
                raise Declined(UNCLEAR_RANK)
        return found


def require_room_for_wide(route: Route) -> None:
    rows, request = route.readable_rows, route.request
    # Unshrunk, every direction may be isolated, and all of those are kept.
    n_kept = request.n_components if request.shrinkage else None
    n_patterns = min(n_kept or rows.setup.given_rank or rows.n_rows, rows.n_rows)
    needed = 12.0 * rows.n_rows**2 + 3.0 * n_patterns * rows.width
    if reason := too_large(needed, rows.n_rows, rows.width):
        raise Declined(reason, is_too_large=True)


def wide_stack(route: Route) -> Stack:
    """Of the coordinates. Two routes need it, so it is kept."""
    rows = route.readable_rows.for_projection
    return route.cache.get("wide stack", lambda: _read(rows), is_shared=True)


def _read(rows: WeightedRows) -> Stack:
    if not isinstance(rows.source, Table):
        raise Declined("XXᵀ needs all the rows in one place, and these are in chunks.")
    table = rows.source.without_skipped()
    weights = row_weights(table, rows.scales)
    spread = np.sqrt(weights.max()) / np.sqrt(max(weights.min(), 1e-300))
    with stage("reading rows"):
        coordinates, mixing, condition = _row_basis(table.X, rows.rule, float(spread))
    # Coordinates have no columns to make equal, so only rounding is cut here.
    rule = RankRule.for_data(rows.n_rows, rows.width, EPS, None)
    arithmetic = max(rule.arithmetic, 16 * EPS * condition)
    stack = rows.stack_of_coordinates(
        replace(table, X=coordinates),
        replace(rule, arithmetic=arithmetic, noise=arithmetic, one_unit=True),
        to_columns=lambda vectors: _combine_rows(la.matmul(vectors, mixing), table.X),
    )
    is_doubtful = len(mixing) < rows.n_rows and bool(rows.setup.center)
    return replace(stack, loss=EPS * condition**2, may_hold_rounding=is_doubtful)


def _row_basis(X: Any, rule: RankRule, spread: float) -> tuple[Array, Array, float]:
    """C, M and X's condition number, where X = C W and W = M X has orthonormal rows.

    The rows will be weighted, by factors that differ by up to ``spread``.
    """
    outer = _outer_product(X)
    if not SAFE_SQUARES[0] < outer.diagonal().max() < SAFE_SQUARES[1]:
        raise Declined(OUT_OF_RANGE)
    # Under this condition number, the rank rule would cut none of the weighted rows.
    most = 1 / (spread * max(rule.cutoff(np.sqrt(X.shape[1])), EPS / MAX_GRAM_LOSS))
    if (lower := la.cholesky_if_definite(outer)) is not None:
        smallest, largest = la.singular_range(lower)
        # The estimate may be a little low, so only a clear case skips the eigenvalues.
        if 2 * largest < smallest * min(most, np.sqrt(MAX_GRAM_LOSS / EPS)):
            return lower, la.invert_lower(lower), largest / smallest
    squares, vectors = la.eigh(outer)
    rank = np.count_nonzero(MAX_GRAM_LOSS * squares >= EPS * squares[0])
    values, left = np.sqrt(squares[:rank]), vectors[:, :rank]
    if values[0] >= most * values[-1]:
        raise Declined(UNCLEAR_RANK)
    if rank < len(squares) and not _is_left_kernel(vectors[:, rank:].T, X, rule):
        raise Declined(UNCLEAR_RANK)
    return left * values, (left / values).T, float(values[0] / values[-1])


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
