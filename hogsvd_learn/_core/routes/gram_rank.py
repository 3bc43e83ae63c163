"""What the routes through AᵀA share: the squared stack, its rank and its kernel.

AᵀA cannot tell a dependent column from a nearly dependent one, so the kernel that it
suggests is checked on the rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.blocks import FactorBlock, norms_of
from ..._linalg.routines import EPS, Array
from ..passes.stack import Stack
from ..passes.weighted import TrainingRows
from .route import Cache, Declined
from .sizes import too_large, working_values

# Whitening from AᵀA loses eps·κ², and may lose this much.
MAX_GRAM_LOSS = 1e-9
# An error in the P_i must be this many times smaller than tol.
TOL_MARGIN = 100
# A pivot or an eigenvalue this many times the rounding is clearly not zero.
_CLEARLY = 1e3

OUT_OF_RANGE = "The squares of X's values are too large, too small or not finite."
UNCLEAR_RANK = "Some direction is so weak that XᵀX cannot show the rank."


def squared_stack(rows: TrainingRows, products: type) -> Stack:
    needed = working_values(rows.counts, rows.width, copies=3)
    if reason := too_large(needed, rows.n_rows, rows.width):
        raise Declined(reason, is_too_large=True)
    stack = rows.stack(products)
    if not np.isfinite(stack.columns.norms).all():
        raise Declined(OUT_OF_RANGE)
    return stack


def float64_stack(rows: TrainingRows, cache: Cache, *, keep: bool) -> Stack:
    """Two routes need it, so the first will ``keep`` it in case it declines."""
    return cache.get("float64", lambda: squared_stack(rows, np.float64), is_shared=keep)


@dataclass(frozen=True)
class GramFactor:
    """AᵀA on the live columns is ``total``. In this order of them, it is about LLᵀ."""

    live: Array
    units: Array
    total: Array
    order: Array
    L: Array  # lower trapezoidal, with as many columns as the rank
    smallest: float  # estimates of the singular values that were kept, in equal units
    largest: float
    kernel: Array  # rows, on the live columns
    dropped: float = 0.0  # the size of the stack's images of those

    @property
    def independent(self) -> Array:
        """The places, among the live columns, of those that span the rest."""
        return self.order[: self.L.shape[1]]

    @property
    def lower(self) -> Array:
        """The Cholesky factor on those columns."""
        return np.asfortranarray(self.L[: self.L.shape[1]])


def factor_gram(
    stack: Stack, *, rounding: float = EPS, is_for_rank: bool = False
) -> GramFactor:
    """Declines unless every direction is clearly data or clearly rounding.

    ``rounding`` is that of the products. Any pivot too small to whiten by is suspect,
    unless the factor ``is_for_rank`` alone.
    """
    live, units = stack.rule.units_of(norms_of(stack.blocks), stack.offsets)
    total = _total(stack, live)
    if np.isnan(total.diagonal()).any():
        raise Declined(OUT_OF_RANGE)
    n, peak = len(live), (total.diagonal() / units**2).max()
    tiny = peak * max(EPS / MAX_GRAM_LOSS, _CLEARLY * rounding)

    def is_clear(smallest: float, largest: float) -> bool:
        # Rounding gives a singular matrix an eigenvalue of a few times either term.
        noise = rounding * (_CLEARLY * peak + 10 * largest**2)
        return smallest**2 > noise and stack.rule.is_clear(smallest, largest)

    def equilibrated() -> Array:
        scaled = np.multiply(total, 1 / units, order="F")
        scaled *= 1 / units[:, None]
        return scaled

    if (L := la.cholesky_if_definite(equilibrated(), overwrite=True)) is not None:
        sizes = la.singular_range(L)
        if is_clear(*sizes) and (is_for_rank or L.diagonal().min() ** 2 > tiny):
            L *= units[:, None]
            kernel = np.empty((0, n))
            return GramFactor(live, units, total, np.arange(n), L, *sizes, kernel)

    L, pivots, rank, _ = linalg.lapack.dpstrf(
        equilibrated(), tol=tiny, lower=True, overwrite_a=True
    )
    L, order = np.tril(L[:, :rank]), pivots - 1
    sizes = la.singular_range(L[:rank])
    if rank == n or not is_clear(*sizes):
        raise Declined(UNCLEAR_RANK)
    kernel = np.zeros((n - rank, len(stack.offsets)))
    kernel[:, live[order]] = la.Householder(L.copy("F")).complement().T / units[order]
    residuals = stack.class_norms(kernel)
    if not stack.rule.is_rounding(residuals, sizes[1]):
        raise Declined(UNCLEAR_RANK)
    L *= units[order, None]
    dropped = la.norm(residuals)
    return GramFactor(live, units, total, order, L, *sizes, kernel[:, live], dropped)


def _total(stack: Stack, live: Array) -> Array:
    width = len(stack.offsets)
    total = np.zeros((width, width), order="F")
    for block in stack.blocks:
        block.add_to(total)
        if isinstance(block, FactorBlock):
            la.mark_lost_squares(total, block.F)
    return total if len(live) == width else total.T[np.ix_(live, live)].T
