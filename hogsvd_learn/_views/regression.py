"""The regression of a view's columns on the scores of the factors that it uses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._signal.loadings import denoised, noise_left
from .._signal.spreads import Spreads
from .signal import ViewSignal


@dataclass(frozen=True)
class Regression:
    """The mean and the spreads are those of all samples, even any that it lacks."""

    mean: Array  # in the user's units, like the next two
    spreads: Array
    patterns: Array  # zero for a factor that it does not use
    explained: Array  # by each factor, and last by all

    @classmethod
    def of(cls, view: ViewSignal, scores: Array, uses: Array) -> "Regression":
        gappy, data = view.training.gappy, view.training.data
        patterns = np.zeros((len(uses), len(data.units)))
        gains = np.zeros(len(uses) + 1)
        if not uses.any():
            mean = data.rows.means[0] * data.units
            return cls(mean, view.training.spreads, patterns, gains)
        own = scores[view.samples][:, uses]
        own -= (centre := own.mean(axis=0))
        gram, weights = la.matmul(own.T, own), view.row_weights
        data = gappy.filled_from(own, weights) if gappy else data
        fitted, crossed = _denoised_fit(data, own, gram, weights)
        patterns[uses] = fitted

        scales = la.reciprocal(data.spreads)
        gains[np.append(uses, True)] = _gains(fitted * scales, crossed * scales, gram)
        return cls(
            mean=(data.rows.means[0] - la.weighted_sum(fitted, centre)) * data.units,
            spreads=_whole_spreads(data, fitted, gram, scores[:, uses]) * data.units,
            patterns=patterns * data.units,
            explained=np.maximum(gains, 0) / (data.width * data.freedom),
        )

    @property
    def loadings(self) -> Array:
        return self.patterns * la.reciprocal(self.spreads)


def _denoised_fit(
    data: Spreads, scores: Array, gram: Array, weights: Array
) -> tuple[Array, Array]:
    """The patterns by weighted least squares, and the unweighted ZᵀA."""
    weighted = weights[:, None] * (scores - np.average(scores, 0, weights))
    both = data.rows.crossed_with(np.hstack([scores, weighted]))
    crossed, weighted_crossed = np.split(both, 2)
    inverse = linalg.pinvh(la.matmul(weighted.T, scores))
    patterns = la.matmul(inverse, weighted_crossed)
    fitted = la.column_products(patterns, 2 * crossed - la.matmul(gram, patterns))
    errors = noise_left(data, np.ones(1), fitted, len(patterns))
    return denoised(patterns, inverse.diagonal(), errors), crossed


def _whole_spreads(data: Spreads, patterns: Array, gram: Array, scores: Array) -> Array:
    """With the factors' covariance among all scored samples, in place of the view's."""

    def variances(covariance: Array) -> Array:
        return np.maximum(
            la.column_products(patterns, la.matmul(covariance, patterns)), 0
        )

    is_scored = (scores != 0) * 1.0
    freedom = np.maximum(la.matmul(is_scored.T, is_scored) - 1, 1)
    noise = np.maximum(data.spreads**2 - variances(gram / data.freedom), 0)
    return np.sqrt(noise + variances(la.matmul(scores.T, scores) / freedom))


def _gains(patterns: Array, crossed: Array, gram: Array) -> Array:
    """How far the sum of squares falls with each factor alone, and last with all."""
    along = la.column_products(patterns.T, crossed.T)
    overlaps = gram * la.matmul(patterns, patterns.T)
    return np.append(2 * along - overlaps.diagonal(), 2 * along.sum() - overlaps.sum())
