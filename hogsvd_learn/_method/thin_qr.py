"""Stage 3: A = QR in the row space, so that the blocks P_i = Q_iᴴQ_i sum to I."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, LongBlock, factors_of
from .._linalg.rank import RankRule
from .._linalg.routines import EPS, Array
from .._passes.summary import GramUnsafe
from .._progress import tracked
from .._routes.gram_rank import MAX_GRAM_LOSS, ClassNorms, factor_total, total_of
from .classes import Space
from .r_factor import Cut, row_space_frame, triangular_frame

# One step of Cholesky QR loses eps·κ², and is enough if that is within this.
MAX_CHOLESKY_QR_LOSS = 2e-13
# A sketch pays from this many rows a column in every class, and this many columns.
_LONG, _WIDE_ENOUGH = 4, 32


def whiten_factors(
    blocks: Sequence[Block], rule: RankRule, offsets: Array | float = 0.0
) -> Space:
    """Whiten by an orthogonal factorisation, which is safe for any input."""
    factors = factors_of(blocks)
    live, units = rule.equilibrate(blocks, offsets)
    width = factors[0].shape[1]
    bounds = np.cumsum([len(F) for F in factors])

    def equilibrated() -> Array:
        rows = np.empty(
            (bounds[-1], len(live)), np.result_type(*{F.dtype for F in factors})
        )
        for F, part in zip(factors, np.split(rows, bounds[:-1]), strict=True):
            np.divide(F if len(live) == width else F[:, live], units, out=part)
        return rows

    is_long = min(map(len, factors)) >= _LONG * len(live) and len(live) >= _WIDE_ENOUGH
    if is_long and (found := _sketched_cholesky_qr(equilibrated(), bounds, rule)):
        long, lower, loss = found
        return Space.unshrunk(long, triangular_frame(lower, units, live, width), loss)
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
        loss = _gram_loss(*la.singular_range(lower), rule, MAX_CHOLESKY_QR_LOSS)
    except (linalg.LinAlgError, GramUnsafe):
        return None
    return (
        la.adjoint(la.solve_lower(lower, la.adjoint(rows))),
        la.adjoint(lower),
        loss,
        Cut(),
    )


def _sketched_cholesky_qr(
    rows: Array, bounds: Array, rule: RankRule
) -> tuple[list[Block], Array, float] | None:
    """The blocks, Rᴴ and the loss, or None. The rows are overwritten.

    Random sums of the rows have nearly their R. Dividing by it leaves the rows so well
    conditioned that Cholesky QR is as accurate as Householder's, and that takes only
    the classes' Gram matrices, which the later stages need anyway.
    """
    rng, (n_rows, width) = np.random.default_rng(0), rows.shape
    places = rng.integers(_LONG * width, size=n_rows), np.arange(n_rows)
    summing = sparse.csr_array(
        (rng.choice([-1.0, 1.0], n_rows), places), (_LONG * width, n_rows)
    )
    try:
        first = la.cholesky(la.gram(summing @ rows), overwrite=True)
        if not rule.is_clear(*la.singular_range(first)):
            return None
        rows = la.adjoint(la.solve_lower(first, la.adjoint(rows), overwrite=True))
        parts = np.split(rows, bounds[:-1])
        squares = [la.gram(part) for part in parts]
        second = la.cholesky(sum(squares[1:], squares[0]))
        loss = _gram_loss(*la.singular_range(second), rule, MAX_CHOLESKY_QR_LOSS)
    except (linalg.LinAlgError, GramUnsafe):
        return None
    lower = la.lower_product(first, second)
    smallest, largest = la.singular_range(lower)
    if not rule.is_clear(smallest, largest):
        return None
    blocks: list[Block] = [
        LongBlock(la.congruent(square, second, inverse=True), part, second)
        for square, part in zip(squares, parts, strict=True)
    ]
    return blocks, lower, max(loss, EPS * largest / smallest)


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


def _gram_loss(
    smallest: float, largest: float, rule: RankRule, allowed: float
) -> float:
    """eps·κ², if that is within ``allowed`` and the rank is beyond doubt."""
    if EPS * largest**2 > allowed * smallest**2 or not rule.is_clear(smallest, largest):
        raise GramUnsafe
    return EPS * (largest / smallest) ** 2


def whiten_grams(
    blocks: Sequence[Block], rule: RankRule, offsets: Array, class_norms: ClassNorms
) -> Space:
    """Whiten by a Cholesky factor of AᵀA, or raise ``GramUnsafe``.

    The blocks are overwritten.
    """
    width = len(offsets)
    live, units = rule.equilibrate(blocks, offsets)
    found = factor_total(total_of(blocks, live), units, live, width, rule, class_norms)
    lower, chosen = found.lower, found.order[: found.rank]
    loss = _gram_loss(found.smallest, found.largest, rule, MAX_GRAM_LOSS)
    if found.rank == len(live):
        frame = triangular_frame(lower, units, live, width)
    else:
        frame = row_space_frame(
            found.factor[np.argsort(found.order)].T * units,
            units,
            live,
            width,
            Cut(found.dropped, found.smallest),
        )
    lower = np.asfortranarray(lower * units[chosen, None])
    del found
    whitened = [
        block.whitened(live[chosen], lower) for block in tracked(blocks, "whitening")
    ]
    return Space.unshrunk(whitened, frame, loss)
