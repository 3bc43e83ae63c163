"""One class's second moment P, as a matrix or as a factor F with P = FᴴF."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from . import routines as la
from .routines import Array


@dataclass(frozen=True)
class GramBlock:
    """P itself: the lower triangle of a Fortran-ordered array."""

    P: Array

    def column_norms(self) -> Array:
        return np.sqrt(self.P.diagonal().real, dtype=float)

    def add_to(self, total: Array) -> None:
        total += self.P

    def whitened(self, columns: Array, lower: Array) -> "GramBlock":
        """L⁻¹ P L⁻ᵀ on the given columns. The block may be overwritten."""
        return GramBlock(la.congruent(self.on(columns).P, lower, inverse=True))

    def on(self, columns: Array) -> "GramBlock":
        if np.array_equal(columns, np.arange(len(self.P))):
            return self
        P = self.P if (np.diff(columns) > 0).all() else la.completed(self.P)
        return GramBlock(P.T.take(columns, axis=0).take(columns, axis=1).T)

    def restricted(self, basis: Array) -> "GramBlock":
        """ZᴴPZ."""
        product = la.hermitian_product(self.P, basis)
        return GramBlock(la.matmul(product.T, basis.conj()).T)

    def scaled(self, factors: Array, *, overwrite: bool = False) -> "GramBlock":
        P = np.multiply(self.P, factors, out=self.P if overwrite else None)
        P *= factors[:, None]
        return GramBlock(P)

    def moments(self, vectors: Array) -> tuple[Array, Array]:
        """zᴴPz and ‖Pz‖² for each column z."""
        product = la.hermitian_product(self.P, vectors)
        energies = np.maximum(la.column_products(vectors, product), 0)
        return energies, la.column_products(product, product)

    def moments_through(self, lower: Array, filters: Array) -> tuple[Array, Array]:
        """fᵀPf and ‖L⁻¹Pf‖² for each column f."""
        product = la.hermitian_product(self.P, filters.astype(self.P.dtype, copy=False))
        whitened = la.solve_lower(lower, product)
        return la.column_products(filters, product), la.column_products(
            whitened, whitened
        )

    def with_ones(self, weight: float, row: Array) -> "GramBlock":
        """weight · P, with one more column, plus the square of this longer row."""
        P = np.zeros((len(row), len(row)), self.P.dtype, order="F")
        np.multiply(self.P, weight, out=P[:-1, :-1])
        return GramBlock(la.gram(row[None].astype(P.dtype), into=P))

    def add_resolvent(self, total: Array, shift: Array) -> None:
        """Add (P + shift)⁻¹. A shift that is a vector stands for a diagonal."""
        lower = la.cholesky(la.shifted(self.P, shift), overwrite=True)
        total += la.lapack("potri", lower)(lower, lower=True, overwrite_c=True)[0]

    def add_damped_square(self, total: Array, diagonal: Array, damping: float) -> None:
        """Add P (diagonal + damping P)⁻¹ P, where the first may be a whole matrix."""
        full = la.completed(self.P)
        if damping or diagonal.ndim == 2:
            inner = la.shifted(damping * self.P, diagonal)
            root = la.solve_lower(la.cholesky(inner, overwrite=True), full)
        else:
            root = full / np.sqrt(diagonal)[:, None]
        la.gram(root, into=total)


@dataclass(frozen=True)
class FactorBlock:
    """F, whose small singular values are good to eps rather than to its root.

    With fewer rows than columns, every solve has the size of the rows (Woodbury).
    """

    F: Array

    @cached_property
    def _squared(self) -> GramBlock:
        return GramBlock(la.gram(self.F))

    @property
    def is_short(self) -> bool:
        return self.F.shape[0] < self.F.shape[1]

    def column_norms(self) -> Array:
        return la.column_norms(self.F)

    def add_to(self, total: Array) -> None:
        la.gram(self.F, into=total)

    def whitened(self, columns: Array | slice, lower: Array) -> "FactorBlock":
        return FactorBlock(la.solve_lower(lower, self.F[:, columns].T).T)

    def on(self, columns: Array) -> "FactorBlock":
        is_all = np.array_equal(columns, np.arange(self.F.shape[1]))
        return self if is_all else FactorBlock(self.F.take(columns, axis=1))

    def restricted(self, basis: Array) -> "FactorBlock":
        return FactorBlock(la.matmul(self.F, basis))

    def scaled(self, factors: Array, *, overwrite: bool = False) -> "FactorBlock":
        return FactorBlock(
            np.multiply(self.F, factors, out=self.F if overwrite else None)
        )

    def images(self, vectors: Array) -> Array:
        return la.matmul(self.F, vectors)

    def moments(self, vectors: Array) -> tuple[Array, Array]:
        return self.moments_of_images(self.images(vectors))

    def moments_of_images(self, images: Array) -> tuple[Array, Array]:
        """The moments of the z whose images Fz these are."""
        if len(self.F) < images.shape[1]:
            outer = la.hermitian_product(la.gram(la.adjoint(self.F)), images)
            squares = la.column_products(images, outer)
        else:
            product = la.matmul(la.adjoint(self.F), images)
            squares = la.column_products(product, product)
        return la.column_products(images, images), squares

    def moments_through(self, lower: Array, filters: Array) -> tuple[Array, Array]:
        images = la.matmul(self.F, filters)
        if len(self.F) < filters.shape[1]:
            return self.whitened(slice(None), lower).moments_of_images(images)
        product = la.solve_lower(lower, la.matmul(self.F.T, images))
        return la.column_products(images, images), la.column_products(product, product)

    def with_ones(self, weight: float, row: Array) -> "FactorBlock":
        F = np.zeros((len(self.F) + 1, len(row)))
        F[:-1, :-1], F[-1] = np.sqrt(weight) * self.F, row
        return FactorBlock(F)

    def add_resolvent(self, total: Array, shift: Array) -> None:
        if shift.ndim == 2:
            return GramBlock(la.gram(self.F)).add_resolvent(total, shift)
        if not self.is_short:
            return self._squared.add_resolvent(total, shift)
        inner = la.add_to_diagonal(self._weighted_outer(shift), 1.0)
        correction = la.solve_lower(la.cholesky(inner), self.F / shift)
        la.gram(correction, into=la.add_to_diagonal(total, 1 / shift), times=-1.0)

    def add_damped_square(self, total: Array, diagonal: Array, damping: float) -> None:
        if not self.is_short:
            return self._squared.add_damped_square(total, diagonal, damping)
        self.add_damped_outer(total, self._weighted_outer(diagonal), damping)

    def add_damped_outer(self, total: Array, outer: Array, damping: float) -> None:
        """The same, given F diagonal⁻¹ Fᴴ."""
        values, vectors = la.eigh(outer)
        values = np.maximum(values, 0)
        root = la.adjoint(vectors * np.sqrt(values / (1 + damping * values)))
        la.gram(la.matmul(root, self.F), into=total)

    def _weighted_outer(self, diagonal: Array) -> Array:
        """F diag(diagonal)⁻¹ Fᴴ."""
        return la.gram(la.adjoint(self.F / np.sqrt(diagonal)))


@dataclass(frozen=True)
class LongBlock(GramBlock):
    """P, beside the long rows that it came from: F = rows L⁻ᴴ, for a mild L.

    P serves whatever it is accurate enough for, and F is formed only for the rest.
    """

    rows: Array
    lower: Array

    @cached_property
    def F(self) -> Array:
        return la.adjoint(la.solve_lower(self.lower, la.adjoint(self.rows)))

    def images(self, vectors: Array) -> Array:
        return la.matmul(self.rows, la.solve_upper(la.adjoint(self.lower), vectors))


Block = GramBlock | FactorBlock


def factors_of(blocks: Iterable[Block]) -> list[Array]:
    return [block.F for block in blocks if isinstance(block, FactorBlock | LongBlock)]


def norms_of(blocks: Iterable[Block]) -> Array:
    """The column norms of the blocks, stacked."""
    return reduce(np.hypot, (block.column_norms() for block in blocks))
