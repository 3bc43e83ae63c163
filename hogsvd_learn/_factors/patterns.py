"""The patterns that go with some filters, and how much of the table they explain."""

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.table import CACHED_VALUES
from .loadings import kept_fractions
from .noise import NO_NOISE
from .spreads import Spreads

# A pattern that denoising leaves shorter than this is not stretched back any further.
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
        patterns[part, is_live] *= kept_fractions(patterns[part, is_live] / errors)
    return patterns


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


def signs_of(loadings: Array) -> Array:
    """Those that make each row's largest entry positive."""
    return np.sign(loadings[np.arange(len(loadings)), np.abs(loadings).argmax(axis=1)])
