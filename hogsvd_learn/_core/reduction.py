"""``max_rank``, applied before whitening, so that the rest of the chain is small.

The leading singular directions of the stack A come from AᵀA, or from AAᵀ if A is wide.
Squaring loses the small singular values. Where those matter the stack is left whole,
and principal_axes.py cuts it after whitening.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, factors_of, norms_of
from .._linalg.lanczos import is_worthwhile, largest_eigenpairs
from .._linalg.r_factor import padded
from .._linalg.routines import EPS, SAFE_SQUARES, Array
from .._linalg.tridiagonal import Tridiagonal
from .._progress import say, stage
from .extensions.max_rank import Kept, kept_directions
from .passes.stack import Stack
from .passes.weighted import TrainingRows
from .routes.gram_rank import MAX_GRAM_LOSS

# The relative error allowed in an eigenvalue that is only counted, and not kept.
_MAX_COUNTING_LOSS = 1e-7


def reduce(stack: Stack, rows: TrainingRows) -> Stack:
    """The stack in coordinates on the directions that ``max_rank`` keeps, if it can."""
    setup, size = rows.setup, min(rows.n_rows, len(stack.offsets))
    if setup.solver == "qr" or setup.rank_tol or not setup.may_cut_below(size):
        return stack
    with stage("reducing"):
        found = _leading_axes(stack, rows)
    if not found:
        say(
            "XᵀX cannot show the directions to keep, so max_rank follows the whitening."
        )
        return stack
    axes, kept, loss = found
    is_squared = len(factors_of(stack.scatters)) < len(stack.scatters)
    to_columns = partial(la.matmul, b=axes)
    return replace(
        stack,
        scatters=[scatter.restricted(axes.T) for scatter in stack.scatters],
        steps=la.matmul(stack.steps, axes.T),
        offsets=np.zeros(kept.rank),  # every axis is known to be far above rounding
        rule=replace(stack.rule, storage=0.0, coarseness=1.0, one_unit=False),
        measure_rows=None,
        to_columns=(to_columns, *stack.to_columns),
        loss=max(stack.loss, loss * is_squared),
        kept=kept,
    )


def _leading_axes(stack: Stack, rows: TrainingRows) -> tuple[Array, Kept, float] | None:
    """Orthonormal rows, how they were counted, and the error of squares along them."""
    parts = [*stack.scatters, FactorBlock(stack.mean_rows)]
    norms = norms_of(parts)
    live, units = stack.rule.units_of(norms, stack.offsets)
    # Each axis is good to eps, which must also serve the smallest column.
    is_graded = EPS * units.max() > MAX_GRAM_LOSS * units.min()
    if is_graded or not SAFE_SQUARES[0] ** 0.5 < norms.max() < SAFE_SQUARES[1] ** 0.5:
        return None
    square, A = _smaller_square(parts, live)
    shape, given = rows.shape(stack.columns), rows.setup.given_rank
    squares, vectors_of = _eigenvalues(square, given)
    values = np.sqrt(np.maximum(squares[: min(shape)], 0))
    kept = kept_directions(rows.setup.max_rank, values, shape)

    # The count rests on the first value that is dropped, and on the median.
    last = kept.rank if given else max(kept.rank, min(shape) // 2)
    if last >= len(values) or EPS * squares[0] > _MAX_COUNTING_LOSS * squares[last]:
        return None
    loss = EPS * squares[0] / squares[kept.rank - 1]
    is_data = stack.rule.is_clear(values[last] / units.max(), np.sqrt(len(live)))
    if loss > MAX_GRAM_LOSS or not is_data:
        return None
    axes = vectors_of(kept.rank).T
    if A is not None:
        axes = la.matmul(axes / values[: kept.rank, None], A)
    return padded(np.ascontiguousarray(axes), live, len(norms)), kept, loss


def _smaller_square(parts: list[Block], live: Array) -> tuple[Array, Array | None]:
    """On the live columns: AᵀA, or else AAᵀ together with A."""
    factors = factors_of(parts)
    if len(factors) == len(parts) and sum(map(len, factors)) < len(live):
        A = np.vstack([FactorBlock(F).on(live).F for F in factors])
        return la.gram(A.T), A
    total = np.zeros((len(live), len(live)), order="F")
    for part in parts:
        part.on(live).add_to(total)
    return total, None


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
