"""For long rows: R from a Cholesky factor of AᵀA, which takes a third of QR's time."""

import numpy as np

from ..._linalg.r_factor import RankCut, r_factor
from ..._linalg.routines import EPS, Array
from ..._progress import tracked
from ..extensions.selection import Request
from ..method.classes import WhitenedClasses
from ..method.spectrum import SMALL_PI
from ..passes.weighted import TrainingRows, WeightedRows
from .gram_rank import MAX_GRAM_LOSS, TOL_MARGIN, factor_gram, float64_stack
from .outcome import NO_ROWS, Cache, Declined, Solution
from .whitened import Whitened

# An error in P_i is magnified by 1/π in (P_i + πI)⁻¹, and may grow to this.
_MAX_RESOLVENT_LOSS = 1e-7
# A Gram matrix holds σ², so a σ below this is measured again on the rows...
_DOUBTFUL_SIGMA = 1e-3
# ...and must come out within this of what the Gram matrix said.
_SIGMA_AGREEMENT = 1e-9


def tall_gram(
    rows: TrainingRows, request: Request, cache: Cache
) -> Solution | Declined:
    if not isinstance(rows, WeightedRows):
        return NO_ROWS
    if rows.n_rows < rows.width:
        return Declined("There are fewer rows than columns.")
    if rows.setup.solver == "auto" and rows.counts.max() < rows.width:
        return Declined("Every class has fewer rows than columns, so QR is as fast.")
    c = 1 / len(rows.classes)
    least_ridge = request.shrinkage * c / rows.width  # in any shrunk P_i
    if request.pi + least_ridge < SMALL_PI * c:
        return Declined("So small a pi needs more accuracy than XᵀX has.")

    found = cache.get("tall_gram", lambda: _whiten(rows, cache))
    if isinstance(found, Declined):
        return found
    whitened, origins = found
    loss = whitened.classes.loss
    if not request.shrinkage and loss > _MAX_RESOLVENT_LOSS * request.pi:
        return Declined(f"Its error of {loss:.0e} is too large for so small a pi.")
    if loss > request.tol / TOL_MARGIN:
        return Declined(f"Its error of {loss:.0e} is too large for so small a tol.")
    solution = whitened.solve(request, "gram")
    if not (request.shrinkage or _rows_confirm(rows, solution, origins)):
        return Declined("A small singular value failed a check against the rows.")
    return solution


def _whiten(rows: WeightedRows, cache: Cache) -> tuple[Whitened, Array] | Declined:
    """The whitened classes, and the origins that they were centred on."""
    stack = float64_stack(rows, cache, keep=False)
    if isinstance(stack, Declined):
        return stack
    found = factor_gram(stack)
    if isinstance(found, Declined):
        return found
    loss = EPS * (found.largest / found.smallest) ** 2
    if loss > MAX_GRAM_LOSS:
        return Declined(
            f"The columns are so nearly dependent that its error would be {loss:.0e}."
        )

    lower, columns = found.lower, found.live[found.independent]
    R = found.L[np.argsort(found.order)].T if len(found.kernel) else lower.T
    cut = RankCut(found.dropped, found.smallest)
    factor = r_factor(R, found.units, found.live, rows.width, cut)
    del found, R
    blocks = [
        block.on(columns).whitened(lower, overwrite=not cache.is_reused)
        for block in tracked(stack.blocks, "whitening")
    ]
    classes = WhitenedClasses(blocks, factor, loss)
    return Whitened(classes, stack.columns, rows), stack.origins


def _rows_confirm(rows: WeightedRows, solution: Solution, origins: Array) -> bool:
    sigmas = solution.components.directions.singular_values
    doubtful = sigmas.min(axis=0) < _DOUBTFUL_SIGMA
    if not doubtful.any():
        return True
    measured = rows.class_norms(solution.components.filters[doubtful], origins)
    return bool(np.abs(measured - sigmas[:, doubtful]).max() <= _SIGMA_AGREEMENT)
