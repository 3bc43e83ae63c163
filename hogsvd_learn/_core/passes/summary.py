"""A class's rows as a summary that merges with others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array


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
    total: Array | None = None  # the weighted sum of the rows, if they were not centred

    @classmethod
    def of_rows(cls, rows: Array, weights: Array | None, *, centre: bool) -> "Summary":
        """Summarise floating rows of positive weight, overwriting them."""
        count, weight = len(rows), len(rows) if weights is None else weights.sum()
        origin, total = np.zeros(rows.shape[1]), None
        if centre:
            origin, rows, weights = _remove_mean(rows, weights)
        else:
            total = la.weighted_sum(
                rows, np.ones(count) if weights is None else weights
            )
        if weights is not None:
            rows *= np.sqrt(weights).astype(rows.dtype)[:, None]
        pending = (rows,) if len(rows) else ()
        return cls(float(weight), count, origin, pending, total=total)

    @property
    def mean(self) -> Array:
        return self.origin if self.total is None else self.total / self.weight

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
            np.add(*grams, dtype=float) if len(grams) == 2 else next(iter(grams), None),
            None if self.total is None else self.total + other.total,
        )

    def folded(self, *, as_gram: bool) -> "Summary":
        """The same scatter, with the pending rows folded if there are enough."""
        if sum(map(len, self.pending)) < len(self.origin):
            return self
        if not as_gram:
            triangle = la.extend_triangle(self.triangle, _joined(self.pending))
            return replace(self, pending=(), triangle=triangle)
        # Most often there is one long block and the step between two means.
        longest, *others = sorted(self.pending, key=len, reverse=True)
        product = la.gram(longest)
        if others:
            rest = _joined(others).astype(product.dtype, copy=False)
            product = la.gram(rest, into=product)
        for rows in self.pending:  # the diagonal also shows NaN and inf, without a pass
            la.mark_lost_squares(product, rows)
        if self.gram is not None:
            product = np.add(product, self.gram, dtype=float)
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
    la.subtract_row(rest, first)
    step = la.matmul(shares[None, 1:].astype(rows.dtype), rest)[0]
    la.subtract_row(rest, step / float(1 + np.sqrt(shares[0])))
    return first.astype(float) + step, rest, None if weights is None else weights[1:]


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.vstack(parts)


def merge_by_class(
    first: dict, second: dict, *, as_gram: bool = False
) -> dict[object, Summary]:
    """Merge two dicts of summaries into a new one."""
    merged = dict(first)
    for key, summary in second.items():
        with np.errstate(invalid="ignore", over="ignore"):
            both = merged[key].merged(summary) if key in merged else summary
            merged[key] = both.folded(as_gram=as_gram)
    return merged
