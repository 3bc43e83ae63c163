"""A positive semidefinite matrix P, held as itself or as a factor F with P = FᴴF."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._once import once
from . import routines as la
from .routines import Array


@dataclass(frozen=True)
class GramBlock:
    """P itself: the lower triangle of a Fortran-ordered array."""

    P: Array

    def column_norms(self) -> Array:
        return np.sqrt(self.P.diagonal().real, dtype=float)

    def add_to(self, total: Array, times: float = 1.0) -> None:
        total += self.P if times == 1 else times * self.P

    def times(self, vectors: Array) -> Array:
        return la.hermitian_product(self.P, vectors.astype(self.P.dtype, copy=False))

    def on(self, columns: Array) -> "GramBlock":
        if np.array_equal(columns, np.arange(len(self.P))):
            return self
        P = self.P if (np.diff(columns) > 0).all() else la.completed(self.P)
        return GramBlock(P.T.take(columns, axis=0).take(columns, axis=1).T)

    def whitened(self, lower: Array, *, overwrite: bool = False) -> "GramBlock":
        """L⁻¹PL⁻ᴴ."""
        P = self.P.astype(lower.dtype, order="F", copy=not overwrite)
        return GramBlock(la.congruent(P, lower, inverse=True))

    def restricted(self, basis: Array) -> "GramBlock":
        """ZᴴPZ."""
        product = la.hermitian_product(self.P, basis)
        return GramBlock(la.matmul(product.T, basis.conj()).T)

    def scaled(self, factors: Array, *, overwrite: bool = False) -> "GramBlock":
        P = np.multiply(self.P, factors, out=self.P if overwrite else None)
        P *= factors[:, None]
        return GramBlock(P)

    def with_rows(self, rows: Array) -> "GramBlock":
        """P + rowsᴴrows, in place."""
        if rows.any():
            with np.errstate(invalid="ignore", over="ignore"):
                la.gram(rows.astype(self.P.dtype, copy=False), into=self.P)
            la.mark_lost_squares(self.P, rows)
        return self

    def bordered(self, weight: float, row: Array) -> "GramBlock":
        """weight · P, with one more column, plus the square of this longer row."""
        P = np.zeros((len(row), len(row)), self.P.dtype, order="F")
        np.multiply(self.P, weight, out=P[:-1, :-1])
        return GramBlock(la.gram(row[None].astype(P.dtype), into=P))

    def quadratic_forms(self, vectors: Array) -> tuple[Array, Array]:
        """zᴴPz and zᴴP²z for each column z."""
        product = la.hermitian_product(self.P, vectors)
        energies = np.maximum(la.column_products(vectors, product), 0)
        return energies, la.column_squares(product)

    def add_resolvent(self, total: Array, shift: Array) -> None:
        """Add (P + shift)⁻¹. A shift that is a vector stands for a diagonal."""
        lower = la.cholesky(la.shifted(self.P, shift), overwrite=True)
        total += la.lapack("potri", lower)(lower, lower=True, overwrite_c=True)[0]

    def add_damped_square(self, total: Array, shift: Array, damping: float) -> None:
        """Add P (shift + damping · P)⁻¹ P."""
        full = la.completed(self.P)
        if damping or shift.ndim == 2:
            inner = la.shifted(damping * self.P, shift)
            root = la.solve_lower(la.cholesky(inner, overwrite=True), full)
        else:
            root = full / np.sqrt(shift)[:, None]
        la.gram(root, into=total)


@dataclass(frozen=True)
class FactorBlock:
    """F, whose small singular values are good to eps rather than to its root.

    With fewer rows than columns, every solve has the size of the rows (Woodbury).
    """

    F: Array
    known_square: GramBlock | None = None

    @once
    def _squared(self) -> GramBlock:
        return self.known_square or GramBlock(la.gram(self.F))

    @property
    def is_short(self) -> bool:
        return self.F.shape[0] < self.F.shape[1]

    def column_norms(self) -> Array:
        return la.column_norms(self.F)

    def add_to(self, total: Array, times: float = 1.0) -> None:
        la.gram(self.F, into=total, times=times)

    def times(self, vectors: Array) -> Array:
        return la.matmul(la.adjoint(self.F), la.matmul(self.F, vectors))

    def on(self, columns: Array) -> "FactorBlock":
        is_all = np.array_equal(columns, np.arange(self.F.shape[1]))
        return self if is_all else FactorBlock(self.F.take(columns, axis=1))

    def whitened(self, lower: Array, *, overwrite: bool = False) -> "FactorBlock":
        return FactorBlock(la.solve_lower(lower, self.F.T, overwrite=overwrite).T)

    def restricted(self, basis: Array) -> "FactorBlock":
        return FactorBlock(la.matmul(self.F, basis))

    def scaled(self, factors: Array, *, overwrite: bool = False) -> "FactorBlock":
        out = self.F if overwrite else None
        return FactorBlock(np.multiply(self.F, factors, out=out))

    def with_rows(self, rows: Array) -> "FactorBlock":
        return FactorBlock(np.vstack([self.F, rows])) if rows.any() else self

    def bordered(self, weight: float, row: Array) -> "FactorBlock":
        F = np.zeros((len(self.F) + 1, len(row)))
        F[:-1, :-1], F[-1] = np.sqrt(weight) * self.F, row
        return FactorBlock(F)

    def quadratic_forms(
        self, vectors: Array, images: Array | None = None
    ) -> tuple[Array, Array]:
        """The same. A caller that has the images Fz saves their product."""
        F = self.F
        images = la.matmul(F, vectors) if images is None else images
        # Of three ways to zᴴP²z, take the one with the fewest operations.
        if len(F) < vectors.shape[1]:
            squares = GramBlock(la.gram(la.adjoint(F))).quadratic_forms(images)[0]
        elif len(F) >= 2 * F.shape[1]:
            squares = self._squared.quadratic_forms(vectors)[1]
        else:
            squares = la.column_squares(la.matmul(la.adjoint(F), images))
        return la.column_squares(images), squares

    def add_resolvent(self, total: Array, shift: Array) -> None:
        if shift.ndim == 2:
            return GramBlock(la.gram(self.F)).add_resolvent(total, shift)
        if not self.is_short:
            return self._squared.add_resolvent(total, shift)
        inner = la.add_to_diagonal(self._weighted_outer(shift), 1.0)
        correction = la.solve_lower(la.cholesky(inner), self.F / shift)
        la.gram(correction, into=la.add_to_diagonal(total, 1 / shift), times=-1.0)

    def add_damped_square(self, total: Array, shift: Array, damping: float) -> None:
        if not self.is_short:
            return self._squared.add_damped_square(total, shift, damping)
        self.add_damped_outer(total, self._weighted_outer(shift), damping)

    def add_damped_outer(self, total: Array, outer: Array, damping: float) -> None:
        """The same, given F shift⁻¹ Fᴴ."""
        values, vectors = la.eigh(outer)
        values = np.maximum(values, 0)
        root = la.adjoint(vectors * np.sqrt(values / (1 + damping * values)))
        la.gram(la.matmul(root, self.F), into=total)

    def _weighted_outer(self, diagonal: Array) -> Array:
        """F diag(diagonal)⁻¹ Fᴴ."""
        return la.gram(la.adjoint(self.F / np.sqrt(diagonal)))


Block = GramBlock | FactorBlock


def factors_of(blocks: Iterable[Block]) -> list[Array]:
    return [block.F for block in blocks if isinstance(block, FactorBlock)]


def norms_of(blocks: Iterable[Block]) -> Array:
    """The column norms of the blocks, stacked."""
    return reduce(np.hypot, (block.column_norms() for block in blocks))
