"""Lines 2 and 3 of Algorithm 1: the eigenvectors of T_π = c Σ (P_i + πI)⁻¹.

The spectrum of T_π narrows as π⁻³, so we work with its deviation from the lower bound,

    K = N (c + π)³ (T_π − τ_min I) = (c + π) Σ (P_i − cI)(P_i + πI)⁻¹(P_i − cI),

which has the same eigenvectors and tends to Σ (P_i − cI)² as π grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._progress import stage
from .classes import Classes, WhitenedClasses

# Below this multiple of c, P_i + πI is too ill-conditioned to be formed.
SMALL_PI = 1e-6
# Below this, π is lost in the rounding of a zero singular value.
_NEGLIGIBLE_PI = 1e-20
# Above this, Σ (P_i + πI)⁻¹ would cancel against τ_min.
LARGE_PI = 1.0
# Ill-conditioned data blurs a few eigenvalues, which must not tie all the others.
_WIDEST_TIE = 1e-9
# From this singular value down, its square does not fix its vector well enough.
_SMALL_SIGMA = 0.1
# A singular value above this counts toward a class's rank, however noisy the data.
_SURELY_NONZERO = 1e-6


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues of K, falling, with their vectors Z."""

    deviations: Array
    vectors: Array
    ties: Array  # a rising label; equal labels mark eigenvalues equal to rounding
    slack: Array  # the rounding of each eigenvalue

    def whole_ties_of(self, wanted: Array) -> "Spectrum":
        """These eigenpairs, and any that are tied with them."""
        is_wanted = np.zeros(self.ties[-1] + 1, bool)
        is_wanted[self.ties[wanted]] = True
        kept = is_wanted[self.ties]
        if kept.all():
            return self
        return Spectrum(*(field[..., kept] for field in vars(self).values()))


def diagonalise(classes: WhitenedClasses, pi: float, names: Sequence[str]) -> Spectrum:
    """The spectrum of K. ``names`` are what errors call the classes."""
    n_classes = len(classes.blocks)
    # No P_i + πI has an eigenvalue below this.
    least = pi + classes.shared_diagonal.min()
    if least < _NEGLIGIBLE_PI:
        _require_full_rank(classes, pi, names)
    if n_classes == 2:
        return cosine_sine(classes, pi, *_eigh(classes.sum_of([0])), classes.factors())
    if least < SMALL_PI / n_classes:
        return _spectrum_of_root(classes, pi)
    if pi > LARGE_PI:
        K = classes.damped_squares(1 / (1 / n_classes + pi))
    else:
        K, (scale, offset) = classes.resolvent_sum(pi), scale_and_offset(pi, n_classes)
        K *= scale
        la.add_to_diagonal(K, -offset)
    return spectrum_of_eigenpairs(classes, pi, *_eigh(K), least)


def scale_and_offset(pi: float, n_classes: int) -> tuple[float, float]:
    """K = scale · Σ (P_i + πI)⁻¹ − offset · I."""
    shifted = 1 / n_classes + pi
    return shifted**3, n_classes * shifted**2


def _eigh(matrix: Array) -> tuple[Array, Array]:
    with stage("eigenvectors"):
        return la.eigh(matrix)


def spectrum_of_eigenpairs(
    classes: Classes, pi: float, values: Array, vectors: Array, least: float
) -> Spectrum:
    """K's eigenpairs, where ``least`` bounds those of the P_i + πI from below."""
    n_classes, values = len(classes.blocks), np.maximum(values, 0)
    cancelled = scale_and_offset(pi, n_classes)[1] if pi <= LARGE_PI else 1
    inversion = values / (n_classes * least)
    rounding = classes.rounding * (values[0] + cancelled + inversion)
    return with_ties(classes, values, vectors, rounding)


def _spectrum_of_root(classes: WhitenedClasses, pi: float) -> Spectrum:
    """From a triangle B with BᴴB = K, by the SVD of each Q_i: nothing is squared."""
    root, Qs = classes.zeros(), classes.factors()
    assert len(Qs) == len(classes.blocks), "The routes that square decline such a π."
    for Q in Qs:
        sigmas, vectors = _right_singular(Q)
        sigmas[sigmas < classes.sigma_noise] = 0
        weights = np.sqrt(deviation_of_share(sigmas**2, pi, len(classes.blocks)))
        root = la.extend_triangle(root, la.adjoint(vectors * weights))
    _, roots, right = la.svd(root)
    error = classes.rounding * roots[0]
    return with_ties(classes, roots**2, la.adjoint(right), error * (roots + error))


def with_ties(
    classes: Classes, values: Array, vectors: Array, rounding: Array
) -> Spectrum:
    slack = rounding + min(classes.noise, _WIDEST_TIE) * (1 + values)
    return Spectrum(values, vectors, label_ties(values, slack), slack)


def cosine_sine(
    classes: Classes, pi: float, shares: Array, vectors: Array, Qs: Sequence[Array] = ()
) -> Spectrum:
    """Two classes' Z, from the eigenpairs of P_0, as T_π cannot tell σ² from 1 − σ².

    Given both Q_i, it finds the small σ from them.
    """
    smaller = np.sqrt(np.maximum(np.minimum(shares, 1 - shares), 0))
    if has_factors := len(Qs) == 2:
        for Q, share in zip(Qs, (shares, 1 - shares), strict=True):
            small = share < _SMALL_SIGMA**2
            if small.any():
                basis = vectors[:, small]
                smaller[small], rotation = _right_singular(la.matmul(Q, basis))
                vectors[:, small] = la.matmul(basis, rotation)
    order = np.argsort(smaller, kind="stable")
    smaller = smaller[order]
    if has_factors:
        ties = label_ties(smaller, classes.sigma_noise)
        smaller[smaller < classes.sigma_noise] = 0
    else:
        ties = label_ties(smaller**2, classes.noise)
    values = sum(deviation_of_share(p, pi, 2) for p in (smaller**2, 1 - smaller**2))
    return Spectrum(np.asarray(values), vectors[:, order], ties, np.zeros(len(order)))


def label_ties(values: Array, slack: Array | float) -> Array:
    """Label the runs of sorted values whose steps are within the slack."""
    apart = np.abs(np.diff(values)) > np.broadcast_to(slack, values.shape)[:-1]
    return np.concatenate([[0], np.cumsum(apart)])


def deviation_of_share(share: Array | float, pi: float, n_classes: int) -> Array:
    """What a class adds to K on an eigenvector of its P_i."""
    c = 1 / n_classes
    factor = 1.0 if pi == np.inf else (c + pi) / (share + pi)
    return np.asarray((share - c) ** 2 * factor)


def isolation_of_shares(shares: Array) -> Array:
    """From 0 for equal shares to 1 for a sole owner. ``shares`` has one row a class."""
    c = 1 / len(shares)
    return ((shares - c) ** 2).sum(axis=0) / (1 - c)


def largest_deviation(pi: float, n_classes: int) -> float:
    """K on an isolated direction."""
    if pi == 0:
        return np.inf
    owner, other = (float(deviation_of_share(p, pi, n_classes)) for p in (1.0, 0.0))
    return owner + (n_classes - 1) * other


def tau_of_deviation(deviations: Array, pi: float, n_classes: int) -> Array:
    tau_min = 1 / (1 / n_classes + pi)
    return tau_min + deviations * tau_min**3 / n_classes


class NearBounds(NamedTuple):
    isolated: Array
    common: Array


def near_bounds(
    spectrum: Spectrum, classes: Classes, pi: float, tol: float
) -> NearBounds:
    """Which eigenvalues are near enough to τ_max or τ_min to be isolated or common.

    Both tests follow from 0 ⪯ P_i ⪯ I, and are doubled to be safe from rounding.
    """
    deviations, n_classes = spectrum.deviations, len(classes.blocks)
    if pi < la.EPS:
        return NearBounds(*np.ones((2, len(deviations)), bool))
    stretch = 1 + 1 / (n_classes * pi)
    margin = 2 * classes.tolerance(tol) * stretch
    gaps = largest_deviation(pi, n_classes) - deviations
    return NearBounds(
        gaps <= margin * stretch + spectrum.slack, deviations <= margin + spectrum.slack
    )


def _right_singular(factor: Array) -> tuple[Array, Array]:
    """One singular value and right vector for each column, zeros included."""
    n_rows, n_columns = factor.shape
    _, values, right = la.svd(factor, full_matrices=n_rows < n_columns)
    return np.pad(values, (0, n_columns - len(values))), la.adjoint(right)


def class_singular_values(classes: WhitenedClasses) -> list[Array]:
    """The r ordinary singular values of each Q_i."""
    values = (la.svd(Q)[1] for Q in classes.factors())
    return [np.pad(sigmas, (0, classes.rank - len(sigmas))) for sigmas in values]


def _require_full_rank(
    classes: WhitenedClasses, pi: float, names: Sequence[str]
) -> None:
    for sigmas, name in zip(class_singular_values(classes), names, strict=True):
        rank = np.count_nonzero(sigmas > min(classes.noise, _SURELY_NONZERO))
        if rank < classes.rank:
            raise ValueError(
                f"pi={pi:g} needs every class to have the rank of the whole data, "
                f"{classes.rank}, but {name} is rank-deficient, with rank {rank}. Use "
                f"pi='auto' or any pi from {_NEGLIGIBLE_PI:g} up."
            )
