"""The whitened problem, which is all that the eigenvector stage sees."""

from dataclasses import dataclass

import numpy as np

from . import linalg as la
from .blocks import Block, FactorBlock, GramBlock, factors_of
from .frame import Frame
from .linalg import EPS, Array

# No singular value above this is ever called zero, so the factorisation stays exact.
_LARGEST_ZERO = 1e-11


@dataclass(frozen=True)
class Space:
    """P_i = blocks[i] + diag(ridge), which sum to I. Nothing here depends on π."""

    blocks: list[Block]
    frame: Frame
    ridge: Array  # zero without shrinkage
    loss: float  # the error that whitening left in the P_i

    @classmethod
    def unshrunk(cls, blocks: list[Block], frame: Frame, loss: float) -> "Space":
        return cls(blocks, frame, np.zeros(len(frame.R)), loss)

    @property
    def rank(self) -> int:
        return len(self.ridge)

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

    def zeros(self, size: int) -> Array:
        return np.zeros((size, size), self.frame.R.dtype, order="F")

    def images(self, vectors: Array) -> list[Array]:
        """B_i = Q_i Z, for the blocks that are held as factors."""
        return [la.matmul(Q, vectors) for Q in factors_of(self.blocks)]

    def measure(self, vectors: Array, images: list[Array]) -> tuple[Array, Array]:
        """σ_ik² = z_kᴴP_i z_k, and the isolation Σ‖(P_i − cI) z_k‖² / (1 − c).

        ``images`` is every class's B_i if the caller has them, and empty otherwise.
        """
        n_classes = len(self.blocks)
        if vectors.shape[1] == 0:
            return np.empty((n_classes, 0)), np.empty(0)
        vectors = np.asfortranarray(vectors)
        c, weights = 1 / n_classes, np.abs(vectors) ** 2
        ridge = np.einsum("i,ik->k", self.ridge, weights)
        shares, squares = np.empty((n_classes, len(ridge))), np.zeros(len(ridge))
        for i, block in enumerate(self.blocks):
            if images and isinstance(block, FactorBlock):
                energies, block_squares = block.moments_of_images(images[i])
            else:
                energies, block_squares = block.moments(vectors)
            if isinstance(block, GramBlock):
                energies[energies < self.loss + 4 * EPS] = 0
            shares[i] = energies + ridge
            squares += block_squares
        total = shares.sum(axis=0)
        # The cross terms of the square collapse because the P_i sum to I.
        offset = n_classes * np.einsum("i,ik->k", (self.ridge - c) ** 2, weights)
        return shares / total, np.clip((squares / total**2 - offset) / (1 - c), 0, 1)

    def combination(self, coefficients: Array, basis: Array) -> Array:
        """Σ a_i ZᴴP_i Z for positive a_i."""
        ridge = np.sqrt(coefficients.sum() * self.ridge)
        total = la.gram(ridge[:, None] * basis)
        for coefficient, block in zip(coefficients, self.blocks, strict=True):
            if coefficient:
                block.restricted(np.sqrt(coefficient) * basis).add_to(total)
        return total
