"""Patterns with less noise: entries that may be only noise are drawn toward zero.

Each pattern's entries are taken as a mixture of zeros and a Gaussian, seen through
noise of known size. The mixture is fitted to the pattern itself, so a dense pattern is
left nearly as it is.
"""

import numpy as np
from scipy.special import expit, logit

from ..._core.passes.table import CACHED_VALUES
from ..._linalg import routines as la
from ..._linalg.routines import Array
from .noise import NO_NOISE
from .spreads import Spreads

_STEPS = 30  # of expectation-maximisation, which is near enough by then
_SHARES = (1e-3, 1 - 1e-3)  # the fewest and the most entries that are not zero
_LEAST_VARIANCE = 1.001  # over the noise's 1, so that no pattern vanishes altogether


def noise_left(data: Spreads, weights: Array, fitted: Array, n_factors: int) -> Array:
    """The variance that a regression leaves in each column, over its coverage.

    ``fitted`` is what it takes from each one's sum of squares.
    """
    totals = data.variances(weights) * data.freedom
    left = np.maximum(totals - fitted, NO_NOISE * totals)
    return left * la.reciprocal(data.coverage) / max(data.freedom - n_factors, 1)


def denoised(patterns: Array, of_factors: Array, of_columns: Array) -> Array:
    """In place. An entry's error has the product of these two as its variance."""
    is_live = of_columns > 0
    patterns[:, ~is_live] = 0
    for part in la.slices(len(patterns), CACHED_VALUES // len(of_columns)):
        errors = np.sqrt(np.outer(of_factors[part], of_columns[is_live]))
        patterns[part, is_live] *= _kept_fractions(patterns[part, is_live] / errors)
    return patterns


def signs_of(loadings: Array) -> Array:
    """Those that make each row's largest entry positive."""
    return np.sign(loadings[np.arange(len(loadings)), np.abs(loadings).argmax(axis=1)])


def _kept_fractions(zscores: Array) -> Array:
    """Each entry's posterior mean, over the entry itself. Each row is a pattern."""
    squares, share = zscores**2, np.full((len(zscores), 1), 0.3)
    # Of an entry that is not zero, noise included.
    variance = 1 + 2 * squares.mean(axis=1, keepdims=True)
    for _ in range(_STEPS):
        evidence = (squares * (1 - 1 / variance) - np.log(variance)) / 2
        is_real = expit(logit(share) + evidence)
        n_real = is_real.sum(axis=1, keepdims=True)
        share = np.clip(n_real / squares.shape[1], *_SHARES)
        variance = np.maximum(
            (squares * is_real).sum(axis=1, keepdims=True) / n_real, _LEAST_VARIANCE
        )
    return is_real * (1 - 1 / variance)
