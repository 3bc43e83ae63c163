"""A shrunk problem, solved without whitening its classes.

Shrinkage bounds the condition number of T = ΣC_i = LLᵀ, so P_i = L⁻¹C_i L⁻ᵀ need never
be formed: Σ (P_i + πI)⁻¹ = Lᵀ (Σ (C_i + πT)⁻¹) L takes one inverse a class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, GramBlock
from .._linalg.lanczos import Operator
from .._linalg.routines import EPS, Array
from .._method.classes import Whitened
from .._method.r_factor import Frame, Lift
from .._method.spectrum import SMALL_PI
from .._progress import stage, tracked
from .moments import Moments

# Classes multiplied in float32 are inverted in it too, from this many operations up.
SINGLE_OPERATIONS = 2e9


@dataclass(frozen=True)
class Pencil(Whitened):
    """C_i = blocks[i] + shared / N. Vectors z are whitened, and f = L⁻ᵀz are not."""

    own: Array  # the sum of the blocks
    shared: Array  # a matrix, or a diagonal
    lower: Array
    kernel: Array | None  # whitened directions that only the ridge holds
    dtype: type  # in which the long classes are inverted

    @classmethod
    def of(
        cls,
        blocks: list[Block],
        own: Array,
        shared: Array,
        lifts: tuple[Lift, ...],
        weight: float,
        kernel: Array | None = None,
        rounding: float = EPS,
    ) -> "Pencil":
        """The problem whose second moments are ``weight`` times these C_i."""
        total = la.shifted(own, shared)
        units, lower = np.sqrt(total.diagonal()), la.cholesky(total, overwrite=True)
        smallest, largest = la.singular_range(lower, units)
        if kernel is not None:
            kernel = la.transposed_lower_product(lower, kernel)
            kernel /= la.column_norms(kernel)
        frame = Frame(lower.T, None, lifts, scale=weight**0.5)
        loss = EPS * (largest / smallest) ** 2
        is_costly = len(blocks) * len(total) ** 3 >= SINGLE_OPERATIONS
        dtype = np.float32 if rounding > EPS and is_costly else np.float64
        return cls(blocks, frame, loss, own, shared, lower, kernel, dtype)

    @classmethod
    def shrunk(cls, moments: Moments, shrinkage: float) -> "Pencil":
        """Each C_i replaced by (1 − γ) C_i + γ μ I / N."""
        return cls.of(
            moments.blocks,
            moments.total,
            np.full(len(moments.total), moments.ridge(shrinkage)),
            moments.lifts,
            1 - shrinkage,
            moments.kernel,
            moments.rounding,
        )

    @property
    def rank(self) -> int:
        return len(self.own) - (0 if self.kernel is None else self.kernel.shape[1])

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        if self.kernel is not None:  # sink those directions below all the others
            matrix = la.gram(self.kernel.T, into=np.asfortranarray(matrix), times=-1.0)
        values, vectors = super().eigh(matrix)
        return values[: self.rank], vectors[:, : self.rank]

    def first_block(self) -> Array:
        moment = self._mixed(0, 1 / len(self.blocks))
        self.blocks[0].add_to(moment)
        return la.congruent(moment, self.lower, inverse=True)

    def resolvent_sum(self, pi: float) -> Array:
        inverses, short = self._inverses(pi)
        total = self.zeros() if inverses is None else la.congruent(inverses, self.lower)
        if short:
            inner = la.add_to_diagonal(la.gram(short.rows, times=-1.0), short.count)
            total += la.congruent(inner, la.solve_lower(short.root, self.lower))
        return total

    def resolvent_operator(self, pi: float) -> Operator:
        inverses, short = self._inverses(pi)

        def apply(vectors: Array) -> Array:
            patterns = la.lower_product(self.lower, vectors)
            total = short.times(patterns) if short else np.zeros_like(patterns)
            if inverses is not None:
                total += la.hermitian_product(inverses, patterns)
            return la.transposed_lower_product(self.lower, total)

        return apply

    def _inverses(self, pi: float) -> tuple[Array | None, "_Woodbury | None"]:
        """Σ (C_i + πT)⁻¹ over the long classes, and over the short ones."""
        c = 1 / len(self.blocks)
        shift = self._mixed(pi, c + pi)
        # Woodbury's update cancels unless the shift itself is well conditioned.
        is_firm = (
            pi >= SMALL_PI * c
            or (shift.diagonal() > SMALL_PI * c * self.own.diagonal().max()).all()
        )
        short, long = self._by_length() if is_firm else ([], self.blocks)
        inverses = None
        if long:
            inverses = self.zeros()
            rounded: Array = shift.astype(self.dtype, copy=False)
            for block in tracked(long, "inverting"):
                block.add_resolvent(inverses, rounded)
        return inverses, _Woodbury.of(short, shift) if short else None

    def damped_squares(self, damping: float) -> Array:
        c = 1 / len(self.blocks)
        middle = self._mixed(1 - damping * c, 1)
        root, (short, long) = la.cholesky(middle), self._by_length()
        whitened_sum = la.solve_lower(self.lower, la.completed(self.own))
        total = la.gram(whitened_sum, times=-c)
        for block in tracked(long, "inverting"):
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

    def _mixed(self, of_own: float, of_shared: float) -> Array:
        mixed = np.multiply(self.own, of_own, order="F")
        if self.shared.ndim == 1:
            return la.add_to_diagonal(mixed, of_shared * self.shared)
        mixed += of_shared * self.shared
        return mixed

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


@dataclass(frozen=True)
class _Woodbury:
    """Σ (F_iᵀF_i + LLᵀ)⁻¹ = L⁻ᵀ (count · I − YᵀY) L⁻¹, for one L and many short F_i."""

    root: Array
    rows: Array  # Y
    count: int

    @classmethod
    def of(cls, blocks: list[FactorBlock], shift: Array) -> "_Woodbury":
        """``shift`` is LLᵀ, and is overwritten."""
        with stage("inverting"):
            root, rows = (
                la.cholesky(shift, overwrite=True),
                np.vstack([b.F for b in blocks]),
            )
            rows = la.solve_lower(root, rows.T, overwrite=True).T
            for part in np.split(rows, np.cumsum([len(b.F) for b in blocks])[:-1]):
                inner = la.add_to_diagonal(la.gram(part.T), 1.0)
                part[:] = la.solve_lower(la.cholesky(inner), part, overwrite=True)
        return cls(root, rows, len(blocks))

    def times(self, vectors: Array) -> Array:
        inner = la.solve_lower(self.root, vectors)
        correction = la.matmul(la.matmul(inner.T, self.rows.T), self.rows).T
        return la.solve_lower_transposed(self.root, self.count * inner - correction)
