"""Single precision's rounding in recordings that arrive as float64.

MNE saves float32 multiples of each channel's calibration, and reads them back as
float64. What an average reference had removed then passes for a faint direction.
"""

from fractions import Fraction

import numpy as np

from .._core.linalg import EPS, EPS32, Array, column_norms

_SAMPLES = 24


def recorded_eps(rows: Array) -> float:
    """float32's eps if these time samples show its rounding, and float64's if not."""
    if rows.dtype != np.float64:
        return EPS
    sample = rows[np.random.default_rng(0).integers(len(rows), size=_SAMPLES)]
    if len(rows) < _SAMPLES or np.array_equal(sample, np.round(sample)):
        return EPS
    is_single = _sums_to_its_rounding(sample) or all(map(_is_scaled_single, sample.T))
    return EPS32 if is_single else EPS


def _sums_to_its_rounding(sample: Array) -> bool:
    """An average reference that holds only that well. Filtering does not hide this."""
    sums, sizes = np.abs(sample.sum(axis=1)), column_norms(sample.T)
    return bool(
        (sums <= 10 * EPS32 * sizes).all() and (sums > 1e-3 * EPS32 * sizes).any()
    )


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
