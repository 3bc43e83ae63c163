"""Stage 4: the eigenvectors of T_π.

The spectrum of T_π narrows as π⁻³, so we work with its deviation from the lower bound,

    K = N (c + π)³ (T_π − τ_min I) = (c + π) Σ (P_i − cI)(P_i + πI)⁻¹(P_i − cI),

which has the same eigenvectors and tends to Σ (P_i − cI)² as π grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.lanczos import Operator, largest_eigenpairs
from .._linalg.routines import Array
from .classes import Space, Whitened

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
# From this rank up, Lanczos beats a whole eigendecomposition by enough to matter.
LANCZOS_RANK = 1200


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues of K, falling, with their vectors Z."""

    deviations: Array
    vectors: Array
    ties: Array  # a rising label; equal labels mark eigenvalues equal to rounding
    slack: Array  # the rounding of each eigenvalue

    def whole_ties_of(self, wanted: Array) -> "Spectrum":
        """These eigenpairs, and any that are tied with them."""
        kept = np.isin(self.ties, self.ties[wanted])
        if kept.all():
            return self
        vectors = self.vectors[:, kept]
        return Spectrum(
            self.deviations[kept], vectors, self.ties[kept], self.slack[kept]
        )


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


def diagonalise(
    space: Whitened, pi: float, names: Sequence[str], leading: int | None = None
) -> Spectrum:
    """The spectrum of K. ``names`` are what errors call the classes.

    If only the ``leading`` eigenpairs are needed, it may stop at a gap after them.
    """
    n_classes = len(space.blocks)
    # No P_i + πI has an eigenvalue below this. A pencil's is known only afterwards.
    floor = pi + space.ridge.min() if isinstance(space, Space) else None
    if floor is not None and floor < _NEGLIGIBLE_PI:
        _require_full_rank(space, pi, names)
    if (
        floor is not None
        or space.rank < LANCZOS_RANK
        or 20 * (leading or 0) > space.rank
    ):
        leading = None
    if n_classes == 2:
        return _cosine_sine(space, pi, leading)
    if floor is not None and floor < SMALL_PI / n_classes:
        _, roots, right = la.svd(_deviation_root(space, pi))
        values, vectors = roots**2, la.adjoint(right)
        root_error = space.rounding * roots[0]
        rounding = root_error * (roots + root_error)
    else:
        values, vectors = _eigenpairs(space, pi, leading)
        values, shifted = np.maximum(values, 0), 1 / n_classes + pi
        if floor is None:
            floor = (
                pi
                if pi > _LARGE_PI
                else max(pi, shifted**3 / (values[0] + n_classes * shifted**2))
            )
            _require_invertible(floor, space, pi)
        cancelled = n_classes * shifted**2 if pi <= _LARGE_PI else 1
        inversion = values / (n_classes * floor)
        rounding = space.rounding * (values[0] + cancelled + inversion)
    slack = rounding + min(space.noise, _WIDEST_TIE) * (1 + values)
    return Spectrum(values, vectors, label_ties(values, slack), slack)


def _eigenpairs(space: Whitened, pi: float, leading: int | None) -> tuple[Array, Array]:
    """Of K, straight from the definition of T_π unless that would cancel."""
    n_classes = len(space.blocks)
    shifted = 1 / n_classes + pi
    if pi > _LARGE_PI:
        matrix = space.damped_squares(1 / shifted)
        found = leading and _leading_pairs(
            space, partial(la.hermitian_product, matrix), 1.0, 0.0, leading
        )
        return found or space.eigh(matrix)
    scale, offset = shifted**3, n_classes * shifted**2
    try:
        if leading and (
            found := _leading_pairs(
                space, space.resolvent_operator(pi), scale, offset, leading
            )
        ):
            return found
        matrix = space.resolvent_sum(pi)
    except np.linalg.LinAlgError:
        _require_invertible(0.0, space, pi)
        raise
    matrix *= scale
    return space.eigh(la.add_to_diagonal(matrix, -offset))


def _leading_pairs(
    space: Whitened, operator: Operator, scale: float, offset: float, count: int
) -> tuple[Array, Array] | None:
    """Of scale · operator − offset, which is zero on any direction that is no data."""
    found = largest_eigenpairs(
        lambda Z: scale * operator(Z) - offset * Z, len(space.frame.R), count
    )
    return found if found and abs(found[0][-1]) > 100 * space.noise else None


def _require_invertible(floor: float, space: Whitened, pi: float) -> None:
    """A ``Space`` meets so small a π with its factors, but a pencil has none."""
    if not isinstance(space, Space) and floor < 100 * space.noise:
        raise ValueError(
            f"pi={pi:g} is too small for these classes, some of which are "
            "rank-deficient. Use pi='auto', or more shrinkage."
        )


def _deviation_root(space: Whitened, pi: float) -> Array:
    """A triangle B with BᴴB = K, from the SVD of each class: nothing is squared."""
    root = space.zeros()
    for factor in space.factors():
        values, vectors = _right_singular(factor)
        values[values < space.sigma_noise] = 0
        weights = np.sqrt(deviation_of_share(values**2, pi, len(space.blocks)))
        root = la.extend_triangle(root, la.adjoint(vectors * weights))
    return root


def _cosine_sine(space: Whitened, pi: float, leading: int | None) -> Spectrum:
    """Z from the CS decomposition, as T_π cannot tell σ² from 1 − σ²."""
    first = space.first_block()
    found = leading and _leading_pairs(
        space, partial(la.hermitian_product, first), 1.0, 0.5, leading
    )
    shares, vectors = (found[0] + 0.5, found[1]) if found else space.eigh(first)
    smaller = np.sqrt(np.maximum(np.minimum(shares, 1 - shares), 0))
    factors = space.factors()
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
        _require_invertible(pi + smaller[0] ** 2, space, pi)
    values = sum(deviation_of_share(p, pi, 2) for p in (smaller**2, 1 - smaller**2))
    return Spectrum(np.asarray(values), vectors[:, order], ties, np.zeros(len(order)))


def _right_singular(factor: Array) -> tuple[Array, Array]:
    """One singular value and right vector for each column, zeros included."""
    n_rows, n_columns = factor.shape
    _, values, right = la.svd(factor, full_matrices=n_rows < n_columns)
    return np.pad(values, (0, n_columns - len(values))), la.adjoint(right)


def class_singular_values(space: Whitened) -> list[Array]:
    """The r ordinary singular values of each Q_i."""
    values = (la.svd(factor)[1] for factor in space.factors())
    return [np.pad(sigmas, (0, space.rank - len(sigmas))) for sigmas in values]


def _require_full_rank(space: Whitened, pi: float, names: Sequence[str]) -> None:
    for sigmas, name in zip(class_singular_values(space), names, strict=True):
        rank = np.count_nonzero(sigmas > min(space.noise, 1e-6))
        if rank < space.rank:
            raise ValueError(
                f"pi={pi:g} needs every class to have the stack's rank, {space.rank}, "
                f"but {name} is rank-deficient, with rank {rank}. Use pi='auto' or "
                f"any pi from {_NEGLIGIBLE_PI:g} up."
            )
