"""The regression of a view's columns on the scores of the factors that it uses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .patterns import denoised, noise_left
from .view_signal import ViewSignal


@dataclass(frozen=True)
class Regression:
    mean: Array  # of a row whose scores are zero
    patterns: Array  # in the user's units; zero for a factor that it does not use
    loadings: Array  # the same, of standardised columns
    explained: Array  # by each factor, and last by all

    @classmethod
    def of(cls, view: ViewSignal, scores: Array, uses: Array) -> "Regression":
        gappy, data = view.training.gappy, view.training.data
        patterns = np.zeros((len(uses), len(data.units)))
        gains = np.zeros(len(uses) + 1)
        if not uses.any():
            return cls(data.rows.means[0] * data.units, patterns, patterns, gains)
        own = scores[view.samples][:, uses]
        own -= (centre := own.mean(axis=0))
        data = gappy.filled_from(own) if gappy else data
        gram, crossed = la.matmul(own.T, own), data.rows.crossed_with(own)
        inverse = linalg.pinvh(gram)
        fitted = la.matmul(inverse, crossed)
        errors = noise_left(data, np.ones(1), fitted, crossed)
        patterns[uses] = fitted = denoised(fitted, inverse.diagonal(), errors)

        scales = la.reciprocal(data.spreads)
        gains[np.append(uses, True)] = _gains(fitted * scales, crossed * scales, gram)
        explained = np.maximum(gains, 0) / (data.width * data.freedom)
        mean = data.rows.means[0] - la.weighted_sum(fitted, centre)
        return cls(
            mean * data.units, patterns * data.units, patterns * scales, explained
        )


def _gains(patterns: Array, crossed: Array, gram: Array) -> Array:
    """How far the sum of squares falls with each factor alone, and last with all."""
    along = la.column_products(patterns.T, crossed.T)
    overlaps = gram * la.matmul(patterns, patterns.T)
    return np.append(2 * along - overlaps.diagonal(), 2 * along.sum() - overlaps.sum())
