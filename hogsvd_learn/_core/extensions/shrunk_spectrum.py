"""Lines 2 and 3 of Algorithm 1 for shrunk classes, whose P_i are never formed.

Σ (P_i + πI)⁻¹ = Lᵀ (Σ (C_i + πT)⁻¹) L takes one inverse a class, and a few leading
eigenvectors need only products with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock
from ..._linalg.lanczos import is_worthwhile, largest_eigenpairs
from ..._linalg.routines import Array
from ..._progress import stage, tracked
from ..method.spectrum import (
    LARGE_PI,
    SMALL_PI,
    Spectrum,
    cosine_sine,
    deviation_of_share,
    near_bounds,
    scale_and_offset,
    spectrum_of_eigenpairs,
)
from .shrinkage import ShrunkClasses

# Classes multiplied in float32 are inverted in it too, from this many operations up.
FLOAT32_INVERSE_OPERATIONS = 2e9
# An eigenvalue within this many times the noise of zero may be zero.
_ABOVE_NOISE = 100


class NearlySingularError(ValueError):
    """Some P_i + πI is too near to singular to be inverted from its square."""

    def __str__(self) -> str:
        return (
            f"pi={self.args[0]:g} is too small for these classes, some of which are "
            "rank-deficient. Use pi='auto', or more shrinkage."
        )


def diagonalise_shrunk(
    classes: ShrunkClasses, pi: float, tol: float, leading: int | None
) -> Spectrum:
    """K's spectrum, or just the ``leading`` part if that includes all the isolated."""
    size = len(classes.unshrunk_sum)
    matrix, scale, offset = _operator(classes, pi)
    if leading and is_worthwhile(classes.rank, leading):
        times = matrix.times
        found = largest_eigenpairs(
            lambda Z: scale * times(Z) - offset * Z, size, leading
        )
        if found and abs(found[0][-1]) > _ABOVE_NOISE * classes.noise:
            spectrum = _spectrum(classes, pi, *found)
            if not near_bounds(spectrum, classes, pi, tol).isolated[-1]:
                return spectrum
        del times
    dense = matrix.P if isinstance(matrix, GramBlock) else matrix.assemble()
    del matrix
    dense *= scale
    la.add_to_diagonal(dense, -offset)
    if classes.kernel is not None:  # give its directions the lowest eigenvalues
        dense = la.gram(classes.kernel.T, into=dense, times=-1.0)
    with stage("eigenvectors"):
        values, vectors = la.eigh(dense)
    return _spectrum(classes, pi, values[: classes.rank], vectors[:, : classes.rank])


def leading_deviation(classes: ShrunkClasses, pi: float) -> float:
    """K's largest eigenvalue alone, for classes without a kernel."""
    matrix, scale, offset = _operator(classes, pi)
    dense = matrix.P if isinstance(matrix, GramBlock) else matrix.assemble()
    if len(classes.blocks) == 2:
        shares = linalg.eigvalsh(dense, check_finite=False)
        least = max(min(shares[0], 1 - shares[-1]), la.EPS)
        return float(deviation_of_share(np.array([least, 1 - least]), pi, 2).sum())
    return max(scale * la.largest_eigenvalue(dense) - offset, 0.0)


def _operator(
    classes: ShrunkClasses, pi: float
) -> tuple["GramBlock | _ResolventSum", float, float]:
    """A matrix, a scale and an offset.

    The eigenvalues of scale · matrix − offset are zero on the kernel, and largest in
    size on the leading directions.
    """
    n_classes = len(classes.blocks)
    if n_classes == 2:
        return GramBlock(classes.sum_of([0])), 1.0, 0.5
    if pi > LARGE_PI:
        return GramBlock(_damped_squares(classes, 1 / (1 / n_classes + pi))), 1.0, 0.0
    return _ResolventSum.of(classes, pi), *scale_and_offset(pi, n_classes)


def _spectrum(
    classes: ShrunkClasses, pi: float, values: Array, vectors: Array
) -> Spectrum:
    """These eigenpairs as K's. Raises if they show a nearly singular P_i + πI."""
    n_classes, least = len(classes.blocks), pi
    if n_classes == 2:
        least += max(0.5 - np.abs(values).max(), 0)
    elif pi <= LARGE_PI:
        scale, offset = scale_and_offset(pi, n_classes)
        least = max(pi, scale / (max(values[0], 0) + offset))
    if least < _ABOVE_NOISE * classes.noise:
        raise NearlySingularError(pi)
    if n_classes == 2:
        return cosine_sine(classes, pi, values + 0.5, vectors)
    return spectrum_of_eigenpairs(classes, pi, values, vectors, least)


def _damped_squares(classes: ShrunkClasses, damping: float) -> Array:
    """As ``WhitenedClasses.damped_squares``, with a matrix in place of its diagonal."""
    c, lower = 1 / len(classes.blocks), classes.lower
    middle = classes.mixture(1 - damping * c, 1)
    root = la.cholesky(middle)
    total = la.gram(la.solve_lower(lower, la.completed(classes.unshrunk_sum)), times=-c)
    for block in tracked(classes.blocks, "inverting"):
        if isinstance(block, FactorBlock) and block.is_short:
            outer = la.gram(la.solve_lower(root, block.F.T))
            block.add_damped_outer(total, outer, damping)
        else:
            block.add_damped_square(total, middle, damping)
    total = la.congruent(total, root, inverse=True)
    return la.congruent(total, la.solve_lower(root, lower))


@dataclass(frozen=True)
class _ResolventSum:
    """Σ (P_i + πI)⁻¹, from inverses of the long classes and updates for the short."""

    lower: Array
    long: Array | None  # Σ (C_i + πT)⁻¹
    short: "_Woodbury | None"

    @classmethod
    def of(cls, classes: ShrunkClasses, pi: float) -> "_ResolventSum":
        c = 1 / len(classes.blocks)
        shift = classes.mixture(pi, c + pi)
        # Woodbury's update cancels unless the shift itself is well conditioned.
        least = SMALL_PI * c * classes.unshrunk_sum.diagonal().max()
        may_update = pi >= SMALL_PI * c or (shift.diagonal() > least).all()
        short: list[Array] = []
        long: list[Block] = []
        for block in classes.blocks:
            if may_update and isinstance(block, FactorBlock) and block.is_short:
                short.append(block.F)
            else:
                long.append(block)
        try:
            inverses = _inverses(long, shift, len(classes.blocks)) if long else None
            updates = _Woodbury.of(short, shift) if short else None
        except np.linalg.LinAlgError:
            raise NearlySingularError(pi) from None
        return cls(classes.lower, inverses, updates)

    def times(self, vectors: Array) -> Array:
        patterns = la.lower_product(self.lower, vectors)
        total = self.short.times(patterns) if self.short else np.zeros_like(patterns)
        if self.long is not None:
            total += la.hermitian_product(self.long, patterns)
        return la.lower_product(self.lower, total, transposed=True)

    def assemble(self) -> Array:
        """The matrix itself. ``long`` is overwritten."""
        total = None if self.long is None else la.congruent(self.long, self.lower)
        if short := self.short:
            inner = la.add_to_diagonal(la.gram(short.rows, times=-1.0), short.count)
            inner = la.congruent(inner, la.solve_lower(short.root, self.lower))
            total = inner if total is None else np.add(total, inner, out=total)
        assert total is not None
        return total


def _inverses(blocks: list[Block], shift: Array, n_classes: int) -> Array:
    total = np.zeros(shift.shape, order="F")
    is_float32 = any(isinstance(b, GramBlock) and b.P.dtype == "f4" for b in blocks)
    if is_float32 and n_classes * len(shift) ** 3 >= FLOAT32_INVERSE_OPERATIONS:
        shift = shift.astype(np.float32)
    for block in tracked(blocks, "inverting"):
        block.add_resolvent(total, shift)
    return total


@dataclass(frozen=True)
class _Woodbury:
    """Σ (F_iᵀF_i + GGᵀ)⁻¹ = G⁻ᵀ (count · I − YᵀY) G⁻¹, for one G and many short F_i."""

    root: Array  # G
    rows: Array  # Y
    count: int

    @classmethod
    def of(cls, factors: list[Array], shift: Array) -> "_Woodbury":
        """``shift`` is GGᵀ, and is overwritten."""
        with stage("inverting"):
            root = la.cholesky(shift, overwrite=True)
            rows = la.solve_lower(root, np.vstack(factors).T, overwrite=True).T
            for part in np.split(rows, np.cumsum([len(F) for F in factors])[:-1]):
                inner = la.add_to_diagonal(la.gram(part.T), 1.0)
                part[:] = la.solve_lower(la.cholesky(inner), part, overwrite=True)
        return cls(root, rows, len(factors))

    def times(self, vectors: Array) -> Array:
        inner = la.solve_lower(self.root, vectors)
        correction = la.matmul(la.matmul(inner.T, self.rows.T), self.rows).T
        return la.solve_upper(self.root.T, self.count * inner - correction)
