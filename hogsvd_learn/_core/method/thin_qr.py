"""Line 1 of Algorithm 1: the thin QR of the stack, A_i = Q_i R, in its row space."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock, norms_of
from ..._linalg.r_factor import RankCut, r_factor
from ..._linalg.rank import RankRule
from ..._linalg.routines import EPS, Array
from .classes import WhitenedClasses

# A step of Cholesky QR loses eps·κ². Up to this, it is as good as Householder's QR...
_ONE_STEP_LOSS = 2e-13
# ...and up to this, a second step makes it so.
_TWO_STEP_LOSS = 1e-4


class _QR(NamedTuple):
    blocks: list[Block]
    R: Array  # triangular at full rank, and with fewer rows than columns otherwise
    loss: float  # the error in Q
    cut: RankCut


def thin_qr(
    A: Sequence[Array], rule: RankRule, offsets: Array | float = 0.0
) -> WhitenedClasses:
    """Safe for any input. ``offsets`` is the size of what centring took from A."""
    live, units = rule.units_of(norms_of(map(FactorBlock, A)), offsets)
    stack = partial(_equilibrated, A, live, units)
    starts = np.cumsum([len(Ai) for Ai in A[:-1]])
    if sum(map(len, A)) < len(live):
        lower = la.adjoint(la.Householder(la.adjoint(stack())).R)
        Q, loss, cut = _range_of_triangle(lower, rule, of_adjoint=False)
        blocks, R = _split(Q, starts), la.matmul(la.adjoint(Q), stack())
    else:
        blocks, R, loss, cut = _tall_qr(stack(), starts, rule)
    R *= units
    return WhitenedClasses(blocks, r_factor(R, units, live, A[0].shape[1], cut), loss)


def _split(Q: Array, starts: Array) -> list[Block]:
    return [FactorBlock(Qi) for Qi in np.split(np.ascontiguousarray(Q), starts)]


def _equilibrated(A: Sequence[Array], live: Array, units: Array) -> Array:
    """A new stack of the live columns, each in its unit."""
    bounds = np.cumsum([len(Ai) for Ai in A])
    rows = np.empty((bounds[-1], len(live)), np.result_type(*{Ai.dtype for Ai in A}))
    for Ai, part in zip(A, np.split(rows, bounds[:-1]), strict=True):
        np.divide(Ai if len(live) == Ai.shape[1] else Ai[:, live], units, out=part)
    return rows


def _tall_qr(rows: Array, starts: Array, rule: RankRule) -> _QR:
    """By Cholesky where that is as good, since it takes a third of the time."""
    lower = la.cholesky_if_definite(la.gram(rows), overwrite=True)
    smallest, largest = (0, 1) if lower is None else la.singular_range(lower)
    is_mild = EPS * largest**2 <= _TWO_STEP_LOSS * smallest**2
    if lower is None or not (is_mild and rule.is_clear(smallest, largest)):
        del lower
        return _householder_qr(rows, starts, rule)
    Q = la.adjoint(la.solve_lower(lower, la.adjoint(rows), overwrite=True))
    if (loss := EPS * (largest / smallest) ** 2) <= _ONE_STEP_LOSS:
        return _QR(_split(Q, starts), la.adjoint(lower), loss, RankCut())
    blocks, second = _second_step(np.split(Q, starts))
    R = la.adjoint(la.lower_product(lower, second))
    return _QR(blocks, R, EPS * largest / smallest, RankCut())


def _second_step(parts: list[Array]) -> tuple[list[Block], Array]:
    """Make Q orthonormal in place. The long classes' squares are kept for T_π."""
    squares = [la.gram(Q) if len(Q) >= Q.shape[1] else None for Q in parts]
    total = np.zeros((parts[0].shape[1],) * 2, parts[0].dtype, order="F")
    for Q, P in zip(parts, squares, strict=True):
        (FactorBlock(Q) if P is None else GramBlock(P)).add_to(total)
    lower = la.cholesky(total, overwrite=True)
    blocks: list[Block] = []
    for Q, P in zip(parts, squares, strict=True):
        Q = la.adjoint(la.solve_lower(lower, la.adjoint(Q), overwrite=True))
        known = None if P is None else GramBlock(P).whitened(lower, overwrite=True)
        blocks.append(FactorBlock(Q, known))
    return blocks, lower


def _householder_qr(rows: Array, starts: Array, rule: RankRule) -> _QR:
    factors = la.Householder(rows)
    left, loss, cut = _range_of_triangle(la.adjoint(factors.R), rule, of_adjoint=True)
    is_full = left.shape[1] == len(left)
    R = factors.R if is_full else la.matmul(la.adjoint(left), factors.R)
    Q = factors.times(left)
    del factors
    return _QR(_split(Q, starts), R, loss, cut)


def _range_of_triangle(
    lower: Array, rule: RankRule, *, of_adjoint: bool
) -> tuple[Array, float, RankCut]:
    """An orthonormal basis of the range (I at full rank), eps·κ, and what is cut."""
    identity = np.eye(len(lower), dtype=lower.dtype)
    smallest, largest = la.singular_range(lower)
    if rule.is_clear(smallest, largest):
        return identity, EPS * largest / smallest, RankCut()
    left, values, _ = la.svd(la.adjoint(lower) if of_adjoint else lower)
    rank = max(1, int(np.sum(values > rule.cutoff(values[0]))))
    basis = identity if rank == len(lower) else left[:, :rank]
    dropped = float(values[rank:].max(initial=0))
    cut = RankCut(dropped, values[rank - 1], rule.cuts_data(dropped, values[0]))
    return basis, float(EPS * values[0] / values[rank - 1]), cut
