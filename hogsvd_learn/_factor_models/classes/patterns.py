"""The patterns that go with some filters, and how much of the table they explain."""

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.loadings import denoised, noise_left
from ..signal.spreads import Spreads

# A denoised pattern is rescaled to its former length, but by at most 1 over this.
_LEAST_KEPT = 0.25


def fitted_patterns(
    data: Spreads, filters: Array, weights: Array, used: Array
) -> Array:
    """Regress the columns on the scores, and denoise the coefficients.

    Each factor is fitted to the classes that use it, since others would add only noise.
    """
    roots = np.sqrt(weights)[:, None] * used.T
    gram, crossed = data.condensed.normal_equations(filters, roots)
    inverse = linalg.pinvh(gram)
    patterns = la.matmul(inverse, crossed)
    fitted = la.column_products(patterns, crossed)
    errors = noise_left(data, weights, fitted, len(patterns))
    return denoised(patterns, inverse.diagonal(), errors)


def made_dual(patterns: Array, filters: Array, duals: Array) -> Array:
    """Patterns on which the filters give the identity, as they do on ``duals``."""
    kept = np.maximum(la.column_products(patterns.T, filters.T), _LEAST_KEPT)
    patterns = patterns / kept[:, None]
    lacking = np.eye(len(filters)) - la.matmul(patterns, filters.T)
    return patterns + la.matmul(lacking, duals)


def explained_ratios(data: Spreads, filters: Array, patterns: Array) -> Array:
    """1 − ‖A_i − z vᵀ‖² / ‖A_i‖² on standardised columns; last for all the factors."""
    precisions = la.reciprocal(data.spreads) ** 2
    gains = data.condensed.explained_squares(filters, patterns, precisions)
    totals = np.einsum("ij,j->i", data.squares, precisions)
    return np.maximum(gains.T * la.reciprocal(totals), 0)
