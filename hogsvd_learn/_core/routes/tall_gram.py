"""For long rows: R from a Cholesky factor of AᵀA, which takes a third of QR's time."""

import numpy as np

from ..._linalg.r_factor import RankCut, r_factor
from ..._linalg.routines import EPS
from ..._progress import tracked
from ..extensions.selection import Components
from ..method.classes import WhitenedClasses
from ..method.spectrum import SMALL_PI
from ..passes.stack import Stack
from .gram_rank import MAX_GRAM_LOSS, TOL_MARGIN, factor_gram, float64_stack
from .route import Declined, Route, Solution
from .whitened import WhitenedStack

# An error in P_i is magnified by 1/π in (P_i + πI)⁻¹, and may grow to this.
_MAX_RESOLVENT_LOSS = 1e-7
# A Gram matrix holds σ², so a σ below this is measured again on the rows...
_DOUBTFUL_SIGMA = 1e-3
# ...and must come out within this of what the Gram matrix said.
_SIGMA_AGREEMENT = 1e-9


class TallGram(Route[WhitenedStack]):
    name = "tall_gram"

    def require_suited(self) -> None:
        rows, request = self.readable_rows, self.request
        if rows.n_rows < rows.width:
            raise Declined("There are fewer rows than columns.")
        if rows.setup.solver == "auto" and rows.counts.max() < rows.width:
            raise Declined("Every class has fewer rows than columns, so QR is as fast.")
        c = 1 / len(rows.classes)
        least_ridge = request.shrinkage * c / rows.width  # in any shrunk P_i
        if request.pi + least_ridge < SMALL_PI * c:
            raise Declined("So small a pi needs more accuracy than XᵀX has.")

    def summarise(self) -> Stack:
        return float64_stack(self.rows, self.cache, keep=False)

    def whiten(self, stack: Stack) -> WhitenedStack:
        found = factor_gram(stack)
        loss = EPS * (found.largest / found.smallest) ** 2
        if loss > MAX_GRAM_LOSS:
            raise Declined(
                f"The columns are so nearly dependent that its error is {loss:.0e}."
            )
        lower, columns = found.lower, found.live[found.independent]
        R = found.L[np.argsort(found.order)].T if len(found.kernel) else lower.T
        cut = RankCut(found.dropped, found.smallest)
        factor = r_factor(R, found.units, found.live, len(stack.offsets), cut)
        del found, R
        blocks = [
            block.on(columns).whitened(lower, overwrite=not self.cache.is_reused)
            for block in tracked(stack.blocks, "whitening")
        ]
        return WhitenedStack.of(WhitenedClasses(blocks, factor, loss), stack, self.rows)

    def require_accuracy(self, whitened: WhitenedStack) -> None:
        loss, request = whitened.classes.loss, self.request
        if not request.shrinkage and loss > _MAX_RESOLVENT_LOSS * request.pi:
            raise Declined(f"Its error of {loss:.0e} is too large for so small a pi.")
        if loss > request.tol / TOL_MARGIN:
            raise Declined(f"Its error of {loss:.0e} is too large for so small a tol.")

    def checked(self, found: Components, whitened: WhitenedStack) -> Solution:
        sigmas = found.directions.singular_values
        doubtful = sigmas.min(axis=0) < _DOUBTFUL_SIGMA
        if doubtful.any() and not self.request.shrinkage:
            filters, origins = found.filters[doubtful], whitened.origins
            measured = self.readable_rows.class_norms(filters, origins)
            if not np.abs(measured - sigmas[:, doubtful]).max() <= _SIGMA_AGREEMENT:
                raise Declined(
                    "A small singular value failed a check against the rows."
                )
        return super().checked(found, whitened)
