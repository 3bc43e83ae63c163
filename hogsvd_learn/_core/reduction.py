"""``max_rank``, applied before whitening, so that the rest of the chain is small.

The leading singular directions of the stack A come from AᵀA, or from AAᵀ if A is wide.
Squaring loses the small singular values. Where those matter the stack is left whole,
and principal_axes.py cuts it after whitening.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, factors_of, norms_of
from .._linalg.lanczos import is_worthwhile, largest_eigenpairs
from .._linalg.r_factor import padded
from .._linalg.rank import RankRule
from .._linalg.routines import EPS, SAFE_SQUARES, Array
from .._linalg.tridiagonal import Tridiagonal
from .._progress import say, stage
from .extensions.max_rank import AutoRank, Kept, kept_directions
from .extensions.principal_columns import are_components
from .method.thin_qr import thin_qr
from .passes.stack import Stack
from .passes.weighted import TrainingRows
from .routes.gram_rank import MAX_GRAM_LOSS
from .routes.route import Declined

# The relative error allowed in an eigenvalue that is only counted, and not kept.
_MAX_COUNTING_LOSS = 1e-7


class _Axes(NamedTuple):
    rows: Array  # orthonormal
    kept: Kept
    loss: float = 0.0  # the error that restricting the classes to them makes


def reduce(stack: Stack, rows: TrainingRows) -> Stack:
    """The stack in coordinates on the directions that ``max_rank`` keeps, if it can."""
    setup = rows.setup
    if not setup.may_cut_below(min(rows.n_rows, len(stack.offsets))):
        return stack
    judged = _Judged.of(stack, rows)
    is_auto, found = isinstance(setup.max_rank, AutoRank), None
    if is_auto and not stack.to_columns and are_components(stack, rows):
        stack = replace(stack, columns=replace(stack.columns, are_components=True))
    with stage("reducing"):
        if setup.solver != "qr" and not setup.rank_tol:
            found = judged.axes_by_squares()
        # Whitening would weigh the classes and apply rank_tol, which "auto" must not.
        if not found and is_auto and (judged.spread > 1 or setup.rank_tol):
            found = judged.axes_by_qr()
    if not found:
        say("max_rank is applied after the whitening.")
        return stack
    axes, kept, loss = found
    if not kept.drops_any:
        return replace(stack, kept=kept)
    return replace(
        stack,
        scatters=[scatter.restricted(axes.T) for scatter in stack.scatters],
        steps=la.matmul(stack.steps, axes.T),
        offsets=np.zeros(kept.rank),  # every axis is known to be above rounding
        rule=RankRule.for_data(rows.n_rows, rows.width, EPS, None),
        measure_rows=None,
        to_columns=(partial(la.matmul, b=axes), *stack.to_columns),
        loss=max(stack.loss, loss),
        kept=kept,
    )


@dataclass(frozen=True)
class _Judged:
    """The matrix whose singular directions count: ``parts``, weighted and stacked."""

    stack: Stack
    rows: TrainingRows
    parts: list[Block]
    weights: Array

    @classmethod
    def of(cls, stack: Stack, rows: TrainingRows) -> "_Judged":
        """The automatic rank assumes equal noise, so it undoes the class weights."""
        weights, means = np.ones(len(rows.scales)), stack.mean_rows
        shares = rows.unweighted_shares
        is_weighted = not np.allclose(shares, stack.shares, rtol=1e-12, atol=0)
        if isinstance(rows.setup.max_rank, AutoRank) and is_weighted:
            steps = stack.steps
            if rows.setup.center == "global":  # on the mean that has no weights either
                steps = steps - la.weighted_sum(steps, shares)
            weights, means = shares / stack.shares, np.sqrt(shares)[:, None] * steps
        return cls(
            stack, rows, [*stack.scatters, FactorBlock(means)], np.r_[weights, 1]
        )

    @property
    def spread(self) -> float:
        return float(self.weights.max() / self.weights.min())

    def _square_on(self, columns: Array) -> Array:
        total = np.zeros((len(columns), len(columns)), order="F")
        for part, weight in zip(self.parts, self.weights, strict=True):
            part.on(columns).add_to(total, weight)
        return total

    def axes_by_squares(self) -> _Axes | None:
        stack, rows, norms = self.stack, self.rows, norms_of(self.parts)
        live, units = stack.rule.units_of(norms, stack.offsets)
        # Each axis is good to eps, which must also serve the smallest column.
        is_graded = EPS * units.max() > MAX_GRAM_LOSS * units.min()
        if (
            is_graded
            or not SAFE_SQUARES[0] ** 0.5 < norms.max() < SAFE_SQUARES[1] ** 0.5
        ):
            return None
        A, factors = None, factors_of(self.parts)
        is_squared = len(factors) < len(self.parts)
        if not is_squared and sum(map(len, factors)) < len(live):
            A = np.vstack([FactorBlock(F).on(live).F for F in factors])
            A *= np.sqrt(self.weights).repeat([len(F) for F in factors])[:, None]
        shape, given = rows.shape(stack.columns), rows.setup.given_rank
        square = self._square_on(live) if A is None else la.gram(A.T)
        squares, vectors_of = _eigenvalues(square, given)
        values = np.sqrt(squares[squares > len(square) * EPS * squares[0]])
        kept = kept_directions(rows.max_rank, values, shape)

        # The count rests on the first value that is dropped, and on the median.
        last = kept.rank if given else max(kept.rank, min(shape) // 2)
        if last >= len(values) or EPS * squares[0] > _MAX_COUNTING_LOSS * squares[last]:
            return None
        loss = EPS * squares[0] / squares[kept.rank - 1]
        loss *= self.spread if is_squared else 1
        is_data = stack.rule.is_clear(values[last] / units.max(), np.sqrt(len(live)))
        if loss > MAX_GRAM_LOSS or not is_data:
            return None
        axes = vectors_of(kept.rank).T
        if A is not None:
            axes = la.matmul(axes / values[: kept.rank, None], A)
        axes = padded(np.ascontiguousarray(axes), live, len(norms))
        return _Axes(axes, kept, loss * is_squared)

    def axes_by_qr(self) -> _Axes:
        """What ``rank_tol`` cuts is counted as it is, and not as zero."""
        stack, rows, factors = self.stack, self.rows, factors_of(self.parts)
        if len(factors) < len(self.parts):
            raise Declined("The automatic rank needs more accuracy than XᵀX has.")
        A = [np.sqrt(w) * F for w, F in zip(self.weights, factors, strict=True)]

        def singular(rule: RankRule) -> tuple[Array, Array]:
            R = thin_qr(A, rule, stack.offsets).R
            return la.svd(R.patterns(np.eye(len(R.matrix))))[1:]

        values, axes = singular(replace(stack.rule, arithmetic=stack.rule.noise))
        kept = kept_directions(rows.max_rank, values, rows.shape(stack.columns))
        if rows.setup.rank_tol:
            axes = singular(stack.rule)[1]
            rank, n_signal = min(kept.rank, len(axes)), min(kept.n_signal, len(axes))
            kept = Kept(rank, n_signal, rank < len(axes), kept.rests_on_zeros)
        return _Axes(axes[: kept.rank].copy(), kept)


def _eigenvalues(
    square: Array, given: int | None
) -> tuple[Array, Callable[[int], Array]]:
    """All of them, or enough for a given rank; and what gives their leading vectors."""
    if given and is_worthwhile(len(square), given):
        times = partial(la.hermitian_product, square)
        if found := largest_eigenpairs(times, len(square), given + 1):
            return found[0], lambda count: found[1][:, :count]
    tridiagonal = Tridiagonal(square)
    return tridiagonal.values, tridiagonal.leading_vectors
