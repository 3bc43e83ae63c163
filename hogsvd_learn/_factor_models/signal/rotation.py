"""Varimax: the rotation after which each pattern has large entries in few columns."""

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array

ROTATIONS = (None, "varimax")

_MOST_STEPS = 300


def varimax(patterns: Array, least_gain: float = 1e-6) -> Array:
    """The orthogonal R for which the squares in each row of R @ patterns vary most.

    This is Kaiser's criterion. scikit-learn's rotation is private to FactorAnalysis.
    It stops once a step raises the criterion by less than that fraction.
    """
    rotation, reached = np.eye(len(patterns)), 0.0
    n_live = np.count_nonzero(patterns.any(axis=0))
    for _ in range(_MOST_STEPS):
        rotated = la.matmul(rotation, patterns)
        squares = rotated**2
        squares -= squares.sum(axis=1, keepdims=True) / n_live
        left, gains, right = la.svd(la.matmul(rotated * squares, patterns.T))
        rotation = la.matmul(left, right)
        if gains.sum() <= reached * (1 + least_gain):
            break
        reached = gains.sum()
    return rotation
