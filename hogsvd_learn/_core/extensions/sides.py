"""Which way along a component its owner lies from the other classes."""

import numpy as np

from ..._linalg.routines import Array

# A gap counts if it is this much of the owner's spread, and this many standard errors.
_LEAST_GAP, _LEAST_ERRORS = 0.2, 2.5
_ROUNDING = 1e-6  # of coordinates, whose size is about one


def owner_sides(means: Array, variances: Array, owners: Array, counts: Array) -> Array:
    """1 if the owner's mean coordinate is above the others', −1 if below, or else 0.

    ``means`` has a row for each class, and ``variances`` are within each owner.
    """
    own, n_own = means[owners, np.arange(len(owners))], counts[owners]
    n_others = counts.sum() - n_own
    gaps = own - (np.einsum("i,ik->k", counts, means) - n_own * own) / n_others
    least = np.maximum(_LEAST_GAP, _LEAST_ERRORS * np.sqrt(1 / n_own + 1 / n_others))
    is_clear = np.abs(gaps) > least * np.sqrt(np.maximum(variances, 0)) + _ROUNDING
    return (np.sign(gaps) * is_clear).astype(np.int8)
