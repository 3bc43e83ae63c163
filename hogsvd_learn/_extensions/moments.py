"""The classes' second moments as they come, for a solve that needs no whitening."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, factors_of
from .._linalg.rank import RankRule
from .._linalg.routines import EPS, Array
from .._method.r_factor import Lift, padded
from .._passes.stack import Stack
from .._passes.summary import GramUnsafe
from .._routes.gram_rank import ClassNorms, factor_total, total_of

# Beyond this ratio of column units, a kernel cannot be made orthonormal accurately.
_GRADED = 1e4


@dataclass(frozen=True)
class Moments:
    """The C_i and their sum T, in orthonormal coordinates."""

    blocks: list[Block]
    total: Array
    lifts: tuple[Lift, ...]  # from those coordinates to the columns
    kernel: Array | None = None  # orthonormal columns, on which T vanishes
    rounding: float = EPS  # of the products that gave the blocks
    faintest: float = np.inf  # at least T's smallest eigenvalue on its row space

    @classmethod
    def of(
        cls,
        stack: Stack,
        rule: RankRule,
        class_norms: ClassNorms | None = None,
        *,
        lifts: tuple[Lift, ...] = (),
        rounding: float = EPS,
    ) -> "Moments":
        """Raise ``GramUnsafe`` if T does not show the rank.

        A stack of factors needs no ``class_norms``, as it is as good as the rows.
        """
        width = len(stack.offsets)
        live, units = rule.equilibrate(stack.blocks, stack.offsets)
        total = total_of(stack.blocks, live)
        class_norms = class_norms or partial(_images, factors_of(stack.blocks))
        found = factor_total(total, units, live, width, rule, class_norms, rounding)
        pivots = found.factor.diagonal() * units[found.order[: found.rank]]
        kernel, faintest = found.kernel, float(pivots.min() ** 2)
        del found
        if len(kernel) and units.max() > _GRADED * units.min():
            raise GramUnsafe
        basis = (
            la.Householder(kernel.T.copy("F")).leading(len(kernel))
            if len(kernel)
            else None
        )
        lift: Lift = partial(padded, live=live, width=width)
        blocks = [block.on(live) for block in stack.blocks]
        return cls(blocks, total, (lift, *lifts), basis, rounding, faintest)

    @property
    def rank(self) -> int:
        return len(self.total) - (0 if self.kernel is None else self.kernel.shape[1])

    def ridge(self, shrinkage: float) -> float:
        """α, for which (1 − γ) T + γμI = (1 − γ)(T + αI)."""
        return shrinkage / (1 - shrinkage) * float(self.total.trace()) / self.rank

    def condition(self, shrinkage: float) -> float:
        """A bound on the condition number of T + αI, from T's stored triangle."""
        return 1 + np.sqrt(2) * la.norm(self.total.T) / self.ridge(shrinkage)


def _images(factors: list[Array], directions: Array) -> Array:
    return np.array([la.column_norms(la.matmul(F, directions.T)) for F in factors])
