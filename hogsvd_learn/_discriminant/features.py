"""The HO-GSVD of standardised, pooled classes with a column of ones.

Class i has weight c = 1/N, mean m_i and scatter S_i, and W = ΣS_i. Up to the factor
1 − γ, its second moment is

    [(1 − λ) S_i + c (λW + αI)] ⊕ 0  +  c (m_i, 1)(m_i, 1)ᵀ.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._core.extensions.selection import (
    Components,
    Eigenvectors,
    Request,
    Whitened,
    require_rank,
)
from .._core.extensions.shrinkage import SecondMoments, ShrunkClasses
from .._core.extensions.shrunk_spectrum import diagonalise_shrunk
from .._core.method.directions import measure_directions, right_vectors
from .._core.method.isolated import align_eigenvectors
from .._linalg import routines as la
from .._linalg.blocks import factors_of
from .._linalg.r_factor import BasisChange
from .._linalg.routines import Array
from .._linalg.tridiagonal import Tridiagonal

LEAST_TUNED, _MOST_TUNED = 0.003, 0.95
# The tuning suits a linear classifier. Others need the quiet directions held down.
LEAST_UNSCALED = 0.5
# The candidates for γ / (1 − γ), which are 2% apart.
_ODDS = np.geomspace(
    LEAST_TUNED / (1 - LEAST_TUNED), _MOST_TUNED / (1 - _MOST_TUNED), 441
)
_EQUAL_ERRORS = 1e-9  # of these, the largest γ wins
# A feature of unit mean square with less variance than this is constant.
_CONSTANT = 1e-10
# Long or heavy-tailed data has hundreds of slight differences, which hurt a classifier.
_MOST_A_CLASS = 10


@dataclass(frozen=True, kw_only=True)
class Features(Components):
    intercepts: Array  # what to add to the coordinates


@dataclass(frozen=True, kw_only=True)
class _PooledEigenvectors(Eigenvectors):
    classes: ShrunkClasses
    moments: SecondMoments
    shrinkage: float
    n_kept: int


@dataclass(frozen=True, kw_only=True)
class DiscriminantRequest(Request):
    is_tuned: bool  # whether to choose the shrinkage, from the given one up
    has_intercepts: bool
    pooling: float
    sizes: Array  # how many observations each class stands for

    def diagonalise(self, whitened: Whitened) -> Eigenvectors:
        return _diagonalise_pooled(whitened.moments, self)

    def select(self, found: Eigenvectors) -> Features:
        assert isinstance(found, _PooledEigenvectors)
        return _features(found, replace(self, shrinkage=found.shrinkage))


def _diagonalise_pooled(
    moments: SecondMoments, request: DiscriminantRequest
) -> _PooledEigenvectors:
    """``moments`` holds each S_i, and then one block whose rows are the √c m_i."""
    require_rank(request.n_components, moments.rank)
    (means,) = factors_of(moments.blocks[-1:])
    if request.is_tuned or request.n_components is None:
        spectral = Tridiagonal(moments.total.copy("F"))
        variances = np.maximum(spectral.values, 0)
        between = la.column_squares(spectral.projections(means))
        del spectral
    if request.is_tuned:
        shrinkage = _tuned(variances, between, moments.rank, request.sizes)
        request = replace(request, shrinkage=max(shrinkage, request.shrinkage))
    ridge = moments.ridge(request.shrinkage)
    classes = _pooled_with_ones(moments, means, ridge, request.pooling)
    most = request.n_components or _MOST_A_CLASS * len(means)
    spectrum = diagonalise_shrunk(classes, request.pi, request.tol, leading=most + 1)

    n_kept = request.n_components
    if n_kept is None:
        chance = _chance_deviation(variances[: moments.rank], ridge, request)
        is_real = spectrum.deviations > chance + _CONSTANT + spectrum.slack
        n_kept = min(int(np.clip(is_real.sum(), len(means), most)), moments.rank)
    return _PooledEigenvectors(
        classes=classes,
        spectrum=spectrum,
        moments=moments,
        shrinkage=request.shrinkage,
        n_kept=n_kept,
    )


def _tuned(variances: Array, between: Array, rank: int, sizes: Array) -> float:
    """The γ of least generalised cross-validation error, regressing the indicators.

    ``variances`` is T's spectrum, and ``between`` the part of each that the means hold.
    """
    c, ridges = 1 / len(sizes), _ODDS[:, None] * variances.sum() / rank
    explained = between * (variances + 2 * ridges) / (variances + ridges) ** 2
    freedom = 1 + (variances / (variances + ridges)).sum(axis=1)
    spare = 1 - freedom / sizes.sum()
    if spare[-1] <= 0:  # even the most shrinkage fits more than the rows can tell
        return _MOST_TUNED
    errors = np.full(len(spare), np.inf)
    np.divide(1 - c - c * explained.sum(axis=1), spare**2, errors, where=spare > 0)
    odds = _ODDS[errors <= errors.min() * (1 + _EQUAL_ERRORS)][-1]
    return float(np.clip(odds / (1 + odds), LEAST_TUNED, _MOST_TUNED))


def _pooled_with_ones(
    moments: SecondMoments, means: Array, ridge: float, pooling: float
) -> ShrunkClasses:
    rows = np.column_stack([means, np.full(len(means), len(means) ** -0.5)])
    pairs = zip(moments.blocks[:-1], rows, strict=True)
    blocks = [block.bordered(1 - pooling, row) for block, row in pairs]

    def total_times(weight: float) -> Array:
        total = np.zeros((rows.shape[1],) * 2, order="F")
        np.multiply(moments.total, weight, out=total[:-1, :-1])
        total[-1, -1] = weight
        return total

    own = la.gram(rows, into=total_times(1 - pooling), times=pooling)
    shared = la.gram(rows, into=total_times(pooling), times=-pooling)
    la.add_to_diagonal(shared[:-1, :-1], ridge)
    to_columns = tuple(partial(_beside_ones, change) for change in moments.to_columns)
    kernel = moments.kernel
    if kernel is not None:
        kernel = np.pad(kernel, ((0, 1), (0, 0)))
    return ShrunkClasses.of(SecondMoments(blocks, own, to_columns, kernel), shared)


def _beside_ones(change: BasisChange, rows: Array) -> Array:
    return np.hstack([change(np.ascontiguousarray(rows[:, :-1])), rows[:, -1:]])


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


def _features(found: _PooledEigenvectors, request: DiscriminantRequest) -> Features:
    """Unit variance within classes, ridge included, and the owner's mean positive."""
    moments, classes, n_kept = found.moments, found.classes, found.n_kept
    (means,), pi, tol = factors_of(moments.blocks[-1:]), request.pi, request.tol
    wanted = np.arange(n_kept + 1)  # one spare, in case one is the constant function
    spectrum = found.spectrum.whole_ties_of(wanted)
    spectrum = align_eigenvectors(spectrum, classes, pi, tol)
    shares, isolation = classes.measure(spectrum.vectors)
    directions = measure_directions(classes, spectrum, shares, isolation, pi, tol)
    # As Σ m_i = 0, a feature's variance is 1 less the square of its intercept.
    variances = 1 - classes.filters(spectrum.vectors[:, wanted])[-1] ** 2
    kept = np.flatnonzero(variances > _CONSTANT)[:n_kept]
    directions = directions.take(kept)
    vectors, patterns = right_vectors(classes.R, spectrum.vectors[:, kept])

    affine = classes.filters(vectors)
    offsets = la.matmul(means, affine[:-1])
    within = np.maximum(variances[kept] - la.column_squares(offsets), _CONSTANT)
    class_means = np.sqrt(len(means)) * offsets + affine[-1]
    owners_means = class_means[directions.owners, np.arange(len(kept))]
    if not request.has_intercepts:
        owners_means -= affine[-1]
    factors = np.where(owners_means < -_CONSTANT, -1, 1) / np.sqrt(within)
    factors = factors[:, None] / np.sqrt(1 - request.shrinkage)
    if directions.is_common.any():
        is_equal = _share_equally(moments, affine[:-1], class_means, tol)
        directions = replace(directions, is_common=directions.is_common & is_equal)
    filters = classes.R.filters(vectors) * factors
    return Features(
        directions=directions,
        patterns=patterns[:, :-1] / factors,
        filters=filters[:, :-1].copy(),
        n_kept=len(kept),
        rank=moments.rank,
        pi=pi,
        shrinkage=request.shrinkage,
        intercepts=filters[:, -1] * request.has_intercepts,
    )


def _share_equally(
    moments: SecondMoments, filters: Array, class_means: Array, tol: float
) -> Array:
    """Whether the rows themselves do, and not just their pooled and shrunk classes."""
    c, scatters = 1 / len(class_means), moments.blocks[:-1]
    energies = c * class_means**2 + [S.quadratic_forms(filters)[0] for S in scatters]
    shares = energies * la.reciprocal(energies.sum(axis=0))
    return la.column_squares(shares - c) <= tol * (1 - c)
