"""Stage 3: A = QR in the row space, so that the blocks P_i = Q_iᴴQ_i sum to I."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from . import linalg as la
from .blocks import Block, FactorBlock, factors_of
from .frame import Cut, Frame, row_space_frame, triangular_frame
from .linalg import EPS, Array
from .rank import RankRule
from .space import Space
from .summary import GramUnsafe, check_squares

# Working from AᴴA loses eps·κ². These are the most that each use may lose.
MAX_GRAM_LOSS = 1e-9
MAX_CHOLESKY_QR_LOSS = 2e-13


def whiten_factors(
    blocks: Sequence[Block], rule: RankRule, offsets: Array | float = 0.0
) -> Space:
    """Whiten by an orthogonal factorisation, which is safe for any input."""
    factors = factors_of(blocks)
    live, units = rule.equilibrate(blocks, offsets)
    width = factors[0].shape[1]
    bounds = np.cumsum([len(F) for F in factors])

    def equilibrated() -> Array:
        rows = np.vstack([F if len(live) == width else F[:, live] for F in factors])
        rows /= units
        return rows

    if bounds[-1] < len(live):
        Q, loss, cut = _column_space_of_wide(equilibrated(), rule)
        R = la.matmul(la.adjoint(Q), equilibrated())
    else:
        rows = equilibrated()
        Q, R, loss, cut = _cholesky_qr(rows, rule) or _householder_qr(rows, rule)
    if len(R) == len(live):
        frame = triangular_frame(la.adjoint(R), units, live, width)
    else:
        R *= units
        frame = row_space_frame(R, units, live, width, cut)
    parts = np.split(np.ascontiguousarray(Q), bounds[:-1])
    return Space.unshrunk([FactorBlock(part) for part in parts], frame, loss)


def _cholesky_qr(rows: Array, rule: RankRule) -> tuple[Array, Array, float, Cut] | None:
    """QR in a third of Householder's time, or None unless it is as good."""
    try:
        lower = la.cholesky(la.gram(rows), overwrite=True)
        loss, _ = _gram_loss(lower, rule, MAX_CHOLESKY_QR_LOSS)
    except (linalg.LinAlgError, GramUnsafe):
        return None
    return (
        la.adjoint(la.solve_lower(lower, la.adjoint(rows))),
        la.adjoint(lower),
        loss,
        Cut(),
    )


def _householder_qr(rows: Array, rule: RankRule) -> tuple[Array, Array, float, Cut]:
    """QR with a triangular R at full rank, and with fewer rows in R otherwise."""
    factors = la.Householder(rows)
    left, loss, cut = _range_of_triangle(la.adjoint(factors.R), rule, of_adjoint=True)
    if left.shape[1] == len(left):
        return factors.times(left), factors.R, loss, cut
    return factors.times(left), la.matmul(la.adjoint(left), factors.R), loss, cut


def _column_space_of_wide(rows: Array, rule: RankRule) -> tuple[Array, float, Cut]:
    lower = la.adjoint(la.Householder(la.adjoint(rows)).R)
    return _range_of_triangle(lower, rule, of_adjoint=False)


def _range_of_triangle(
    lower: Array, rule: RankRule, *, of_adjoint: bool
) -> tuple[Array, float, Cut]:
    """An orthonormal basis of the range (I at full rank), eps·κ, and what is cut."""
    identity = np.eye(len(lower), dtype=lower.dtype)
    smallest, largest = la.singular_range(lower)
    if rule.is_clear(smallest, largest):
        return identity, EPS * largest / smallest, Cut()
    left, values, _ = la.svd(la.adjoint(lower) if of_adjoint else lower)
    rank = max(1, int(np.sum(values > rule.cutoff(values[0]))))
    basis = identity if rank == len(lower) else left[:, :rank]
    dropped = float(values[rank:].max(initial=0))
    cut = Cut(dropped, values[rank - 1], rule.cuts_data(dropped, values[0]))
    return basis, float(EPS * values[0] / values[rank - 1]), cut


def _gram_loss(lower: Array, rule: RankRule, allowed: float) -> tuple[float, float]:
    """eps·κ² and the largest singular value, if the first is within ``allowed``."""
    smallest, largest = la.singular_range(lower)
    if EPS * largest**2 > allowed * smallest**2 or not rule.is_clear(smallest, largest):
        raise GramUnsafe
    return EPS * (largest / smallest) ** 2, largest


def whiten_grams(
    blocks: Sequence[Block],
    rule: RankRule,
    offsets: Array,
    class_norms: Callable[[Array], Array],
) -> Space:
    """Whiten by a Cholesky factor of AᵀA, or raise ``GramUnsafe``.

    AᵀA cannot tell a dependent column from a nearly dependent one, so the kernel
    that it suggests is checked on the rows: ``class_norms`` gives ‖A_i d‖ for each
    row d of its argument. The blocks are overwritten.
    """
    width = len(offsets)
    total = np.zeros((width, width), order="F")
    for block in blocks:
        block.add_to(total)
        if isinstance(block, FactorBlock):
            check_squares(total.diagonal(), block.F)
    live, units = rule.equilibrate(blocks, offsets)
    total = (total if len(live) == width else total[np.ix_(live, live)]) / units
    factor, order = _revealing_cholesky(total / units[:, None])
    rank = factor.shape[1]
    lower, chosen = np.asfortranarray(factor[:rank]), order[:rank]
    loss, largest = _gram_loss(lower, rule, MAX_GRAM_LOSS)

    frame: Frame
    if rank == len(live):
        frame = triangular_frame(lower, units, live, width)
    else:
        kernel = np.zeros((len(live) - rank, width))
        kernel[:, live[order]] = _kernel(factor) / units[order]
        residuals = class_norms(kernel)
        if not rule.is_rounding(residuals, largest):
            raise GramUnsafe
        cut = Cut(la.norm(residuals), largest * np.sqrt(EPS / loss))
        frame = row_space_frame(
            factor[np.argsort(order)].T * units, units, live, width, cut
        )
    lower = np.asfortranarray(lower * units[chosen, None])
    whitened = [block.whitened(live[chosen], lower) for block in blocks]
    return Space.unshrunk(whitened, frame, loss)


def _revealing_cholesky(total: Array) -> tuple[Array, Array]:
    """L and an order with total[order][:, order] ≈ LLᵀ, less the tiny pivots."""
    tiny = EPS / MAX_GRAM_LOSS * total.diagonal().max()
    try:
        lower = la.cholesky(total)
        if lower.diagonal().min() ** 2 > tiny:
            return lower, np.arange(len(total))
    except linalg.LinAlgError:
        pass
    factor, pivots, rank, _ = linalg.lapack.dpstrf(total, tol=tiny, lower=True)
    if rank == len(total):
        raise GramUnsafe
    return np.tril(factor[:, :rank]), pivots - 1


def _kernel(factor: Array) -> Array:
    """Orthonormal rows d with dL = 0, for a lower-trapezoidal L."""
    n, rank = factor.shape
    return la.Householder(factor.copy("F")).times(np.eye(n, n - rank, -rank)).T
