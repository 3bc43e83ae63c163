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


def kept_fractions(zscores: Array) -> Array:
    """Each entry's posterior mean, over the entry itself."""
    squares, share = zscores**2, 0.3
    variance = 1 + 2 * squares.mean()  # of an entry that is not zero, noise included
    for _ in range(_STEPS):
        evidence = (squares * (1 - 1 / variance) - np.log(variance)) / 2
        is_real = expit(logit(share) + evidence)
        share = np.clip(is_real.mean(), *_SHARES)
        variance = max(np.average(squares, weights=is_real), 1.0)
    return is_real * (1 - 1 / variance)
