"""The classes as T_π sees them: matrices P_i that sum to I. None of it depends on π."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, factors_of
from ..._linalg.r_factor import RFactor
from ..._linalg.routines import EPS, Array
from ..._progress import tracked

# No singular value above this is ever called zero, so the factorisation stays exact.
_LARGEST_ZERO = 1e-11


@dataclass(frozen=True)
class Classes(ABC):
    """What the steps after the eigenvectors need, however the P_i are held."""

    blocks: list[Block]  # one a class
    R: RFactor
    loss: float  # the rounding error in the P_i

    @property
    def rank(self) -> int:
        return len(self.R.matrix)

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
        """Two singular values of a Q_i that differ by less than this are equal."""
        return min(self.noise, _LARGEST_ZERO)

    def tolerance(self, tol: float) -> float:
        """The user's ``tol``, unless that is below rounding."""
        return max(tol, self.rounding)

    def zeros(self) -> Array:
        size = len(self.R.matrix)
        return np.zeros((size, size), self.R.matrix.dtype, order="F")

    def blocks_on(self, basis: Array) -> Array:
        """Each P_i restricted to these columns, as a whole symmetric matrix."""
        each = np.eye(len(self.blocks))
        return np.array([la.completed(self.combination(one, basis)) for one in each])

    @abstractmethod
    def measure(self, vectors: Array) -> tuple[Array, Array]:
        """The shares σ_ik² = z_kᴴP_i z_k, and the isolation of each z_k.

        Isolation is Σ‖(P_i − cI) z‖² / (1 − c): 0 if z is common and 1 if isolated.
        """

    @abstractmethod
    def sum_of(self, members: Sequence[int]) -> Array:
        """The sum of these classes' P_i, as a new lower triangle."""

    @abstractmethod
    def sum_times(self, members: Sequence[int], vectors: Array) -> Array:
        """That sum times these vectors, without forming it."""

    @abstractmethod
    def combination(self, coefficients: Array, basis: Array) -> Array:
        """Σ a_i ZᴴP_i Z, for positive a_i and orthonormal Z."""


@dataclass(frozen=True)
class WhitenedClasses(Classes):
    """The blocks are the Q_i, or their squares P_i."""

    @property
    def shared_diagonal(self) -> Array:
        """What every P_i holds beside its block: zero, unless a subclass shrinks."""
        return np.zeros(self.rank)

    def factors(self) -> list[Array]:
        """The Q_i, of the classes that are held as such."""
        factors, shared = factors_of(self.blocks), self.shared_diagonal
        if shared.any():
            return [np.vstack([F, np.diag(np.sqrt(shared))]) for F in factors]
        return factors

    def sum_of(self, members: Sequence[int]) -> Array:
        total = self.zeros()
        for i in members:
            self.blocks[i].add_to(total)
        return la.add_to_diagonal(total, len(members) * self.shared_diagonal)

    def sum_times(self, members: Sequence[int], vectors: Array) -> Array:
        shared = len(members) * self.shared_diagonal[:, None] * vectors
        return sum((self.blocks[i].times(vectors) for i in members), shared)

    def resolvent_sum(self, pi: float) -> Array:
        """Σ (P_i + πI)⁻¹, which is N T_π."""
        total, shift = self.zeros(), self.shared_diagonal + pi
        for block in tracked(self.blocks, "inverting"):
            block.add_resolvent(total, shift)
        return total

    def damped_squares(self, damping: float) -> Array:
        """Σ E_i (I + t E_i)⁻¹ E_i, for E_i = P_i − cI and a damping t.

        With blocks B_i, C = shared − cI and D = I + tC, it is
        D⁻¹ (Σ B_i (D + t B_i)⁻¹ B_i − N C²) D⁻¹, which is cheap for a small class.
        """
        n_classes, total = len(self.blocks), self.zeros()
        offset = self.shared_diagonal - 1 / n_classes
        diagonal = 1 + damping * offset
        for block in tracked(self.blocks, "inverting"):
            block.add_damped_square(total, diagonal, damping)
        la.add_to_diagonal(total, -n_classes * offset**2)
        return total / diagonal / diagonal[:, None]

    def measure(
        self, vectors: Array, images: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        """``images`` is every Q_i Z, if the caller has them."""
        n_classes, vectors = len(self.blocks), np.asfortranarray(vectors)
        c, conjugates = 1 / n_classes, la.adjoint(vectors).T

        def form_of(diagonal: Array) -> Array:
            return np.einsum("i,ik,ik->k", diagonal, conjugates, vectors).real

        shares = np.tile(form_of(self.shared_diagonal), (n_classes, 1))
        squares = np.zeros(vectors.shape[1])
        for i, block in enumerate(self.blocks):
            if isinstance(block, FactorBlock):
                forms = block.quadratic_forms(vectors, images[i] if images else None)
            else:
                forms = block.quadratic_forms(vectors)
                forms[0][forms[0] < self.loss + 4 * EPS] = 0
            shares[i] += forms[0]
            squares += forms[1]
        total = shares.sum(axis=0)
        # The cross terms of the square collapse because the P_i sum to I.
        offset = n_classes * form_of((self.shared_diagonal - c) ** 2)
        return shares / total, np.clip((squares / total**2 - offset) / (1 - c), 0, 1)

    def combination(self, coefficients: Array, basis: Array) -> Array:
        total = la.gram(
            np.sqrt(coefficients.sum() * self.shared_diagonal)[:, None] * basis
        )
        return add_restricted(total, self.blocks, coefficients, basis)


def add_restricted(
    total: Array, blocks: Sequence[Block], coefficients: Array, basis: Array
) -> Array:
    for coefficient, block in zip(coefficients, blocks, strict=True):
        if coefficient:
            block.restricted(np.sqrt(coefficient) * basis).add_to(total)
    return total
