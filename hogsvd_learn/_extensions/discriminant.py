"""The HO-GSVD of standardised, pooled classes with a column of ones.

Class i has weight c = 1/N, mean m_i and scatter S_i, and W = ΣS_i. Up to the factor
1 − γ, its second moment is

    [(1 − λ) S_i + c (λW + αI)] ⊕ 0  +  c (m_i, 1)(m_i, 1)ᵀ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import factors_of
from .._linalg.routines import Array
from .._method.r_factor import Lift
from .._method.spectrum import Spectrum, diagonalise
from .moments import Moments
from .selection import Components, Request, order_components, require_rank
from .shrinkage import Pencil

LEAST_TUNED, _MOST_TUNED = 0.003, 0.95
# The candidates for γ / (1 − γ), which are 2% apart.
_ODDS = np.geomspace(
    LEAST_TUNED / (1 - LEAST_TUNED), _MOST_TUNED / (1 - _MOST_TUNED), 441
)
# A feature of unit mean square with less variance than this is constant...
_CONSTANT = 1e-10
# ...and one with less than this within its classes is scaled as if it had this much.
_LEAST_VARIANCE = 1e-10
_EQUAL_ERRORS = 1e-9
# Long or heavy-tailed data has hundreds of real but slight differences, which distract.
_MOST_A_CLASS = 10


@dataclass(frozen=True, kw_only=True)
class DiscriminantRequest(Request):
    is_tuned: bool  # whether to choose the shrinkage
    pooling: float
    sizes: Array  # how many observations each class stands for


@dataclass(frozen=True)
class Features:
    """Affine functions of standardised rows. Patterns are in the same units."""

    components: Components
    filters: Array
    intercepts: Array
    shrinkage: float


def find_features(
    moments: Moments, names: Sequence[str], request: DiscriminantRequest
) -> Features:
    """``moments`` holds each S_i, and then one block whose rows are the √c m_i."""
    require_rank(request.n_components or 1, moments.rank)
    (means,) = factors_of(moments.blocks[-1:])
    shrinkage, spectrum_of_total = request.shrinkage, None
    if request.is_tuned or request.n_components is None:
        variances, axes = la.eigh(moments.total)
        spectrum_of_total = np.maximum(variances, 0)
        if request.is_tuned:
            between = (la.matmul(means, axes) ** 2).sum(axis=0)
            shrinkage = _tuned(spectrum_of_total, between, moments.rank, request.sizes)
    ridge = moments.ridge(shrinkage)
    pencil = _pencil(moments, means, ridge, request.pooling, 1 - shrinkage)
    most = request.n_components or _MOST_A_CLASS * len(names)
    spectrum = diagonalise(pencil, request.pi, names, leading=most + 1)

    n_kept = request.n_components
    if n_kept is None:
        assert spectrum_of_total is not None
        chance = _chance_deviation(spectrum_of_total[: moments.rank], ridge, request)
        real = np.clip(
            _count_above(spectrum, chance), len(names), _MOST_A_CLASS * len(names)
        )
        n_kept = min(int(real), moments.rank)
    # One spare, in case the constant function is among them.
    found = order_components(
        pencil, spectrum, request, n_kept + 1, with_subspaces=False
    )
    return _scaled(found, pencil, means, n_kept, shrinkage)


def _tuned(variances: Array, between: Array, rank: int, sizes: Array) -> float:
    """The γ of least generalised cross-validation error, regressing the indicators.

    ``variances`` is T's spectrum, and ``between`` the part of each that the means hold.
    """
    c, ridges = 1 / len(sizes), _ODDS[:, None] * variances.sum() / rank
    explained = c * (
        between * (variances + 2 * ridges) / (variances + ridges) ** 2
    ).sum(axis=1)
    freedom = 1 + (variances / (variances + ridges)).sum(axis=1)
    errors = (1 - c - explained) / (1 - freedom / sizes.sum()) ** 2
    odds = _ODDS[errors <= errors.min() * (1 + _EQUAL_ERRORS)][-1]
    return float(np.clip(odds / (1 + odds), LEAST_TUNED, _MOST_TUNED))


def _pencil(
    moments: Moments, means: Array, ridge: float, pooling: float, weight: float
) -> Pencil:
    n_classes = len(means)
    rows = np.column_stack([means, np.full(n_classes, n_classes**-0.5)])
    pairs = zip(moments.blocks[:-1], rows, strict=True)
    blocks = [block.with_ones(1 - pooling, row) for block, row in pairs]
    total = np.zeros((rows.shape[1],) * 2, order="F")
    total[:-1, :-1], total[-1, -1] = moments.total, 1
    own = la.gram(rows, into=(1 - pooling) * total, times=pooling)
    shared = la.gram(rows, into=pooling * total, times=-pooling)
    la.add_to_diagonal(shared[:-1, :-1], ridge)
    lifts = tuple(partial(_beside_ones, lift) for lift in moments.lifts)
    kernel = (
        None if moments.kernel is None else np.pad(moments.kernel, ((0, 1), (0, 0)))
    )
    return Pencil.of(blocks, own, shared, lifts, weight, kernel, moments.rounding)


def _beside_ones(lift: Lift, rows: Array) -> Array:
    return np.hstack([lift(np.ascontiguousarray(rows[:, :-1])), rows[:, -1:]])


def _chance_deviation(
    variances: Array, ridge: float, request: DiscriminantRequest
) -> float:
    """About the largest eigenvalue of K that sampling gives classes of one Gaussian.

    P_i − cI is then c (1 − λ) times a centred Wishart matrix in the shrunk variances.
    Its square has mean (variance × their sum / rows), and the top of a sum of N − 1
    free ones lies at (1 + 1 / √(N − 1))² times its mean.
    """
    n_classes, shrunk = len(request.sizes), variances / (variances + ridge)
    c = 1 / n_classes
    mean = (c * (1 - request.pooling)) ** 2 * (1 - c) * shrunk[0] * shrunk.sum()
    return float(mean * (1 / request.sizes).sum() * (1 + (n_classes - 1) ** -0.5) ** 2)


def _count_above(spectrum: Spectrum, chance: float) -> int:
    return int(
        np.count_nonzero(spectrum.deviations > chance + _CONSTANT + spectrum.slack)
    )


def _scaled(
    found: Components, pencil: Pencil, means: Array, n_kept: int, shrinkage: float
) -> Features:
    """Unit variance within classes, ridge included, and the owner's mean positive."""
    unlifted = la.solve_lower_transposed(pencil.lower, found.vectors)
    varying = 1 - unlifted[-1] ** 2  # T couples nothing to the ones, as Σ m_i = 0
    kept = np.flatnonzero(varying > _CONSTANT)[:n_kept]
    found, unlifted = found.only(kept), unlifted[:, kept]

    offsets = la.matmul(means, unlifted[:-1])
    within = np.maximum(varying[kept] - (offsets**2).sum(axis=0), _LEAST_VARIANCE)
    class_means = np.sqrt(len(means)) * offsets + unlifted[-1]
    owners_means = class_means[found.owners, np.arange(len(kept))]
    factors = np.where(owners_means < -_CONSTANT, -1, 1) / np.sqrt(within)

    filters = pencil.frame.filters(found.vectors) * factors[:, None]
    found = replace(found, patterns=found.patterns[:, :-1] / factors[:, None])
    return Features(found, filters[:, :-1], filters[:, -1].copy(), shrinkage)
