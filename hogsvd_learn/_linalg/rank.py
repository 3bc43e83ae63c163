"""Which directions of the stack are data, and which are rounding."""

from dataclasses import dataclass

import numpy as np

from . import routines as la
from .routines import EPS, EPS32, Array

# The relative rounding of stored values: one for all the columns, or one for each.
Precision = float | Array

# Beyond this ratio of column units, a plain QR would drown the small columns.
MAX_UNIT_RATIO = 1e4
_EPS16 = float(np.finfo(np.float16).eps)


class RankZeroError(ValueError):
    """Nothing in the data is above rounding."""


def storage_eps(dtype: np.dtype) -> float:
    """The relative rounding of values stored in this type and read as float64."""
    return max(float(np.finfo(dtype).eps), EPS) if dtype.kind in "fc" else EPS


@dataclass(frozen=True)
class RankRule:
    """The cut-off for singular values of the stack with equilibrated columns."""

    arithmetic: float  # relative to the largest singular value
    noise: float  # the same, for the arithmetic's rounding whatever rank_tol is
    storage: float  # relative to a column before centring
    eps: float  # of the coarsest column
    coarseness: Precision  # each column's own eps, over that
    # Coordinates in an orthonormal basis share one unit. Scaling each on its own
    # would blow one that holds only rounding up into a direction.
    one_unit: bool = False
    removed_offset: float = 0.0  # the norm of a mean subtracted before projecting

    @classmethod
    def for_data(
        cls, n_rows: int, n_columns: int, precision: Precision, rank_tol: float | None
    ) -> "RankRule":
        eps = float(np.max(precision))
        coarseness, noise = precision / eps, EPS * max(n_rows, n_columns)
        if rank_tol is not None:
            return cls(max(rank_tol, EPS), noise, 0.0, eps, coarseness)
        storage = 3 * min(eps, EPS32) * np.sqrt(n_columns)
        if eps >= _EPS16:
            # The worst case would cut real directions, so allow for the typical one.
            storage = max(storage, eps * (1 + np.sqrt(n_columns / n_rows)) / 2)
        return cls(noise, noise, float(storage), eps, coarseness)

    def cutoff(self, largest: float) -> float:
        return self.arithmetic * largest + self.storage

    def live_norms(self, norms: Array, offsets: Array) -> Array:
        """These norms, with zero for each column that holds only rounding."""
        live, kept = self.units_of(norms, offsets)[0], np.zeros_like(norms)
        kept[live] = norms[live]
        return kept

    def units_of(self, now: Array, offsets: Array | float) -> tuple[Array, Array]:
        """Of columns with these norms, those above rounding and the unit of each.

        Arithmetic errs in proportion to a column as it is now, and storage in
        proportion to it before centring. The unit weighs the two, so that every
        column's rounding ends up the same size.
        """
        if self.one_unit:
            largest = np.hypot(np.hypot(now, offsets).max(), self.removed_offset)
            now, before = np.full_like(now, now.max()), np.full_like(now, largest)
        else:
            # A timestamp beside float32 columns has lost nothing to its offset.
            before = np.hypot(now, self.coarseness * offsets)
        live = np.flatnonzero(now > 2 * min(self.eps, EPS32) * before)
        if live.size == 0:
            raise RankZeroError(
                "The data has rank 0: every column is all zero, or constant and so "
                "zero once centred. There is nothing to decompose; check how the "
                "data was loaded."
            )
        share = self.storage / (self.storage + self.arithmetic)
        return live, (1 - share) * now[live] + share * before[live]

    def is_clear(self, smallest: float, largest: float) -> bool:
        """Whether estimates from ``singular_range`` show full rank beyond doubt."""
        return smallest > 10 * self.cutoff(largest)

    def is_rounding(self, residuals: Array, largest: float) -> bool:
        """Whether the stack's images of orthonormal directions are mere rounding.

        What ``rank_tol`` would cut beyond that, only an SVD can find.
        """
        allowed = min(self.arithmetic, self.noise) * largest + self.storage
        return la.norm(residuals) <= allowed

    def cuts_data(self, dropped: float, largest: float) -> bool:
        """Whether a singular value that was cut was more than rounding."""
        return dropped > self.noise * largest + self.storage
