"""Stage 1: a class's rows as a summary that merges with others."""

from dataclasses import dataclass, replace

import numpy as np

from .linalg import SAFE_SQUARES, Array, extend_triangle, gram


class GramUnsafe(Exception):
    """Squaring these rows would lose them; the caller falls back to QR."""


@dataclass(frozen=True)
class Summary:
    """The weighted scatter of one class about ``origin``. Never changed in place.

    The scatter is the sum of ``rowsᵀrows`` over ``pending``, plus what was folded:
    ``triangleᵀtriangle`` on the QR route, or ``gram``. Rows are folded only once
    they are as many as the columns, so a small class never costs a square.
    """

    weight: float
    count: int
    origin: Array  # the class mean, or zero where nothing will be centred
    pending: tuple[Array, ...] = ()
    triangle: Array | None = None
    gram: Array | None = None

    @classmethod
    def of_rows(cls, rows: Array, weights: Array | None, *, centre: bool) -> "Summary":
        """Summarise float64 rows of positive weight, overwriting them."""
        count, weight = len(rows), len(rows) if weights is None else weights.sum()
        origin = np.zeros(rows.shape[1])
        if centre:
            origin, rows, weights = _remove_mean(rows, weights)
        if weights is not None:
            rows *= np.sqrt(weights)[:, None]
        return cls(float(weight), count, origin, (rows,) if len(rows) else ())

    def merged(self, other: "Summary") -> "Summary":
        """The summary of both sets of rows (the update of Chan, Golub and LeVeque)."""
        weight = self.weight + other.weight
        step = other.origin - self.origin
        pending = self.pending + other.pending
        if step.any():
            pending += (np.sqrt(self.weight * (other.weight / weight)) * step[None],)
        if other.triangle is not None and self.triangle is not None:
            pending += (other.triangle,)
        grams = [part for part in (self.gram, other.gram) if part is not None]
        return Summary(
            weight,
            self.count + other.count,
            self.origin + (other.weight / weight) * step,
            pending,
            other.triangle if self.triangle is None else self.triangle,
            sum(grams[1:], grams[0]) if grams else None,
        )

    def folded(self, *, as_gram: bool) -> "Summary":
        """The same scatter, with the pending rows folded if there are enough."""
        if sum(map(len, self.pending)) < len(self.origin):
            return self
        rows = self.pending[0] if len(self.pending) == 1 else np.vstack(self.pending)
        if not as_gram:
            triangle = extend_triangle(self.triangle, rows)
            return replace(self, pending=(), triangle=triangle)
        product = _checked_gram(rows)
        if self.gram is not None:
            product += self.gram
        return replace(self, pending=(), gram=product)


def _remove_mean(
    rows: Array, weights: Array | None
) -> tuple[Array, Array, Array | None]:
    """The mean, and one row fewer with the same scatter about it.

    This is the Householder reflection that takes the mean into one row, so centring
    adds no dependent row. Shifting by that row first leaves a constant column
    exactly zero.
    """
    if weights is None:
        shares = np.full(len(rows), 1 / len(rows))
    else:
        swap = [0, int(weights.argmax())]
        weights = weights.copy()
        rows[swap], weights[swap] = rows[swap[::-1]], weights[swap[::-1]]
        shares = weights / weights.sum()
    first, rest = rows[0], rows[1:]
    rest -= first
    step = np.einsum("i,ij->j", shares[1:], rest)
    rest -= step / (1 + np.sqrt(shares[0]))
    return first + step, rest, None if weights is None else weights[1:]


def _checked_gram(rows: Array) -> Array:
    """``rowsᵀrows``. Its diagonal also shows NaN and inf, without a pass for them."""
    product = gram(rows)
    check_squares(product.diagonal(), rows)
    return product


def check_squares(squares: Array, rows: Array) -> None:
    """Raise unless these sums of squares of the columns kept all their digits."""
    tiny, huge = SAFE_SQUARES
    if not (squares < huge).all() or rows[:, squares < tiny].any():
        raise GramUnsafe


def merge_by_class(
    first: dict, second: dict, *, as_gram: bool = False
) -> dict[object, Summary]:
    """Merge two dicts of summaries into a new one."""
    merged = dict(first)
    for key, summary in second.items():
        both = merged[key].merged(summary) if key in merged else summary
        merged[key] = both.folded(as_gram=as_gram)
    return merged
