"""Separate factors that T_π has mixed because their eigenvalues are alike."""

import numpy as np

from .._core.method.classes import Classes
from .._core.method.spectrum import Spectrum
from .._linalg import routines as la
from .._linalg.joint_diagonal import joint_diagonaliser
from .._linalg.routines import Array
from .._linalg.threads import blas_threads_for

# Added to each P_i, as a fraction of the mean share, since a singular P_i would leave
# the criterion without a minimum.
_LEAST_SHARE = 1e-4


def refined(classes: Classes, spectrum: Spectrum, n_real: int) -> Array:
    """The matrix that mixes the first ``n_real`` eigenvectors into separate factors."""
    n_classes, mixing = len(classes.blocks), np.eye(classes.rank)
    if n_real > 1 and n_classes > 2:
        blocks = classes.blocks_on(spectrum.vectors[:, :n_real])
        with blas_threads_for(n_real):
            B = joint_diagonaliser(blocks + _LEAST_SHARE / n_classes * np.eye(n_real))
        mixing[:n_real, :n_real] = B.T / la.column_norms(B.T)
    return mixing
