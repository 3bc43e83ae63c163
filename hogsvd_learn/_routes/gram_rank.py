"""The rank and the kernel of the stack, from AᵀA.

AᵀA cannot tell a dependent column from a nearly dependent one, so the kernel that it
suggests is checked on the rows.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock
from .._linalg.rank import RankRule
from .._linalg.routines import EPS, Array
from .._passes.summary import GramUnsafe, check_squares

# ‖A_i d‖, for each class i and each row d of the argument.
ClassNorms = Callable[[Array], Array]

# Whitening from AᵀA loses eps·κ², and may lose this much.
MAX_GRAM_LOSS = 1e-9


@dataclass(frozen=True)
class GramFactor:
    """AᵀA in equal units is about LLᵀ, in this order of the live columns."""

    factor: Array
    order: Array
    smallest: float  # estimates of the singular values that were kept
    largest: float
    kernel: Array  # rows, in the live columns' own units
    dropped: float = 0.0  # the size of the rows' images of those

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    @property
    def lower(self) -> Array:
        return np.asfortranarray(self.factor[: self.rank])


def total_of(blocks: Sequence[Block], live: Array) -> Array:
    """AᵀA on the live columns."""
    width = len(blocks[0].column_norms())
    total = np.zeros((width, width), order="F")
    for block in blocks:
        block.add_to(total)
        if isinstance(block, FactorBlock):
            check_squares(total.diagonal(), block.F)
    return total if len(live) == width else total.T[np.ix_(live, live)].T


def factor_total(
    total: Array,
    units: Array,
    live: Array,
    width: int,
    rule: RankRule,
    class_norms: ClassNorms,
    rounding: float | None = None,
) -> GramFactor:
    """Raise ``GramUnsafe`` unless every direction is clearly data or clearly rounding.

    By default, any pivot too small to whiten by is suspect. A caller that needs only
    the rank gives the ``rounding`` of the products, and may get a far worse factor.
    """
    n, tiny = len(live), max(EPS / MAX_GRAM_LOSS, 1e3 * (rounding or 0))
    tiny *= (total.diagonal() / units**2).max()

    def equilibrated() -> Array:
        scaled = np.multiply(total, 1 / units, order="F")
        scaled *= 1 / units[:, None]
        return scaled

    def is_clear(smallest: float, largest: float) -> bool:
        # Rounding gives a singular matrix an eigenvalue of a few times either term.
        noise = (rounding or EPS) * (
            1e3 * (total.diagonal() / units**2).max() + 10 * largest**2
        )
        return smallest**2 > noise and rule.is_clear(smallest, largest)

    with suppress(linalg.LinAlgError):
        lower = la.cholesky(equilibrated(), overwrite=True)
        sizes = la.singular_range(lower)
        if is_clear(*sizes) and (rounding or lower.diagonal().min() ** 2 > tiny):
            return GramFactor(lower, np.arange(n), *sizes, np.empty((0, n)))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(
        equilibrated(), tol=tiny, lower=True, overwrite_a=True
    )
    factor, order = np.tril(factor[:, :rank]), pivots - 1
    smallest, largest = la.singular_range(factor[:rank])
    if rank == n or not is_clear(smallest, largest):
        raise GramUnsafe
    kernel = np.zeros((n - rank, width))
    kernel[:, live[order]] = _kernel(factor) / units[order]
    residuals = class_norms(kernel)
    if not rule.is_rounding(residuals, largest):
        raise GramUnsafe
    return GramFactor(
        factor, order, smallest, largest, kernel[:, live], la.norm(residuals)
    )


def _kernel(factor: Array) -> Array:
    """Orthonormal rows d with dL = 0, for a lower-trapezoidal L."""
    n, rank = factor.shape
    return la.Householder(factor.copy("F")).times(np.eye(n, n - rank, -rank)).T
