"""The way back from whitened coordinates to the user's columns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array

Lift = Callable[[Array], Array]

# Beyond this ratio of column units, a plain QR would drown the small columns.
_GRADED = 1e4
# A pseudoinverse that magnifies the data's rounding this much is not worth having.
_MAX_MAGNIFICATION = 1e5
# Nor is one whose coordinates, of unit size, take up this much of that rounding.
_MAX_LEAK = 1e-4


@dataclass(frozen=True)
class Frame:
    """R of A = QR, and the pseudoinverse of Rᴴ, each with one row a direction.

    Both may be held in an orthonormal basis of the row space, which keeps them small
    for wide data. ``lifts`` then take rows from that basis to the columns.
    """

    R: Array
    dual: Array | None  # None if R is upper triangular, when a solve takes its place
    lifts: tuple[Lift, ...] = ()
    # The dual leaves R's row space, so as not to read what the rank left out.
    is_oblique: bool = False
    scale: float = 1.0  # of a triangular R, which can then be shared and not copied

    def patterns(self, vectors: Array) -> Array:
        """Rows of Vᴴ = ZᴴR."""
        return self._lifted(self._unlifted_patterns(vectors))

    def filters(self, vectors: Array) -> Array:
        """Rows of V's pseudoinverse."""
        return self._lifted(self._unlifted_filters(vectors))

    def restricted(self, basis: Array) -> "Frame":
        """The frame of these orthonormal directions."""
        R, dual = self._unlifted_patterns(basis), self._unlifted_filters(basis)
        return replace(self, R=R, dual=dual, scale=1.0)

    def within(self, lift: Lift) -> "Frame":
        """This frame, for rows that were coordinates in an orthonormal basis."""
        return replace(self, lifts=(*self.lifts, lift))

    def _unlifted_patterns(self, vectors: Array) -> Array:
        if self.dual is None:
            return la.adjoint(la.lower_product(la.adjoint(self.R), vectors, self.scale))
        return la.matmul(la.adjoint(vectors), self.R)

    def _unlifted_filters(self, vectors: Array) -> Array:
        if self.dual is None:
            return la.adjoint(la.solve_upper(self.R, vectors, 1 / self.scale))
        return la.matmul(la.adjoint(vectors), self.dual)

    def _lifted(self, rows: Array) -> Array:
        for lift in self.lifts:
            rows = lift(rows)
        return rows


def triangular_frame(lower: Array, units: Array, live: Array, width: int) -> Frame:
    """The frame of R = Lᴴ diag(units), whose live columns are independent."""
    lift = partial(padded, live=live, width=width)
    return Frame(la.adjoint(lower) * units, None, (lift,))


@dataclass(frozen=True)
class Cut:
    """What the rank left out of the stack, in equal units."""

    dropped: float = 0.0  # the largest singular value that was cut
    smallest: float = 1.0  # and the smallest that was kept
    is_data: bool = False  # rather than rounding


def row_space_frame(R: Array, units: Array, live: Array, width: int, cut: Cut) -> Frame:
    """The frame of an R with more live columns than rows. R may be overwritten."""
    may_leak = cut.dropped / cut.smallest * units.max() > _MAX_LEAK * units.min()
    if cut.is_data or may_leak or units.max() > _GRADED * units.min():
        dual, leaks = _graded_dual(R, units, cut)
        return Frame(padded(R, live, width), padded(dual, live, width), (), leaks)
    factors = la.Householder(la.adjoint(R))
    lower, basis = la.adjoint(factors.R), la.adjoint(factors.leading(len(R)))
    del factors
    lift = partial(la.matmul, b=padded(basis, live, width))
    return Frame(lower, la.adjoint(la.invert_lower(lower)), (lift,))


def _graded_dual(R: Array, units: Array, cut: Cut) -> tuple[Array, bool]:
    """The pseudoinverse of Rᴴ or the one in equal units, and whether the first leaks.

    Both give the same coordinates within the row space. But only the second is blind
    to what was cut, since that was done in equal units. And where large columns depend
    on each other, their rounding can outweigh a small column, and the first would read
    the one for the other.
    """
    equilibrated = _pivoted_dual(R / units)
    if cut.is_data:
        return equilibrated / units, True
    with np.errstate(over="ignore", invalid="ignore"):
        dual = _pivoted_dual(R)
        excess = np.abs(dual * units - equilibrated).max()
    if not excess < _MAX_MAGNIFICATION * np.abs(equilibrated).max():
        return equilibrated / units, False
    leaks = bool(cut.dropped * excess > _MAX_LEAK)
    return equilibrated / units if leaks else dual, leaks


def _pivoted_dual(R: Array) -> Array:
    # Sorting rows and pivoting columns makes QR accurate row by row (Cox and Higham).
    order = np.argsort(-np.abs(R).max(axis=0))
    Q, upper, pivots = linalg.qr(
        la.adjoint(R[:, order]), overwrite_a=True, mode="economic", pivoting=True
    )
    dual = np.empty_like(R)
    dual[np.ix_(pivots, order)] = la.solve_upper(upper, la.adjoint(Q))
    return dual


def padded(rows: Array, live: Array, width: int) -> Array:
    if len(live) == width:
        return rows
    padded = np.zeros((len(rows), width), rows.dtype)
    padded[:, live] = rows
    return padded
