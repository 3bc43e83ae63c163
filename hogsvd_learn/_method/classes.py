"""The whitened problem, which is all that the eigenvector stage sees."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, GramBlock, LongBlock, factors_of
from .._linalg.lanczos import Operator
from .._linalg.routines import EPS, Array
from .._progress import stage, tracked
from .r_factor import Frame

# No singular value above this is ever called zero, so the factorisation stays exact.
_LARGEST_ZERO = 1e-11


@dataclass(frozen=True)
class Whitened(ABC):
    """P_i = B_i + Δ, which sum to I: a class's own part, and one that all share.

    Nothing here depends on π. Below, c = 1/N.
    """

    blocks: list[Block]
    frame: Frame
    loss: float  # the error that whitening left in the P_i

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @property
    def rounding(self) -> float:
        """A generous bound on the rounding of one product or eigendecomposition."""
        return 16 * EPS * (4 + self.rank**0.5)

    @property
    def noise(self) -> float:
        """Two shares that differ by less than this are equal."""
        return 16 * self.loss + self.rounding

    @property
    def sigma_noise(self) -> float:
        """Two singular values of a factor that differ by less than this are equal."""
        return min(self.noise, _LARGEST_ZERO)

    def zeros(self) -> Array:
        size = len(self.frame.R)
        return np.zeros((size, size), self.frame.R.dtype, order="F")

    def factors(self) -> list[Array]:
        """The Q_i with P_i = Q_iᴴQ_i, of the blocks that are held as such."""
        return []

    def images(self, vectors: Array) -> list[Array]:
        """Q_i Z, for the same blocks, which must not be shrunk."""
        return [
            block.images(vectors)
            for block in self.blocks
            if isinstance(block, FactorBlock | LongBlock)
        ]

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        """The eigenpairs, falling, of a semidefinite function of the P_i."""
        with stage("eigenvectors"):
            return la.eigh(matrix)

    def resolvent_operator(self, pi: float) -> Operator:
        """What multiplies a few columns by ``resolvent_sum``."""
        return partial(la.hermitian_product, self.resolvent_sum(pi))

    @abstractmethod
    def first_block(self) -> Array:
        """P_0."""

    @abstractmethod
    def resolvent_sum(self, pi: float) -> Array:
        """Σ (P_i + πI)⁻¹."""

    @abstractmethod
    def damped_squares(self, damping: float) -> Array:
        """Σ E_i (I + t E_i)⁻¹ E_i, for E_i = P_i − cI and a damping t.

        With C = Δ − cI and D = I + tC, it is D⁻¹ (Σ B_i (D + t B_i)⁻¹ B_i − N C²) D⁻¹,
        which costs a small class nothing square.
        """

    @abstractmethod
    def measure(self, vectors: Array, images: Sequence[Array]) -> tuple[Array, Array]:
        """σ_ik² = z_kᴴP_i z_k, and the isolation Σ‖(P_i − cI) z_k‖² / (1 − c).

        ``images`` is every class's Q_i Z if the caller has them, and empty otherwise.
        """

    @abstractmethod
    def combination(self, coefficients: Array, basis: Array) -> Array:
        """Σ a_i ZᴴP_i Z, for positive a_i and orthonormal Z."""


@dataclass(frozen=True)
class Space(Whitened):
    """The blocks are the B_i themselves, and Δ is diagonal."""

    ridge: Array  # zero without shrinkage

    @classmethod
    def unshrunk(cls, blocks: list[Block], frame: Frame, loss: float) -> "Space":
        return cls(blocks, frame, loss, np.zeros(len(frame.R)))

    @property
    def rank(self) -> int:
        return len(self.ridge)

    def factors(self) -> list[Array]:
        factors = factors_of(self.blocks)
        if self.ridge.any():
            return [np.vstack([F, np.diag(np.sqrt(self.ridge))]) for F in factors]
        return factors

    def first_block(self) -> Array:
        total = self.zeros()
        self.blocks[0].add_to(total)
        return la.add_to_diagonal(total, self.ridge)

    def resolvent_sum(self, pi: float) -> Array:
        total = self.zeros()
        for block in tracked(self.blocks, "inverting"):
            block.add_resolvent(total, self.ridge + pi)
        return total

    def damped_squares(self, damping: float) -> Array:
        n_classes, total = len(self.blocks), self.zeros()
        offset = self.ridge - 1 / n_classes
        diagonal = 1 + damping * offset
        for block in tracked(self.blocks, "inverting"):
            block.add_damped_square(total, diagonal, damping)
        la.add_to_diagonal(total, -n_classes * offset**2)
        return total / diagonal / diagonal[:, None]

    def measure(self, vectors: Array, images: Sequence[Array]) -> tuple[Array, Array]:
        n_classes = len(self.blocks)
        vectors = np.asfortranarray(vectors)
        c, weights = 1 / n_classes, np.abs(vectors) ** 2
        ridge = np.einsum("i,ik->k", self.ridge, weights)
        shares, squares = np.empty((n_classes, len(ridge))), np.zeros(len(ridge))
        for i, block in enumerate(self.blocks):
            if images and isinstance(block, FactorBlock):
                energies, block_squares = block.moments_of_images(images[i])
            else:
                energies, block_squares = block.moments(vectors)
            if images and isinstance(block, LongBlock):
                energies = la.column_products(images[i], images[i])
            elif isinstance(block, GramBlock):
                energies[energies < self.loss + 4 * EPS] = 0
            shares[i] = energies + ridge
            squares += block_squares
        total = shares.sum(axis=0)
        # The cross terms of the square collapse because the P_i sum to I.
        offset = n_classes * np.einsum("i,ik->k", (self.ridge - c) ** 2, weights)
        return shares / total, np.clip((squares / total**2 - offset) / (1 - c), 0, 1)

    def combination(self, coefficients: Array, basis: Array) -> Array:
        ridge = np.sqrt(coefficients.sum() * self.ridge)
        total = la.gram(ridge[:, None] * basis)
        for coefficient, block in zip(coefficients, self.blocks, strict=True):
            if coefficient:
                block.restricted(np.sqrt(coefficient) * basis).add_to(total)
        return total
