"""The regression of a view's columns on the scores of the factors that it uses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._once import once
from ..signal.loadings import denoised, noise_left
from ..signal.spreads import Spreads
from .signal import ViewSignal


@dataclass(frozen=True)
class Regression:
    """Its mean and spreads are those of all the samples, even any that it lacks."""

    view: ViewSignal
    data: Spreads  # with any gaps filled in from the scores
    scores: Array  # of all the samples, on the factors that the view uses
    gram: Array  # ZᵀZ, of its own samples' centred scores
    crossed: Array  # ZᵀA
    fitted: Array  # the patterns, in the units of ``data``

    @classmethod
    def of(cls, view: ViewSignal, scores: Array) -> "Regression":
        gappy, data = view.training.gappy, view.training.data
        own = scores[view.samples] - scores[view.samples].mean(axis=0)
        gram, weights = la.matmul(own.T, own), view.row_weights
        data = gappy.filled_from(own, weights) if gappy else data
        crossed = fitted = np.empty((0, len(data.units)))
        if own.size:
            fitted, crossed = _denoised_fit(data, own, gram, weights)
        return cls(view, data, scores, gram, crossed, fitted)

    @property
    def patterns(self) -> Array:
        """In the user's units, like the mean and the spreads."""
        return self.fitted * self.data.units

    @property
    def mean(self) -> Array:
        centre = self.scores[self.view.samples].mean(axis=0, keepdims=True)
        shift = la.matmul(centre, self.fitted)
        return (self.data.rows.means - shift)[0] * self.data.units

    @once
    def spreads(self) -> Array:
        """With the factors' covariance among all scored samples, not the view's own."""

        def variances(covariance: Array) -> Array:
            products = la.column_products(
                self.fitted, la.matmul(covariance, self.fitted)
            )
            return np.maximum(products, 0)

        data, is_scored = self.data, (self.scores != 0) * 1.0
        freedom = np.maximum(la.matmul(is_scored.T, is_scored) - 1, 1)
        noise = np.maximum(data.spreads**2 - variances(self.gram / data.freedom), 0)
        whole = variances(la.matmul(self.scores.T, self.scores) / freedom)
        return np.sqrt(noise + whole) * data.units

    @property
    def explained(self) -> Array:
        """By each factor alone: its mean squared correlation with the columns."""
        squares = la.column_squares((self.crossed * self._scales).T)
        return squares * la.reciprocal(self.gram.diagonal())

    @property
    def total_explained(self) -> float:
        patterns, crossed = self.fitted * self._scales, self.crossed * self._scales
        gains = patterns * (2 * crossed - la.matmul(self.gram, patterns))
        return max(float(gains.sum()), 0)

    @property
    def _scales(self) -> Array:
        """To a sum of squares of 1 in all, with the columns standardised if need be."""
        data, variances = self.data, self.data.spreads**2
        if self.view.signal.noise.has_one_unit:
            variances = data.averaged(variances)
        return np.sqrt(la.reciprocal(variances * data.width * data.freedom))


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
