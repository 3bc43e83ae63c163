"""Stage 4: the eigenvectors of T_π.

The spectrum of T_π narrows as π⁻³, so we work with its deviation from the lower bound,

    K = N (c + π)³ (T_π − τ_min I) = (c + π) Σ (P_i − cI)(P_i + πI)⁻¹(P_i − cI),

which has the same eigenvectors and tends to Σ (P_i − cI)² as π grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import linalg as la
from .blocks import factors_of
from .linalg import Array
from .space import Space

# Below this multiple of c, P_i + πI is too ill-conditioned to be formed.
SMALL_PI = 1e-6
# Below this, π is lost in the rounding of a zero singular value.
_NEGLIGIBLE_PI = 1e-20
# Above this, Σ (P_i + πI)⁻¹ would cancel against τ_min.
_LARGE_PI = 1.0
# Ill-conditioned data blurs a few eigenvalues, which must not tie all the others.
_WIDEST_TIE = 1e-9
# From this singular value down, its square does not fix its vector well enough.
_SMALL_SIGMA = 0.1


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues of K, falling, with their vectors Z."""

    deviations: Array
    vectors: Array
    ties: Array  # a rising label; equal labels mark eigenvalues equal to rounding
    slack: Array  # the rounding of each eigenvalue


def label_ties(values: Array, slack: Array | float) -> Array:
    """Label the runs of sorted values whose steps are within the slack."""
    apart = np.abs(np.diff(values)) > np.broadcast_to(slack, values.shape)[:-1]
    return np.concatenate([[0], np.cumsum(apart)])


def deviation_of_share(share: Array | float, pi: float, n_classes: int) -> Array:
    """What a class adds to K on an eigenvector of its P_i."""
    c = 1 / n_classes
    factor = 1.0 if pi == np.inf else (c + pi) / (share + pi)
    return np.asarray((share - c) ** 2 * factor)


def largest_deviation(pi: float, n_classes: int) -> float:
    """K on an isolated direction."""
    if pi == 0:
        return np.inf
    owner, other = (float(deviation_of_share(p, pi, n_classes)) for p in (1.0, 0.0))
    return owner + (n_classes - 1) * other


def tau_of_deviation(deviations: Array, pi: float, n_classes: int) -> Array:
    tau_min = 1 / (1 / n_classes + pi)
    return tau_min + deviations * tau_min**3 / n_classes


def diagonalise(space: Space, pi: float, names: Sequence[str]) -> Spectrum:
    """The spectrum of K. ``names`` are what errors call the classes."""
    n_classes, floor = len(space.blocks), pi + space.ridge.min()
    if floor < _NEGLIGIBLE_PI:
        _require_full_rank(space, pi, names)
    if n_classes == 2:
        return _cosine_sine(space, pi)
    noise = min(space.noise, _WIDEST_TIE)
    if floor < SMALL_PI / n_classes:
        _, roots, right = la.svd(_deviation_root(space, pi))
        values, vectors = roots**2, la.adjoint(right)
        root_error = space.rounding * roots[0]
        rounding = root_error * (roots + root_error)
    else:
        form = _deviation_by_resolvents if pi <= _LARGE_PI else _deviation_by_squares
        values, vectors = la.eigh(form(space, pi))
        values = np.maximum(values, 0)
        cancelled = n_classes * (1 / n_classes + pi) ** 2 if pi <= _LARGE_PI else 1
        inversion = values / (n_classes * floor)
        rounding = space.rounding * (values[0] + cancelled + inversion)
    slack = rounding + noise * (1 + values)
    return Spectrum(values, vectors, label_ties(values, slack), slack)


def _deviation_by_resolvents(space: Space, pi: float) -> Array:
    """K straight from the definition of T_π."""
    n_classes, total = len(space.blocks), space.zeros(space.rank)
    for block in space.blocks:
        block.add_resolvent(total, space.ridge + pi)
    shifted = 1 / n_classes + pi
    total *= shifted**3
    return la.add_to_diagonal(total, -n_classes * shifted**2)


def _deviation_by_squares(space: Space, pi: float) -> Array:
    """K = D⁻¹ (Σ B_i (D + t B_i)⁻¹ B_i − N C²) D⁻¹, which holds up to π = ∞.

    Here B_i = P_i − ridge, C = ridge − cI, t = 1 / (c + π) and D = I + tC.
    """
    n_classes, total = len(space.blocks), space.zeros(space.rank)
    damping, offset = 1 / (1 / n_classes + pi), space.ridge - 1 / n_classes
    diagonal = 1 + damping * offset
    for block in space.blocks:
        block.add_damped_square(total, diagonal, damping)
    la.add_to_diagonal(total, -n_classes * offset**2)
    return total / diagonal / diagonal[:, None]


def _deviation_root(space: Space, pi: float) -> Array:
    """A triangle B with BᴴB = K, from the SVD of each class: nothing is squared."""
    root = space.zeros(space.rank)
    for factor in _factors(space):
        values, vectors = _right_singular(factor)
        values[values < space.sigma_noise] = 0
        weights = np.sqrt(deviation_of_share(values**2, pi, len(space.blocks)))
        root = la.extend_triangle(root, la.adjoint(vectors * weights))
    return root


def _cosine_sine(space: Space, pi: float) -> Spectrum:
    """Z from the CS decomposition, as T_π cannot tell σ² from 1 − σ²."""
    total = space.zeros(space.rank)
    space.blocks[0].add_to(total)
    shares, vectors = la.eigh(la.add_to_diagonal(total, space.ridge))
    smaller = np.sqrt(np.maximum(np.minimum(shares, 1 - shares), 0))
    factors = _factors(space)
    if len(factors) == 2:
        for factor, share in zip(factors, (shares, 1 - shares), strict=True):
            small = share < _SMALL_SIGMA**2
            if small.any():
                basis = vectors[:, small]
                smaller[small], rotation = _right_singular(la.matmul(factor, basis))
                vectors[:, small] = la.matmul(basis, rotation)
    order = np.argsort(smaller, kind="stable")
    smaller = smaller[order]
    if len(factors) == 2:
        ties = label_ties(smaller, space.sigma_noise)
        smaller[smaller < space.sigma_noise] = 0
    else:
        ties = label_ties(smaller**2, space.noise)
    values = sum(deviation_of_share(p, pi, 2) for p in (smaller**2, 1 - smaller**2))
    return Spectrum(np.asarray(values), vectors[:, order], ties, np.zeros(space.rank))


def _factors(space: Space) -> list[Array]:
    """The Q_i with P_i = Q_iᴴQ_i, of the blocks that are held as factors."""
    factors = factors_of(space.blocks)
    if space.ridge.any():
        return [np.vstack([F, np.diag(np.sqrt(space.ridge))]) for F in factors]
    return factors


def _right_singular(factor: Array) -> tuple[Array, Array]:
    """One singular value and right vector for each column, zeros included."""
    n_rows, n_columns = factor.shape
    _, values, right = la.svd(factor, full_matrices=n_rows < n_columns)
    return np.pad(values, (0, n_columns - len(values))), la.adjoint(right)


def class_singular_values(space: Space) -> list[Array]:
    """The r ordinary singular values of each Q_i."""
    values = (la.svd(factor)[1] for factor in _factors(space))
    return [np.pad(sigmas, (0, space.rank - len(sigmas))) for sigmas in values]


def _require_full_rank(space: Space, pi: float, names: Sequence[str]) -> None:
    for sigmas, name in zip(class_singular_values(space), names, strict=True):
        rank = np.count_nonzero(sigmas > min(space.noise, 1e-6))
        if rank < space.rank:
            raise ValueError(
                f"pi={pi:g} needs every class to have the stack's rank, {space.rank}, "
                f"but {name} is rank-deficient, with rank {rank}. Use pi='auto' or "
                f"any pi from {_NEGLIGIBLE_PI:g} up."
            )
