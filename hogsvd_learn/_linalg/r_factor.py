"""R of A = QR, which takes an eigenvector z to its pattern and to its filter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from . import routines as la
from .rank import MAX_UNIT_RATIO
from .routines import Array

# Takes rows of coordinates in an orthonormal basis to the vectors that they stand for.
BasisChange = Callable[[Array], Array]

# A pseudoinverse that magnifies the data's rounding this much is not worth having.
_MAX_MAGNIFICATION = 1e5
# Filters leak if they respond to what the rank left out. That may reach this much of
# the coordinates, which have unit size.
_MAX_LEAK = 1e-4


@dataclass(frozen=True)
class RFactor:
    """R and the pseudoinverse of Rᴴ, each with one row a direction.

    Both may be held in an orthonormal basis of the row space, which keeps them small
    for wide data. ``to_columns`` then leads, step by step, to the data's columns.
    """

    matrix: Array
    dual: Array | None  # None if R is upper triangular, when a solve takes its place
    to_columns: tuple[BasisChange, ...] = ()
    # The dual leaves R's row space, so as not to read what the rank left out.
    is_oblique: bool = False

    def patterns(self, vectors: Array) -> Array:
        """Rows of Vᴴ = ZᴴR."""
        return self._in_columns(self._patterns_in_basis(vectors))

    def filters(self, vectors: Array) -> Array:
        """Rows of V's pseudoinverse."""
        return self._in_columns(self._filters_in_basis(vectors))

    def restricted(self, basis: Array) -> "RFactor":
        """R on these orthonormal directions alone."""
        matrix, dual = self._patterns_in_basis(basis), self._filters_in_basis(basis)
        return replace(self, matrix=matrix, dual=dual)

    def followed_by(self, changes: tuple[BasisChange, ...]) -> "RFactor":
        """This R, for an A whose rows were coordinates in an orthonormal basis."""
        return replace(self, to_columns=self.to_columns + changes)

    def _patterns_in_basis(self, vectors: Array) -> Array:
        if self.dual is None:
            return la.adjoint(la.lower_product(la.adjoint(self.matrix), vectors))
        return la.matmul(la.adjoint(vectors), self.matrix)

    def _filters_in_basis(self, vectors: Array) -> Array:
        if self.dual is None:
            return la.adjoint(la.solve_upper(self.matrix, vectors))
        return la.matmul(la.adjoint(vectors), self.dual)

    def _in_columns(self, rows: Array) -> Array:
        for change in self.to_columns:
            rows = change(rows)
        return rows


@dataclass(frozen=True)
class RankCut:
    """What the rank left out of the stack, in equal units."""

    dropped: float = 0.0  # the largest singular value that was cut
    smallest: float = 1.0  # and the smallest that was kept
    is_data: bool = False  # rather than rounding


def r_factor(R: Array, units: Array, live: Array, width: int, cut: RankCut) -> RFactor:
    """From R on the ``live`` columns of ``width``, whose sizes are ``units``.

    R is triangular if it is square, and may be overwritten if it is not.
    """
    if len(R) == len(live):
        return RFactor(R, None, (partial(padded, live=live, width=width),))
    may_leak = cut.dropped / cut.smallest * units.max() > _MAX_LEAK * units.min()
    if cut.is_data or may_leak or units.max() > MAX_UNIT_RATIO * units.min():
        dual, leaks = _graded_dual(R, units, cut)
        return RFactor(padded(R, live, width), padded(dual, live, width), (), leaks)
    factors = la.Householder(la.adjoint(R))
    lower, basis = la.adjoint(factors.R), la.adjoint(factors.leading(len(R)))
    del factors
    change = partial(la.matmul, b=padded(basis, live, width))
    return RFactor(lower, la.adjoint(la.invert_lower(lower)), (change,))


def _graded_dual(R: Array, units: Array, cut: RankCut) -> tuple[Array, bool]:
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
