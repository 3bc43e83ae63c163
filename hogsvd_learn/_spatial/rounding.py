"""Single precision's rounding in recordings that arrive as float64.

MNE saves float32 multiples of each channel's calibration, and reads them back as
float64. What an average reference had removed then passes for a faint direction.
"""

from fractions import Fraction

import numpy as np

from .._linalg.routines import EPS, EPS32, Array, column_norms, norm, reciprocal, svd

_SAMPLES = 24
# A sum this small beside its terms is float32's rounding, perhaps of a large offset.
_ROUGH = (1e-12, 1e-4)


def recorded_eps(rows: Array) -> float:
    """float32's eps if these time samples still are its multiples, else float64's."""
    if rows.dtype != np.float64 or len(rows) < _SAMPLES:
        return EPS
    sample = _sample(rows, _SAMPLES)
    if np.array_equal(sample, np.round(sample)):
        return EPS
    return EPS32 if all(map(_is_scaled_single, sample.T)) else EPS


def exactly_referenced(rows: Array) -> Array:
    """The rows, with an average reference that holds only roughly made exact.

    Filtering hides that values were float32, but not that some channels sum to nearly
    nothing. Those are all of them, or the ones that the faintest direction uses.
    """
    width = rows.shape[1]
    if rows.dtype != np.float64 or width < 3 or len(rows) < 2 * width:
        return rows
    sample = _sample(rows, max(2 * width, _SAMPLES))
    factors = reciprocal(column_norms(sample))
    live = np.flatnonzero(factors)
    if len(live) < 3:
        return rows
    faintest = np.abs(svd(sample[:, live] * factors[live])[2][-1])
    for members in (live, live[faintest > 0.01 * faintest.max()]):
        error = norm(sample[:, members].sum(axis=1)) / norm(sample[:, members])
        if len(members) > 2 and _ROUGH[0] < error < _ROUGH[1]:
            rows = rows.copy()
            rows[:, members] -= rows[:, members].mean(axis=1, keepdims=True)
            break
    return rows


def _sample(rows: Array, count: int) -> Array:
    return rows[
        np.random.default_rng(0).choice(len(rows), min(count, len(rows)), replace=False)
    ]


def _is_scaled_single(values: Array) -> bool:
    """Whether the values are one number times float32s.

    Their ratios are then fractions of 24-bit integers, to within float64's rounding,
    which few are by chance.
    """
    mantissas = np.frexp(np.abs(values[values != 0]))[0]
    ratios = (Fraction(m) / Fraction(mantissas[0]) for m in mantissas[1:])
    return all(
        any(
            abs(r.limit_denominator(2**24) / r - 1) <= 2 * EPS
            for r in (ratio, 2 * ratio, 4 * ratio)
        )
        for ratio in ratios
    )
