"""For shrunk fits: from the classes' second moments, with no P_i formed.

The whitening is then only a Cholesky factor of their sum plus the ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._linalg import routines as la
from ..._linalg.r_factor import padded
from ..._linalg.rank import MAX_UNIT_RATIO
from ..._linalg.routines import EPS, EPS32, Array
from ..extensions.common import measure_unshrunk, reaches_zero, rules_out_common
from ..extensions.selection import Components, Eigenvectors, Request, require_rank
from ..extensions.shrinkage import SecondMoments, ShrunkClasses
from ..extensions.shrunk_spectrum import NearlySingularError, diagonalise_shrunk
from ..method.classes import Classes
from ..method.spectrum import Spectrum
from ..passes.stack import Columns, Stack
from .gram_rank import TOL_MARGIN, factor_gram, float64_stack, squared_stack
from .route import Declined, Route, Solution
from .wide_gram import require_room_for_wide, wide_stack

# Inverting unwhitened classes loses eps times the condition number of the shrunk sum.
_MAX_LOSS = 1e-10
# In float32 it may lose this much, of the P_i and of each kept eigenvalue. At γ = 0.5
# that allows 837 columns. Eigenvectors of close eigenvalues can change by more.
_MAX_FLOAT32_LOSS = 1e-4
# Below this many operations, float64 costs too little to give up.
FLOAT32_PRODUCT_OPERATIONS = 1e9
# Components of less isolation than this are mostly ridge, and so are nearly tied. They
# are told apart better in the principal axes, where each keeps its own precision.
_FAINT = 1e-6

_TOO_FAINT = "A kept component is too weak beside the shrinkage to be accurate."


@dataclass(frozen=True)
class GramStack:
    """The second moments with their rank known, ready to be shrunk."""

    moments: SecondMoments
    columns: Columns
    size: float  # at least T's largest eigenvalue
    faintest: float  # at least T's smallest eigenvalue on its row space
    independent: Array  # columns that span the rest
    whitening_loss: float  # the error in the unshrunk P_i
    may_have_common: bool

    def diagonalise(
        self, request: Request, instead: Callable[[Classes], Spectrum] | None = None
    ) -> Eigenvectors:
        moments, ridge = self.moments, self.moments.ridge(request.shrinkage)
        keeps_all = request.n_components is None and request.target is None
        keeps_last = keeps_all or request.order == "common"
        if keeps_last and self.faintest < _FAINT**0.5 * ridge:
            raise Declined(_TOO_FAINT)
        require_rank(request.n_components, moments.rank)
        finds_common = self.may_have_common
        # Isolation is a square, so the error is squared too.
        if finds_common and self.whitening_loss**2 > request.tol / TOL_MARGIN:
            raise Declined(
                "XᵀX is not accurate enough to tell which directions are common."
            )

        classes = ShrunkClasses.of(moments, np.full(len(moments.total), ridge))
        if instead:
            return Eigenvectors(classes, instead(classes), finds_common, self._finished)
        leading = None if finds_common else request.n_leading
        try:
            spectrum = diagonalise_shrunk(classes, request.pi, request.tol, leading)
        except NearlySingularError:
            reason = "pi and the shrinkage are too small to invert the classes."
            raise Declined(reason) from None
        if finds_common and reaches_zero(spectrum, classes.rounding):
            raise Declined("It cannot tell the common directions from very weak ones.")
        judge = partial(measure_unshrunk, classes, self.independent)
        return Eigenvectors(classes, spectrum, finds_common, self._finished, judge)

    def _finished(self, found: Components) -> Components:
        if found.directions.isolation[: found.n_kept].min(initial=1) < _FAINT:
            raise Declined(_TOO_FAINT)
        root = np.sqrt(1 - found.shrinkage)  # the factor that ShrunkClasses leaves out
        found.rescale(np.array([root]))
        return replace(
            found, ridge_root=root * self.moments.ridge(found.shrinkage) ** 0.5
        )


class ShrunkGram(Route[GramStack]):
    name, rounding = "shrunk_gram", EPS

    def require_suited(self) -> None:
        rows = self.rows
        if not self.request.shrinkage:
            raise Declined("There is no shrinkage.")
        if rows.setup.may_cut_below(min(rows.n_rows, rows.width)):
            raise Declined("max_rank needs the principal axes.")

    def summarise(self) -> Stack:
        if self.rows.n_rows >= self.rows.width:
            return float64_stack(self.rows, self.cache, keep=True)
        require_room_for_wide(self)
        if (stack := wide_stack(self)).may_hold_rounding:
            raise Declined(
                "The rows are dependent and centred, so the rank is unclear."
            )
        return stack

    def whiten(self, stack: Stack) -> GramStack:
        """It reads only the parts of the request that a search holds fixed."""
        found = factor_gram(stack, rounding=self.rounding, is_for_rank=True)
        kernel = None
        if len(found.kernel):
            if found.units.max() > MAX_UNIT_RATIO * found.units.min():
                raise Declined(
                    "Some columns are dependent, and the units differ widely."
                )
            kernel = la.Householder(found.kernel.T.copy("F")).leading(len(found.kernel))
        blocks, lower = [block.on(found.live) for block in stack.blocks], found.lower
        loss = self.rounding * (found.largest / found.smallest) ** 2
        whitened = (block.on(found.independent).whitened(lower) for block in blocks)
        may_have_common = self.request.finds_common and not rules_out_common(
            whitened, len(blocks), radius=self.request.tol**0.5 + loss
        )
        to_columns = partial(padded, live=found.live, width=len(stack.offsets))
        return GramStack(
            SecondMoments(blocks, found.total, (to_columns, *stack.to_columns), kernel),
            stack.columns,
            size=np.sqrt(2) * la.norm(found.total.T),  # from its one stored triangle
            faintest=float(lower.diagonal().min() ** 2),
            independent=found.independent,
            whitening_loss=loss,
            may_have_common=may_have_common,
        )

    def require_accuracy(self, whitened: GramStack) -> None:
        loss = EPS * (
            1 + whitened.size / whitened.moments.ridge(self.request.shrinkage)
        )
        if not loss <= _MAX_LOSS:
            raise Declined(f"With so little shrinkage its error would be {loss:.0e}.")
        if loss > self.request.tol / TOL_MARGIN:
            raise Declined(f"Its error of {loss:.0e} is too large for so small a tol.")


class ShrunkGramFloat32(ShrunkGram):
    """The same with products in float32, which are twice as fast."""

    name, rounding = "shrunk_gram_float32", EPS32

    def require_suited(self) -> None:
        rows, request = self.readable_rows, self.request
        if rows.source.dtype != np.float32:
            raise Declined("The rows are not in float32.")
        super().require_suited()
        operations = rows.n_rows * rows.width**2
        if rows.n_rows < rows.width or operations < FLOAT32_PRODUCT_OPERATIONS:
            raise Declined("There are too few rows for it to save time.")
        # No eigenvalue of T is above nμ, however large an offset the columns have.
        condition = 1 + rows.width * (1 - request.shrinkage) / request.shrinkage
        if EPS32 * condition > _MAX_FLOAT32_LOSS:
            raise Declined("The shrinkage is too small to limit the rounding error.")
        # This is the typical error in a relative eigenvalue.
        if EPS32 / request.shrinkage > request.tol:
            raise Declined("Its rounding error is too large for so small a tol.")
        if request.n_components is None or request.order != "isolated":
            raise Declined("The smallest eigenvalues are wanted, and need float64.")

    def summarise(self) -> Stack:
        return squared_stack(self.rows, np.float32)

    def checked(self, found: Components, whitened: GramStack) -> Solution:
        least = found.directions.relative_eigenvalues[: found.n_kept].min(initial=1)
        if EPS32 / found.shrinkage > _MAX_FLOAT32_LOSS * least:
            raise Declined("A kept eigenvalue is too small for float32.")
        return super().checked(found, whitened)
