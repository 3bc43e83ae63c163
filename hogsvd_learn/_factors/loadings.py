"""Patterns with less noise: entries that may be only noise are drawn toward zero.

Each pattern's entries are taken as a mixture of zeros and a Gaussian, seen through
noise of known size. The mixture is fitted to the pattern itself, so a dense pattern is
left nearly as it is.
"""

import numpy as np
from scipy.special import expit, logit

from .._linalg.routines import Array

_STEPS = 30  # of expectation-maximisation, which is near enough by then
_SHARES = (1e-3, 1 - 1e-3)  # the fewest and the most entries that are not zero
_LEAST_VARIANCE = 1.001  # over the noise's 1, so that no pattern vanishes altogether


def kept_fractions(zscores: Array) -> Array:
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
