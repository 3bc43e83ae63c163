"""Shrinkage: each second moment C_i becomes (1 − γ) C_i + γ μ I / N.

That bounds the condition number of their sum LLᵀ, so P_i = L⁻¹C_i L⁻ᵀ need never be
formed. The factor 1 − γ changes no P_i, and is left out until the end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock
from ..._linalg.r_factor import BasisChange, RFactor
from ..._linalg.routines import EPS, Array
from ..method.classes import Classes, add_restricted


@dataclass(frozen=True)
class SecondMoments:
    """The unshrunk C_i and their sum T, in orthonormal coordinates."""

    blocks: list[Block]
    total: Array
    to_columns: tuple[BasisChange, ...]
    kernel: Array | None = None  # orthonormal columns, on which T vanishes

    @property
    def rank(self) -> int:
        return len(self.total) - (0 if self.kernel is None else self.kernel.shape[1])

    def ridge(self, shrinkage: float) -> float:
        """α, for which (1 − γ) T + γμI = (1 − γ)(T + αI)."""
        return shrinkage / (1 - shrinkage) * float(self.total.trace()) / self.rank


@dataclass(frozen=True)
class ShrunkClasses(Classes):
    """Class i has the second moment ``blocks[i] + shared / N``, and R is Lᵀ."""

    unshrunk_sum: Array  # of the blocks
    shared: Array  # a matrix, or a diagonal
    kernel: Array | None  # the vectors z that only the ridge holds

    @classmethod
    def of(cls, moments: SecondMoments, shared: Array) -> "ShrunkClasses":
        total, kernel = la.shifted(moments.total, shared), moments.kernel
        units, lower = np.sqrt(total.diagonal()), la.cholesky(total, overwrite=True)
        smallest, largest = la.singular_range(lower, units)
        if kernel is not None:
            kernel = la.lower_product(lower, kernel, transposed=True)
            kernel /= la.column_norms(kernel)
        R = RFactor(lower.T, None, moments.to_columns)
        loss = EPS * (largest / smallest) ** 2
        return cls(moments.blocks, R, loss, moments.total, shared, kernel)

    @property
    def rank(self) -> int:
        return len(self.unshrunk_sum) - (
            0 if self.kernel is None else self.kernel.shape[1]
        )

    @property
    def lower(self) -> Array:
        return self.R.matrix.T

    def filters(self, vectors: Array) -> Array:
        """The columns f = L⁻ᵀz, on which the blocks act."""
        return la.solve_upper(self.R.matrix, vectors)

    def mixture(self, of_sum: float, of_shared: float) -> Array:
        mixture = np.multiply(self.unshrunk_sum, of_sum, order="F")
        if self.shared.ndim == 1:
            return la.add_to_diagonal(mixture, of_shared * self.shared)
        la.blas("axpy", mixture)(
            self.shared.ravel("F"), mixture.ravel("F"), a=of_shared
        )
        return mixture

    def measure(self, vectors: Array) -> tuple[Array, Array]:
        c, filters = 1 / len(self.blocks), self.filters(vectors)

        def forms(block: Block) -> tuple[Array, Array]:
            """zᵀBz and zᵀB²z, for this block's whitened form B."""
            if isinstance(block, FactorBlock) and len(block.F) < vectors.shape[1]:
                return block.whitened(self.lower).quadratic_forms(vectors)
            product = block.times(filters)
            squares = la.column_squares(la.solve_lower(self.lower, product))
            return la.column_products(filters, product), squares

        energies, squares = np.transpose([forms(b) for b in self.blocks], (1, 0, 2))
        shares = np.maximum(energies + c * (1 - energies.sum(axis=0)), 0)
        # P_i − cI is B_i less the mean of the B_i.
        spread = squares.sum(axis=0) - c * forms(GramBlock(self.unshrunk_sum))[1]
        return shares, np.clip(spread / (1 - c), 0, 1)

    def sum_of(self, members: Sequence[int]) -> Array:
        moment = self.mixture(0, len(members) / len(self.blocks))
        for i in members:
            self.blocks[i].add_to(moment)
        return la.congruent(moment, self.lower, inverse=True)

    def sum_times(self, members: Sequence[int], vectors: Array) -> Array:
        """Only for a ``shared`` that is a diagonal."""
        filters = self.filters(vectors)
        shared = len(members) / len(self.blocks) * self.shared[:, None] * filters
        total = sum((self.blocks[i].times(filters) for i in members), shared)
        return la.solve_lower(self.lower, total)

    def combination(self, coefficients: Array, basis: Array) -> Array:
        mean, filters = coefficients.mean(), self.filters(basis)
        total = np.asfortranarray(
            -mean * GramBlock(self.unshrunk_sum).restricted(filters).P
        )
        add_restricted(total, self.blocks, coefficients, filters)
        return la.add_to_diagonal(total, mean)


def with_noise(covariances: Sequence[Array], noise: Array) -> ShrunkClasses:
    """These lower triangles, each plus the noise, as the HO-GSVD takes them."""
    blocks: list[Block] = [GramBlock(np.asfortranarray(C)) for C in covariances]
    moments = SecondMoments(blocks, np.asfortranarray(sum(covariances)), ())
    return ShrunkClasses.of(moments, len(blocks) * noise)
