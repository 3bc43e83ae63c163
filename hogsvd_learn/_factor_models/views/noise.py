"""How much each of a view's rows and columns counts, by how noisy it is."""

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.noise import NO_NOISE
from ..signal.signal import Signal

_MOST_WEIGHT = 10  # of a row, relative to one with the average noise


def row_weights(signal: Signal) -> Array:
    """The inverse of what the real axes leave in each row, over the average.

    Under equal weights a noisy row bends the patterns toward its own noise, which then
    inflates its scores.
    """
    data, k = signal.data, signal.n_real
    squares = signal.scores[:, :k] ** 2 / data.freedom
    left = signal.row_variances - squares.sum(axis=1)
    leverages = np.sum(squares / signal.variances[:k], axis=1)
    levels = np.maximum(left, NO_NOISE * signal.row_variances.mean())
    levels /= np.maximum(1 - leverages, la.EPS)
    n_values = data.width if data.is_observed is None else data.is_observed.sum(axis=1)
    levels = _moderated(levels / levels.mean(), 2 / np.maximum(n_values - k, 1))
    return 1 / np.maximum(levels, 1 / _MOST_WEIGHT)


def column_precisions(signal: Signal, spreads: Array) -> Array:
    """What brings each column's noise to about 1. ``spreads`` are in the user's units.

    A column with few values may fit the factors by chance, and would count too much.
    """
    data, k = signal.data, signal.n_real
    precisions = signal.noise.precisions(data)
    is_live = precisions * spreads > 0
    fractions = (precisions * spreads)[is_live] ** -2
    mean, n_values = fractions.mean(), data.coverage[is_live] * len(signal.scores)
    # The variance of log(1 − R²) in a sample.
    errors = 4 * max(1 - mean, 0) / n_values + 2 * k / n_values**2
    logs = np.log(fractions)
    precisions[is_live] *= np.exp((logs - _moderated(logs, errors)) / 2)
    return precisions


def _moderated(values: Array, errors: Array) -> Array:
    """Drawn toward their mean, as far as errors of these variances explain the rest."""
    spread = max(values.var() - np.mean(errors), 0)
    kept = spread * la.reciprocal(spread + errors)
    return values.mean() + kept * (values - values.mean())
