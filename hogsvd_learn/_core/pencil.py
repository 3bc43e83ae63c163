"""A shrunk problem, solved without whitening its classes.

Shrinkage bounds the condition number of T = ΣC_i = LLᵀ, so P_i = L⁻¹C_i L⁻ᵀ need never
be formed: Σ (P_i + πI)⁻¹ = Lᵀ (Σ (C_i + πT)⁻¹) L takes one inverse a class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import linalg as la
from .blocks import Block, FactorBlock, GramBlock
from .frame import Frame, Lift
from .linalg import EPS, Array
from .space import Whitened
from .spectrum import SMALL_PI


@dataclass(frozen=True)
class Moments:
    """The classes' second moments, in orthonormal coordinates."""

    blocks: list[Block]
    total: Array
    lifts: tuple[Lift, ...]  # from those coordinates to the columns

    @property
    def rank(self) -> int:
        return len(self.total)

    def ridge(self, shrinkage: float) -> float:
        """α, for which (1 − γ) T + γμI = (1 − γ)(T + αI)."""
        return shrinkage / (1 - shrinkage) * float(self.total.trace()) / self.rank


@dataclass(frozen=True)
class Pencil(Whitened):
    """C_i = blocks[i] + (total − own) / N. Vectors z are whitened, and f = L⁻ᵀz not."""

    own: Array  # the sum of the blocks
    total: Array
    lower: Array

    @classmethod
    def of(
        cls,
        blocks: list[Block],
        own: Array,
        total: Array,
        lifts: tuple[Lift, ...],
        weight: float,
    ) -> "Pencil":
        """The problem whose second moments are ``weight`` times these C_i."""
        lower = la.cholesky(total)
        smallest, largest = la.singular_range(
            lower / np.sqrt(total.diagonal())[:, None]
        )
        frame = Frame(np.sqrt(weight) * lower.T, None, lifts)
        return cls(blocks, frame, EPS * (largest / smallest) ** 2, own, total, lower)

    @property
    def rank(self) -> int:
        return len(self.total)

    def first_block(self) -> Array:
        moment = (self.total - self.own) / len(self.blocks)
        self.blocks[0].add_to(moment)
        return la.congruent(moment, self.lower, inverse=True)

    def resolvent_sum(self, pi: float) -> Array:
        c = 1 / len(self.blocks)
        shift = (c + pi) * self.total - c * self.own
        # Woodbury's update cancels unless π keeps the shift itself well conditioned.
        short, long = self._by_length() if pi >= SMALL_PI * c else ([], self.blocks)
        total = self.zeros()
        if long:
            for block in long:
                block.add_resolvent(total, shift)
            total = la.congruent(total, self.lower)
        if short:
            root = la.cholesky(shift, overwrite=True)
            inner = la.add_to_diagonal(self.zeros(), len(short))
            for block in short:
                la.gram(_correction(block, root), into=inner, times=-1.0)
            total += la.congruent(inner, la.solve_lower(root, self.lower))
        return total

    def damped_squares(self, damping: float) -> Array:
        c = 1 / len(self.blocks)
        middle = self.total - damping * c * self.own
        root, (short, long) = la.cholesky(middle), self._by_length()
        whitened_sum = la.solve_lower(self.lower, la.completed(self.own))
        total = la.gram(whitened_sum, times=-c)
        for block in long:
            block.add_damped_square(total, middle, damping)
        for block in short:
            outer = la.gram(la.solve_lower(root, block.F.T))
            block.add_damped_outer(total, outer, damping)
        total = la.congruent(total, root, inverse=True)
        return la.congruent(total, la.solve_lower(root, self.lower))

    def measure(self, vectors: Array, images: Sequence[Array]) -> tuple[Array, Array]:
        c, filters = (
            1 / len(self.blocks),
            la.solve_lower_transposed(self.lower, vectors),
        )
        moments = [block.moments_through(self.lower, filters) for block in self.blocks]
        energies, squares = np.transpose(moments, (1, 0, 2))
        shares = np.maximum(energies + c * (1 - energies.sum(axis=0)), 0)
        # P_i − cI is B_i less the mean of the B_i.
        summed = GramBlock(self.own).moments_through(self.lower, filters)[1]
        return shares, np.clip((squares.sum(axis=0) - c * summed) / (1 - c), 0, 1)

    def combination(self, coefficients: Array, basis: Array) -> Array:
        mean, filters = (
            coefficients.mean(),
            la.solve_lower_transposed(self.lower, basis),
        )
        total = np.asfortranarray(-mean * GramBlock(self.own).restricted(filters).P)
        for coefficient, block in zip(coefficients, self.blocks, strict=True):
            if coefficient:
                block.restricted(np.sqrt(coefficient) * filters).add_to(total)
        return la.add_to_diagonal(total, mean)

    def _by_length(self) -> tuple[list[FactorBlock], list[Block]]:
        """The classes that are cheaper to treat by their rows, and the others."""
        short: list[FactorBlock] = []
        long: list[Block] = []
        for block in self.blocks:
            if isinstance(block, FactorBlock) and block.is_short:
                short.append(block)
            else:
                long.append(block)
        return short, long


def _correction(block: FactorBlock, root: Array) -> Array:
    """Y, for which (FᵀF + LLᵀ)⁻¹ = L⁻ᵀ (I − YᵀY) L⁻¹."""
    rows = la.solve_lower(root, block.F.T)
    inner = la.cholesky(la.add_to_diagonal(la.gram(rows), 1.0), overwrite=True)
    return la.solve_lower(inner, rows.T)
