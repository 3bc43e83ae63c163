"""For shrunk fits: from the classes' second moments as they are, with no whitening."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._discriminant.features import DiscriminantRequest, find_features
from ..._linalg import routines as la
from ..._linalg.r_factor import padded
from ..._linalg.rank import MAX_UNIT_RATIO
from ..._linalg.routines import EPS, EPS32, Array
from ..extensions.common import reaches_zero, rules_out_common, unshrunk_isolation
from ..extensions.selection import Components, Request, require_rank
from ..extensions.shrinkage import SecondMoments, ShrunkClasses
from ..extensions.shrunk_spectrum import NearlySingularError, diagonalise_shrunk
from ..passes.stack import Columns, Stack
from ..passes.weighted import TrainingRows, WeightedRows
from .finish import components_of
from .gram_rank import TOL_MARGIN, factor_gram, float64_stack, squared_stack
from .outcome import Cache, Declined, Solution
from .wide_gram import wide_stack

# Inverting unwhitened classes loses eps times the condition number of the shrunk sum.
_MAX_LOSS = 1e-10
# In float32 it may lose this much, of the P_i and of each kept eigenvalue. At γ = 0.5
# that allows 837 columns. Eigenvectors of close eigenvalues can turn by more.
_MAX_FLOAT32_LOSS = 1e-4
# Below this many operations, float64 costs too little to give up.
FLOAT32_PRODUCT_OPERATIONS = 1e9
# Components of less isolation than this are mostly ridge, and so are nearly tied. They
# are told apart better in the principal axes, where each keeps its own precision.
_FAINT = 1e-6

_TOO_FAINT = Declined(
    "A kept component is too weak beside the shrinkage to be accurate."
)


def shrunk_gram(
    rows: TrainingRows, request: Request, cache: Cache
) -> Solution | Declined:
    if declined := _unsuited(rows, request):
        return declined

    def prepare() -> _Prepared | Declined:
        if rows.n_rows >= rows.width:
            return _prepare(float64_stack(rows, cache, keep=True), EPS, request)
        if isinstance(wide := wide_stack(rows, request, cache), Declined):
            return wide
        if wide.may_hold_rounding:
            return Declined(
                "The rows are dependent and centred, so the rank is unclear."
            )
        return _prepare(wide.stack, EPS, request)

    return _solve(cache.get("shrunk_gram", prepare), request)


def shrunk_gram_float32(
    rows: TrainingRows, request: Request, cache: Cache
) -> Solution | Declined:
    """The same with products in float32, which are twice as fast."""
    if not (isinstance(rows, WeightedRows) and rows.source.dtype == np.float32):
        return Declined("The rows are not in float32.")
    if declined := _unsuited(rows, request):
        return declined
    if (
        rows.n_rows < rows.width
        or rows.n_rows * rows.width**2 < FLOAT32_PRODUCT_OPERATIONS
    ):
        return Declined("There are too few rows for it to save time.")
    # No eigenvalue of T is above nμ, however large an offset the columns have.
    condition = 1 + rows.width * (1 - request.shrinkage) / request.shrinkage
    if EPS32 * condition > _MAX_FLOAT32_LOSS:
        return Declined("The shrinkage is too small to limit the rounding error.")
    # This is the typical error in a relative eigenvalue.
    if EPS32 / request.shrinkage > request.tol:
        return Declined("Its rounding error is too large for so small a tol.")
    if request.n_components is None or request.order != "isolated":
        return Declined("The smallest eigenvalues are wanted, and need float64.")

    def prepare() -> _Prepared | Declined:
        return _prepare(squared_stack(rows, np.float32), EPS32, request)

    outcome = _solve(cache.get("shrunk_gram_float32", prepare), request)
    if isinstance(outcome, Solution):
        found = outcome.components
        least = found.directions.relative_eigenvalues[: found.n_kept].min(initial=1)
        if EPS32 / found.shrinkage > _MAX_FLOAT32_LOSS * least:
            return Declined("A kept eigenvalue is too small for float32.")
    return outcome


def _unsuited(rows: TrainingRows, request: Request) -> Declined | None:
    if not request.shrinkage:
        return Declined("There is no shrinkage.")
    if rows.setup.may_cut_below(min(rows.n_rows, rows.width)):
        return Declined("max_rank needs the principal axes.")
    return None


@dataclass(frozen=True)
class _Prepared:
    moments: SecondMoments
    columns: Columns
    size: float  # at least T's largest eigenvalue
    faintest: float  # at least T's smallest eigenvalue on its row space
    independent: Array  # columns that span the rest
    whitening_loss: float  # the error in the unshrunk P_i
    may_have_common: bool


def _prepare(
    stack: Stack | Declined, rounding: float, request: Request
) -> _Prepared | Declined:
    """It reads only the parts of the request that a search holds fixed."""
    if isinstance(stack, Declined):
        return stack
    found = factor_gram(stack, rounding=rounding, is_for_rank=True)
    if isinstance(found, Declined):
        return found
    kernel = None
    if len(found.kernel):
        if found.units.max() > MAX_UNIT_RATIO * found.units.min():
            return Declined("Some columns are dependent, and the units differ widely.")
        kernel = la.Householder(found.kernel.T.copy("F")).leading(len(found.kernel))
    blocks, lower = [block.on(found.live) for block in stack.blocks], found.lower
    loss = rounding * (found.largest / found.smallest) ** 2
    whitened = (block.on(found.independent).whitened(lower) for block in blocks)
    may_have_common = request.finds_common and not rules_out_common(
        whitened, len(blocks), radius=request.tol**0.5 + loss
    )
    to_columns = partial(padded, live=found.live, width=len(stack.offsets))
    return _Prepared(
        SecondMoments(blocks, found.total, (to_columns, *stack.to_columns), kernel),
        stack.columns,
        size=np.sqrt(2) * la.norm(found.total.T),  # from its one stored triangle
        faintest=float(lower.diagonal().min() ** 2),
        independent=found.independent,
        whitening_loss=loss,
        may_have_common=may_have_common,
    )


def _solve(prepared: _Prepared | Declined, request: Request) -> Solution | Declined:
    if isinstance(prepared, Declined):
        return prepared
    loss = EPS * (1 + prepared.size / prepared.moments.ridge(request.shrinkage))
    if not loss <= _MAX_LOSS:
        return Declined(f"With so little shrinkage its error would be {loss:.0e}.")
    if loss > request.tol / TOL_MARGIN:
        return Declined(f"Its error of {loss:.0e} is too large for so small a tol.")
    if isinstance(found := _components(prepared, request), Declined):
        return found
    return Solution.of(found, prepared.columns, "gram")


def _components(prepared: _Prepared, request: Request) -> Components | Declined:
    moments, ridge = prepared.moments, prepared.moments.ridge(request.shrinkage)
    if isinstance(request, DiscriminantRequest):
        return find_features(moments, request)
    keeps_all = request.n_components is None and request.target is None
    keeps_last = keeps_all or request.order == "common"
    if keeps_last and prepared.faintest < _FAINT**0.5 * ridge:
        return _TOO_FAINT
    require_rank(request.n_components, moments.rank)
    # With none to look for, the leading eigenvectors may be enough.
    request = replace(request, finds_common=prepared.may_have_common)
    # Isolation is a square, so the error is squared too.
    is_rough = prepared.whitening_loss**2 > request.tol / TOL_MARGIN
    if request.finds_common and is_rough:
        return Declined(
            "XᵀX is not accurate enough to tell which directions are common."
        )

    classes = ShrunkClasses.of(moments, np.full(len(moments.total), ridge))
    try:
        spectrum = diagonalise_shrunk(
            classes, request.pi, request.tol, request.n_leading
        )
    except NearlySingularError:
        return Declined("pi and the shrinkage are too small to invert the classes.")
    if request.finds_common and reaches_zero(spectrum, classes.rounding):
        return Declined("It cannot tell the common directions from very weak ones.")
    judge = partial(unshrunk_isolation, classes, prepared.independent)
    found = components_of(classes, spectrum, request, judge)
    if found.directions.isolation[: found.n_kept].min(initial=1) < _FAINT:
        return _TOO_FAINT
    found.rescale(np.array([np.sqrt(1 - request.shrinkage)]))  # left out so far
    return replace(found, ridge_root=np.sqrt((1 - request.shrinkage) * ridge))
