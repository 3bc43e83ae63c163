"""The few directions in which the rows vary more than their noise would.

Each column and each class is rescaled until the noise is the same everywhere. The
eigenvalues of such noise end at a known edge, and the signal is what lies beyond it.
"""

from dataclasses import dataclass

import numpy as np

from .._extensions.selection import require_rank
from .._linalg import routines as la
from .._linalg.routines import Array
from .pooled_axes import Axes, PooledAxes
from .spreads import Spreads

# A column with heavier tails than this is scaled down, or rare values become factors.
_MOST_KURTOSIS = 9
_EDGE_MARGIN = 1.1  # the largest eigenvalue of noise strays a little past the edge
# Rescaling leaves the noise unequal by up to this, which long data would resolve.
_LEAST_EDGE = 2
# Of its variance, a column is taken to be at least this much noise. Otherwise one that
# an axis happens to fit would grow without end.
_LEAST_COLUMN_NOISE = 0.1
_MOST_CLASS_WEIGHT = 100  # the same for a class, relative to the average one
_NO_NOISE = 1e-8  # of the signal: the noise that exact data is given
# With fewer rows than this for each factor, a class would lack a direction by chance.
ROWS_A_FACTOR = 2
_MOST_FACTORS = 100  # a shuffle's time grows as the cube of their number


@dataclass(frozen=True)
class Signal:
    """In *equal units*, the centred rows are multiplied by ``multipliers``."""

    data: Spreads
    multipliers: Array
    weights: Array  # of the classes, which make their noise equal
    axes: Array  # orthonormal rows, in equal units
    variances: Array  # along those, of the weighted rows
    noise: float  # the variance in any other direction
    edge: float  # the largest variance that noise would give an axis
    column_noise: Array  # the variance that the axes leave in each column
    cap_reason: str  # what capped the count, if more axes were beyond the edge

    def class_noise(self, scores: Array, codes: Array) -> Array:
        """Each class's own variance in a direction outside the axes."""
        left = _left_in_classes(self.data, self.multipliers, scores, codes)
        return left / max(self.data.width - len(self.axes), 1)


def find_signal(data: Spreads, n_components: int | None, seed: int) -> Signal:
    """Without ``n_components``, the edge sets how many axes are kept."""
    width, freedom = data.width, data.freedom
    require_rank(n_components, min(width, freedom))
    cap, cap_reason = _cap(width, data.counts)
    most = min(max(cap + 1, n_components or 0), width)
    pooled = PooledAxes(data.rows, most, seed)
    damping = np.sqrt(np.maximum(data.kurtosis / _MOST_KURTOSIS, 1))
    edge = _EDGE_MARGIN * (1 + np.sqrt(width / freedom)) ** 2

    # Standardising overstates the noise, which is a safe start.
    weights = np.ones(len(data.counts))
    multipliers = la.reciprocal(data.spreads) / damping
    found = pooled.find(weights, multipliers)
    kept = found.first(min(_count_above(found.values, edge * freedom), cap))
    for is_first in (True, False):
        left = _left_in_columns(data, weights, multipliers, kept)
        if is_first:  # only once, since new weights cost a pass over the rows
            scores = data.rows.project(kept.vectors * multipliers)
            weights = _class_weights(_left_in_classes(data, multipliers, *scores), data)
        multipliers = multipliers * la.reciprocal(np.sqrt(left)) / damping
        found = pooled.find(weights, multipliers)
        kept = found.first(len(kept.values))
        noise = _noise(data, weights, multipliers, kept.values)
        bar = max(edge, _LEAST_EDGE) * noise * _excess(data, weights, multipliers, kept)
        n_beyond = _count_above(found.values, bar * freedom)
        kept = found.first(min(n_beyond, cap))

    noise = _noise(data, weights, multipliers, kept.values)
    if n_components:
        require_rank(
            n_components, _count_above(found.values, _NO_NOISE * found.values[0])
        )
        kept = found.first(n_components)
    return Signal(
        data=data,
        multipliers=multipliers,
        weights=weights,
        axes=kept.vectors,
        variances=kept.values / freedom,
        noise=noise,
        edge=bar,
        column_noise=_left_in_columns(data, weights, multipliers, kept),
        cap_reason=cap_reason if n_beyond > cap and not n_components else "",
    )


def _count_above(values: Array, bar: float) -> int:
    """At least one, so that there is something to report."""
    return max(int(np.sum(values > bar)), 1)


def _cap(width: int, counts: Array) -> tuple[int, str]:
    caps = {
        "half the columns that vary": width // 2,
        "half the rows of the median class": int(np.median(counts)) // ROWS_A_FACTOR,
        f"{_MOST_FACTORS}": _MOST_FACTORS,
    }
    reason = min(caps, key=caps.__getitem__)
    return max(caps[reason], 1), reason


def _noise(data: Spreads, weights: Array, multipliers: Array, values: Array) -> float:
    """The mean variance outside the axes that have these sums of squares."""
    total = np.einsum("i,ij,j->", weights, data.squares, multipliers**2)
    left = (total - values.sum()) / max(data.width - len(values), 1)
    return max(left, _NO_NOISE * values[0]) / data.freedom


def _excess(data: Spreads, weights: Array, multipliers: Array, axes: Axes) -> float:
    """How much more noise the noisy columns have than the average column.

    A column with under ``_LEAST_COLUMN_NOISE`` is not scaled up to the others' noise,
    so it lowers the average. The others would then pass for factors.
    """
    left, least = _column_residuals(data, weights, multipliers, axes)
    is_live = data.spreads > 0
    is_noisy = is_live & (left > least)
    if not is_noisy.any():
        return 1.0
    return max(left[is_noisy].mean() / left[is_live].mean(), 1.0)


def _column_residuals(
    data: Spreads, weights: Array, multipliers: Array, axes: Axes
) -> tuple[Array, Array]:
    """The squares that the axes leave in each column, and the least that count."""
    totals = np.einsum("i,ij->j", weights, data.squares) * multipliers**2
    left = totals - np.einsum("k,kj,kj->j", axes.values, axes.vectors, axes.vectors)
    return left, _LEAST_COLUMN_NOISE * totals


def _left_in_columns(
    data: Spreads, weights: Array, multipliers: Array, axes: Axes
) -> Array:
    left = np.maximum(*_column_residuals(data, weights, multipliers, axes))
    return np.where(data.spreads > 0, left / data.freedom, 0)


def _left_in_classes(
    data: Spreads, multipliers: Array, scores: Array, codes: Array
) -> Array:
    """Each class's total variance outside the axes that gave these scores."""
    totals = np.einsum("ij,j->i", data.squares, multipliers**2)
    left = totals - np.bincount(codes, la.column_squares(scores.T))
    return np.maximum(left / (data.counts - 1), _NO_NOISE * totals.sum() / data.freedom)


def _class_weights(noise: Array, data: Spreads) -> Array:
    weights = np.average(noise, weights=data.counts - 1) / noise
    return np.clip(weights, 1 / _MOST_CLASS_WEIGHT, _MOST_CLASS_WEIGHT)
